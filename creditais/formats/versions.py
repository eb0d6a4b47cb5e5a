"""The mark that says what a file holds, and in which version of the format."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from creditais.arguments import by_caller
from creditais.errors import InputError
from creditais.store.files import check_writable
from creditais.store.hdf5 import Tree, opened, read_tree, texts, write_tree
from creditais.store.seal import seal_notes

FORMAT_VERSION = 2


def write_stored(path: Path, kind: str, tree: Tree) -> None:
    check_writable(path, force=True)
    write_tree(path, {"format": f"creditais {kind}", "format_version": FORMAT_VERSION, **tree})


@contextmanager
def stored_tree(path: Path, kind: str) -> Iterator[Tree]:
    """The content of a file of this kind. What fails while it is taken apart counts as damage."""
    with opened(path) as file:
        if (found := _checked_kind(file, path)) != kind:
            command = f"See it with: creditais report {path} --out FILE.html"
            remedy = by_caller(command=command, python=f"Read it with load_{found}.")
            raise InputError(f"{path} holds a {found}, not a {kind}. {remedy}")
        tree = read_tree(file)
        if unsealed := seal_notes(path):  # as a note it stays with the result, also when that is stored again
            tree["book"]["notes"] = texts(dict.fromkeys([*tree["book"]["notes"], *unsealed]))
        yield tree


def kind_of(path: Path) -> str | None:
    """The kind of a stored file, or None if this release cannot read it as one."""
    with suppress(InputError), opened(path) as file:
        return _checked_kind(file, path)
    return None


def _checked_kind(file: Any, path: Path) -> str:
    product, _, kind = str(file.attrs.get("format", "")).partition(" ")
    if product != "creditais":
        raise InputError(f"{path} is an HDF5 file, but creditais did not write it. Give a stored run.")
    version = int(file.attrs["format_version"])
    if not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade creditais."
        )
    return kind
