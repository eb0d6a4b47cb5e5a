"""A large file goes through Arrow, and gives the cells and the messages that a small one gives."""

import sys
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from creditais.errors import InputError
from creditais.portfolio import read_portfolio
from creditais.tables import bulk, delimited, streams
from creditais.tables.losses import read_losses

ROWS = 300
HEAD = "id,ead,lgd,pd,sector,desk\n"


def loan(k):
    return f"N{k},{1000 + k}.5,0.{k % 3 + 2},0.0{k % 7 + 1},{'AB'[k % 2]},d{k % 5}\n"


def outcome(path, **options):
    try:
        book = read_portfolio(path, 0.5, **options)
    except InputError as error:
        return str(error)
    arrays = [
        book.ids,
        book.obligor,
        book.ead,
        book.lgd,
        book.pd,
        book.factors.sector,
        *book.columns.values(),
    ]
    return [array.tolist() for array in arrays], book.factors.names, book.notes, book.warnings


@pytest.fixture
def both_ways(write, monkeypatch):
    """What comes of a file in Python, once it is certain that the same comes of it through Arrow."""

    def both_ways(text, **options):
        monkeypatch.setattr(streams, "BLOCK", 1024)
        small, splits, split = outcome(write(text), **options), [], bulk.split_regular
        monkeypatch.setattr(delimited, "BULK_LINES", 1)
        monkeypatch.setattr(delimited, "STRETCH", 2)
        monkeypatch.setattr(bulk, "split_regular", lambda *given: splits.append(split(*given)) or splits[-1])
        assert outcome(write(text), **options) == small
        assert any(splits)
        return small

    return both_ways


@pytest.mark.parametrize(
    ("odd", "is_read"),
    [
        ("\n,,,,,\n", True),
        (" N7 ,\t5 ,0.3,0.01, b ,'=x\n", True),
        ('"Q, ""1""","1,234.50",45%,25 bp,A,""\n', True),
        ('"two\nlines",1e3,1,0,A,x\n', True),
        ('X, "(5)",1,0,A,"\n', True),
        ("Cafe\u0301\u00a0AG,€5,1,0,É," + "ü" * 300 + "\n", True),
        ("X,5,1,0,A\nY,5,1,0,A,x,,\n", True),
        ("X,1_0,1,0,A,x\r\nY,+5,1,.5,A,x\r", True),
        ("X,5,1,0,A,x,y\n", False),
        ("X,5.00,1.20,nan,,x\n", False),
        ("#REF!,,1,#N/A,A,x\n", False),
        ("Total,5,,,,\n", False),
        ("N7,5,1,0.5,A,x\n", False),
        ('"X"y,5,1,0,A,x\n', False),
    ],
)
def test_an_odd_row_amid_regular_ones(both_ways, odd, is_read):
    result = both_ways(HEAD + "".join(loan(k) + odd * (k == 200) for k in range(ROWS)))
    assert isinstance(result, tuple) == is_read


def test_options_and_decimal_commas(both_ways):
    rows = [f"N{k // 2};1.{k:03},5;4{k % 3};1,{k // 2};A;d{k % 5};1,{k}\r\n" for k in range(ROWS)]
    text = "id;ead;lgd;PD (%);sector;desk;fee\r\n" + "".join(rows)
    (ids, _, ead, lgd, pd, _, _, fee), *_ = both_ways(text, percent=["lgd"], where={"desk": "d4"})
    assert (ids[-1], ead[-1], lgd[-1], pd[-1], fee[-1]) == ("N149", 1299.5, 0.42, 0.01149, "1.299")


def test_a_cut_last_row(both_ways):
    assert "line 302" in both_ways(HEAD + "".join(map(loan, range(ROWS))) + "X,5,1,0,A")[-1][0]


def test_a_small_file_does_not_load_arrow(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "creditais.tables.bulk", None)
    assert read(HEAD + loan(1)).obligors == 1


@pytest.fixture
def save(tmp_path):
    def save(**columns):
        parquet.write_table(pa.table(columns), tmp_path / "tape", row_group_size=2)
        return tmp_path / "tape"

    return save


def test_parquet_of_every_type(save):
    path = save(
        id=pa.array([2**60, 2**60 + 1, 2**60]),
        ead=pa.array([Decimal("1.10"), Decimal("2.25"), Decimal(3)]),
        lgd=pa.array([0.45, None, np.nan], pa.float32()),
        pd_pct=[1.1, 0.7, 1.1],
        sector=pa.array([" É", "NA", "É"]).dictionary_encode(),
        day=pa.array([0, 0, 86_400], pa.timestamp("s")),
        account=[12345678901.0, None, 2.0],
        flag=[True, False, None],
        tags=[[1], [], [2]],
    )
    book = read_portfolio(path, 0.5, lgd=1)
    assert (book.ids.tolist(), book.ead.tolist()) == ([str(2**60), str(2**60 + 1)], [1.1, 2.25, 3])
    assert (book.lgd.tolist(), book.pd.tolist()) == ([0.45, 1, 1], [0.011, 0.007])
    assert book.factors.names == ("NA", "É")
    assert {header: cells.tolist() for header, cells in book.columns.items()} == {
        "day": ["1970-01-01", "1970-01-01", "1970-01-02"],
        "account": ["12345678901", "", "2"],
        "flag": ["true", "false", ""],
    }
    assert any("'tags'" in note for note in book.notes)


def test_parquet_is_checked_like_text(save, monkeypatch):
    path = save(ead=[1, None, 3], lgd=["1", "1", "x"], pd=[0.1, 0.1, 1.5], loss=[1.5, 2, 3])
    with pytest.raises(InputError, match=r"(?s)row 2, column 'ead'.*row 3, column 'lgd': 'x'.*'1.5'"):
        read_portfolio(path)
    assert next(read_losses(path))[0].tolist() == [1.5, 2, 3]
    monkeypatch.setattr("creditais.tables.limits.MAX_LINES", 2)
    with pytest.raises(InputError, match="limit"):
        read_portfolio(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="Parquet"):
        read_portfolio(path)
