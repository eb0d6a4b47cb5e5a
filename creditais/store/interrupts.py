"""Ctrl-C at any moment, including those at which Python would lose it or a library would crash on it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

_STATUS = 130
_SECONDS_TO_RETRY = 0.02
_SECONDS_TO_TIDY = 2.0  # launchers pass one key press on twice, and people press twice


@contextmanager
def held_back() -> Iterator[None]:
    """Deliver a Ctrl-C only once the block has ended."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def interruptible() -> Iterator[None]:
    """Around a whole program: after a Ctrl-C the process ends with status 130 and without a traceback."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # as in a background job
        yield
        return
    keyboard = _Keyboard()
    signal.signal(signal.SIGINT, keyboard.press)
    sys.unraisablehook = keyboard.recover
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if keyboard.pressed:
            _leave()


class _Keyboard:
    pressed = False
    raised_at: float | None = None

    def press(self, number: int, frame: FrameType | None) -> None:
        self.pressed = True
        if self.raised_at is not None:
            if time.monotonic() - self.raised_at > _SECONDS_TO_TIDY:
                _leave()
        elif _is_importing(frame):  # an extension module that is stopped half-way may abort the process
            _press_again()
        else:
            self.raised_at = time.monotonic()
            raise KeyboardInterrupt

    def recover(self, unraisable: Any) -> None:
        """Python drops what is raised in a finaliser or a callback of the garbage collector; JAX has one."""
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            _press_again()
            self.raised_at = None
        else:
            sys.__unraisablehook__(unraisable)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name != "_find_and_load":
        frame = frame.f_back
    return frame is not None


def _press_again() -> None:
    # Only a signal to the process wakes a main thread that is waiting. On Windows that call would kill it.
    again = (os.kill, [os.getpid()]) if os.name == "posix" else (signal.raise_signal, [])
    timer = threading.Timer(_SECONDS_TO_RETRY, again[0], [*again[1], signal.SIGINT])
    timer.daemon = True
    timer.start()


def _leave() -> None:
    """Skip the interpreter's shutdown, which a compilation that is still under way can crash."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, RuntimeError):
            stream.flush()
    os._exit(_STATUS)
