from pathlib import Path

import pytest

from creditais.arguments import command_line
from creditais.errors import InputError
from creditais.portfolio import read_portfolio


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """The tests' processes share their compiled kernels, and leave the user's alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CREDITAIS_CACHE", str(tmp_path_factory.mktemp("kernels")))
        yield


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into a fresh working folder and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="book.csv"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def read(write):
    return lambda content, *args, **options: read_portfolio(write(content), *args, **options)


@pytest.fixture
def refusal(read):
    """The message with which a command refuses a book."""

    def refusal(content, *args, **options):
        with command_line(), pytest.raises(InputError) as caught:
            read(content, *args, **options)
        return str(caught.value)

    return refusal
