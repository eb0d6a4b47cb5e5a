"""The stored names of a class's fields."""

from typing import Any

from creditais.store.hdf5 import Tree, texts


class Record:
    """Each word is a stored name, or ``stored=field`` where the field has another.

    To rename a field, write its new name after the stored one: the files stay as they are. Reading takes the
    listed names alone, so it is not disturbed by what a user has added to a file.
    """

    def __init__(self, words: str) -> None:
        self._fields = {word.partition("=")[0]: word.rpartition("=")[2] for word in words.split()}

    def write(self, record: Any) -> Tree:
        return {name: _storable(getattr(record, field)) for name, field in self._fields.items()}

    def read(self, tree: Tree) -> dict[str, Any]:
        """The keywords that build the record. What has no value is not stored, and keeps its default."""
        return {field: tree[name] for name, field in self._fields.items() if name in tree}


def _storable(value: Any) -> Any:
    return texts(value) if isinstance(value, tuple) else value
