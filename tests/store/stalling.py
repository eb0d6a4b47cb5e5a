"""The real program, made to wait at a chosen moment: python stalling.py MOMENT MARKER ARGUMENT...

At that moment it creates the file MARKER, and it goes on once that is gone.
"""

import gc
import itertools
import resource
import signal
import sys
import time
from pathlib import Path

from creditais.cli.main import main


def stall():
    marker.touch()
    while marker.exists():
        time.sleep(0.01)


def before(owner, name, call, action=stall):
    original, calls = getattr(owner, name), itertools.count(1)

    def patched(*arguments, **options):
        if next(calls) == call:
            action()
        return original(*arguments, **options)

    setattr(owner, name, patched)


def in_collector():
    """Stall where Python drops exceptions. Only a Ctrl-C that is raised again ends the wait after it."""
    gc.callbacks.append(lambda phase, info: (gc.callbacks.pop(), stall()))
    gc.collect()
    while True:
        time.sleep(0.01)


def fill_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))


class SlowImport:
    def find_spec(self, name, path, target=None):
        if name == "numpy.linalg":
            stall()


def arrange(moment):
    from creditais.analysis import simulation
    from creditais.store import checkpoint, files, hdf5

    checkpoint.SECONDS_BETWEEN = 1e9 if moment == "unsaved" else 0
    before(
        *{
            "planning": (simulation, "drive", 1),
            "unsaved": (checkpoint.Checkpoint, "record", 4),
            "saved": (checkpoint.Checkpoint, "record", 4),
            "writing-part": (files.os, "fsync", 7),
            "writing-result": (hdf5.ForgivingFile, "write", 3),
            "tidying": (checkpoint.Checkpoint, "clear", 2),
            "collecting": (checkpoint.Checkpoint, "record", 4, in_collector),
            "full-at-part": (checkpoint.Checkpoint, "record", 3, fill_disk),
            "full-at-result": (hdf5, "replacing", 1, fill_disk),
        }[moment]
    )


if __name__ == "__main__":
    moment, marker = sys.argv.pop(1), Path(sys.argv.pop(1))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # and so does one under nohup
    if moment == "importing":
        sys.meta_path.insert(0, SlowImport())
    elif moment != "never":
        arrange(moment)
    main()
