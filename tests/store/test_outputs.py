import pytest

from creditais.errors import CreditaisError, InputError
from creditais.store.files import write_text
from creditais.store.outputs import Outputs


def as_text(result, path):
    write_text(path, result)


def test_a_file_is_held_under_all_its_names_and_only_within_the_block(tmp_path):
    (tmp_path / "link").symlink_to("file")
    with Outputs([], force=True) as first:
        first.reserve(tmp_path / "file")
        with Outputs([], force=True) as second, pytest.raises(InputError, match="Another run is writing"):
            second.reserve(tmp_path / "link")
    with Outputs([], force=True) as third:
        third.reserve(tmp_path / "link")
    assert [path.name for path in tmp_path.iterdir()] == ["link"]


def test_a_file_that_fails_does_not_cost_the_others(tmp_path):
    def fail(result, path):
        raise CreditaisError("No room.")

    with Outputs([], force=False) as outputs:
        outputs.add(tmp_path / "a", fail)
        outputs.add(tmp_path / "b", as_text)
        with pytest.raises(CreditaisError, match=r"No room\. Wrote .*b\.$"):
            outputs.write("result")
    assert (tmp_path / "b").read_text() == "result"
