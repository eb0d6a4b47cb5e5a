import gzip

import numpy as np
import pytest

from creditais.portfolio import Portfolio

HEAD = b"ead,lgd,pd\n"


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        (b"1,1,0\n", "20,000,000 lines"),
        (b"\r", "20,000,000 lines"),
        (b"1", "in one line"),
        (b"\0", "zero bytes"),
    ],
)
def test_a_compressed_file_of_many_gigabytes_is_refused_early(refusal, unit, words):
    assert words in refusal(gzip.compress(HEAD) + gzip.compress(unit * 2**22) * 1000)


def test_the_size_of_the_text_is_limited(refusal, monkeypatch):
    monkeypatch.setattr("creditais.tables.streams.MAX_TEXT_BYTES", 10**6)
    assert "bytes of text" in refusal(HEAD + (b" " * 1000 + b"1,1,0\n") * 2000)


def test_too_many_cells_or_sectors(refusal):
    assert "250,000,000 cells" in refusal(b"ead,lgd,pd" + b",x" * 1000 + b"\n1,1,0" * 300_000)
    assert "2,000 sectors" in refusal(
        "ead,lgd,pd,sector\n" + "".join(f"1,1,0,s{k}\n" for k in range(2001)), 0.5
    )


def test_a_cut_gzip_file_is_no_shorter_book(refusal):
    assert "incomplete" in refusal(gzip.compress(HEAD + b"1,1,0\n" * 1000)[:-10])


def test_a_thousand_factors():
    book = Portfolio.from_arrays(ead=1, pd=0.1, lgd=1, loading=np.full((3, 1000), 0.02))
    np.testing.assert_allclose(book.factors.systematic_variance(), 0.4)


def test_rows_keep_their_numbers_across_blocks(refusal):
    assert "row 100002," in refusal(HEAD + b"1,1,0\r\n\r\n" * 50_000 + b"1,1,2\r\n")
