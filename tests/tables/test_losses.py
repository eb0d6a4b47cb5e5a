import io
import sys

import numpy as np
import pytest

from creditais.errors import InputError
from creditais.tables.losses import read_losses


def whole(source, **options):
    losses, weights = zip(*read_losses(source, **options), strict=True)
    return np.concatenate(losses).tolist(), None if weights[0] is None else np.concatenate(weights).tolist()


@pytest.mark.parametrize(
    ("text", "options", "weights"),
    [
        ("1.125\n-2\n\n3e3", {}, None),
        ("1,125\n-2\n3000\n", {"decimal": ","}, None),
        ("Loss\n1,125\n-2\n3.000,0\n", {}, None),
        ("# loss\n1.125\n(2)\n3000\n", {}, None),
        ("Run 7\n\n;Weight;LOSS\n0;0,5;1,125\n1;0;-2\n2;2;3.000\n", {}, [0.5, 0, 2]),
        ("w,x\n0.5,1.125\n0,-2\n2,3000\n", {"columns": {"loss": "x", "weight": "w"}}, [0.5, 0, 2]),
    ],
)
def test_forms(write, text, options, weights):
    assert whole(write(text), **options) == ([1.125, -2, 3000], weights)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\n2\nNaN\n", "row 3: 'NaN'"),
        ("nan\n2\n", "row 1"),
        ("1\n2\nloss\n3\n", "row 3"),
        ('loss\n1\n""\n2\n', "row 3.*missing"),
        ("loss,weight\n1,1\n2,-1\n", "row 3, column 'weight': '-1' is negative"),
        ("loss,weight\n1,nan\n", "row 2, column 'weight'"),
        ("loss\n1,234\n", "decimal="),
        ("1,5\n2,5\n", "no header"),
        ("pnl\n1\n", 'columns={"loss"'),
        ("path,loss\n1,5\n2,6\nTotal,11\n", "row 4"),
        ("loss\n", "no rows"),
        pytest.param("loss\n" + "1.125\n" * 70_000 + "1,5\n", "row 70002", id="the mark changes"),
    ],
)
def test_refusals(write, text, words):
    with pytest.raises(InputError, match=words):
        whole(write(text))


def test_standard_input_is_read_no_further_than_needed(monkeypatch):
    data = io.BytesIO(b"loss\n" + b"1.5\n" * 3_000_000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(data))
    chunks = read_losses("-")
    assert next(chunks)[0].tolist() == [1.5] * 65_536
    assert data.tell() < 2_000_000
    chunks.close()


def test_an_unused_column_is_noted():
    notes = []
    assert whole({"loss": [1, 2], "w": [3, 4]}, notes=notes) == ([1, 2], None)
    assert 'columns={"weight"' in notes[0]
