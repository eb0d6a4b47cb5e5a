"""Ctrl-C at any moment, including those at which Python would lose it or a library would crash on it.

A scheduler's SIGTERM and a lost terminal's SIGHUP count as Ctrl-C.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_TO_RETRY = 0.02
_SECONDS_TO_TIDY = 2.0  # launchers pass one key press on twice, and people press twice


@contextmanager
def held_back() -> Iterator[None]:
    """Deliver a Ctrl-C only once the block has ended."""
    arrived: list[int] = []
    try:
        with ExitStack() as stack:
            for number in _SIGNALS if threading.current_thread() is threading.main_thread() else []:
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, lambda number, frame: arrived.append(number))
            yield
    finally:
        for number in dict.fromkeys(arrived):
            signal.raise_signal(number)


@contextmanager
def interruptible() -> Iterator[None]:
    """Around a whole program: after a Ctrl-C it ends without a traceback, with 128 + the signal's number."""
    # A signal that is ignored stays so, as SIGINT in a background job or SIGHUP under nohup.
    ours = [n for n in _SIGNALS if signal.getsignal(n) in (signal.default_int_handler, signal.SIG_DFL)]
    keyboard = _Keyboard()
    for number in ours:
        signal.signal(number, keyboard.press)
    sys.unraisablehook = keyboard.recover
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_IGN)
        if keyboard.pressed:
            _leave(keyboard.pressed)


class _Keyboard:
    pressed = 0  # the first signal that came
    raised_at: float | None = None

    def press(self, number: int, frame: FrameType | None) -> None:
        self.pressed = self.pressed or number
        if self.raised_at is not None:
            if time.monotonic() - self.raised_at > _SECONDS_TO_TIDY:
                _leave(self.pressed)
        elif _is_importing(frame):  # an extension module that is stopped half-way may abort the process
            _press_again(number)
        else:
            self.raised_at = time.monotonic()
            raise KeyboardInterrupt

    def recover(self, unraisable: Any) -> None:
        """Python drops what is raised in a finaliser or a callback of the garbage collector; JAX has one."""
        if isinstance(unraisable.exc_value, KeyboardInterrupt) and self.pressed:
            _press_again(self.pressed)
            self.raised_at = None
        else:
            sys.__unraisablehook__(unraisable)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name != "_find_and_load":
        frame = frame.f_back
    return frame is not None


def _press_again(number: int) -> None:
    # Only a signal to the process wakes a main thread that is waiting. On Windows that call would kill it.
    again = (os.kill, [os.getpid()]) if os.name == "posix" else (signal.raise_signal, [])
    timer = threading.Timer(_SECONDS_TO_RETRY, again[0], [*again[1], number])
    timer.daemon = True
    timer.start()


def _leave(number: int) -> None:
    """Skip the interpreter's shutdown, which a compilation that is still under way can crash."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, RuntimeError):
            stream.flush()
    os._exit(128 + number)
