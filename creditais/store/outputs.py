"""The files that one command writes: checked and locked before the work, and all written after it."""

import filecmp
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from creditais.errors import CreditaisError, InputError
from creditais.store.files import check_writable, hidden_beside, remove_leftovers, target_of
from creditais.store.locks import locked

Writer = Callable[[Any, Path], None]  # takes the result of the work, and the file to write


class Outputs(ExitStack):
    """A block that holds its files against other commands. Print only after it: a reader may leave.

    Example:
        with Outputs(inputs, force) as outputs:
            outputs.add(page, write_report)
            outputs.write(work())
        print(outputs.written)
    """

    def __init__(self, inputs: Iterable[object], force: bool) -> None:
        """``inputs`` are never replaced, and other files only with ``force``."""
        super().__init__()
        self.written: list[Path] = []
        self._force = force
        self._taken = {target_of(Path(path)) for path in inputs if isinstance(path, str | Path)}
        self._writers: dict[Path, Writer] = {}
        self._repeats: list[Path] = []

    def reserve(self, path: Path, *, may_exist: bool = False) -> None:
        """Check and lock a file that the caller will write by itself."""
        if target_of(path) in self._taken:
            raise InputError(f"{path} is already an input or an output of this command. Choose another name.")
        self._taken.add(target_of(path))
        check_writable(path, force=True)
        if_taken = f"Another run is writing {path}. Wait for it, or choose another name."
        self.enter_context(locked(hidden_beside(path, "lock"), if_taken))
        check_writable(path, self._force or may_exist)  # only now can no other command make it any more
        remove_leftovers(path)

    def add(self, path: Path | None, writer: Writer, *, may_repeat: bool = False) -> None:
        """Reserve a file for `write`. With ``may_repeat`` it may exist, if it has that very content."""
        if path is None:
            return
        self.reserve(path, may_exist=may_repeat)
        self._writers[path] = writer
        if may_repeat and not self._force and path.exists():
            self._repeats.append(path)

    def write(self, result: Any) -> None:
        """Write the files in the order of their adding. One that fails does not cost the others."""
        for path in self._repeats:
            check_writable(path, force=_already_holds(path, self._writers.pop(path), result))
        failures = []
        for path, writer in self._writers.items():
            try:
                writer(result, path)
                self.written.append(path)
            except CreditaisError as failure:
                failures.append(str(failure))
        if failures:
            spared = [f"Wrote {', '.join(map(str, self.written))}."] if self.written else []
            raise CreditaisError(" ".join(failures + spared))


def _already_holds(path: Path, writer: Writer, result: Any) -> bool:
    try:
        with tempfile.TemporaryDirectory() as folder:
            writer(result, fresh := Path(folder, path.name))
            return filecmp.cmp(path, fresh, shallow=False)
    except OSError:
        return False
