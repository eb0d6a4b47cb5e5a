"""Any book reads back the same from any form, and no file gives a traceback."""

import csv
import gzip
import io
import tempfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from creditais.errors import InputError
from creditais.portfolio import read_portfolio
from creditais.tables.losses import read_losses

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)
SECTORS = ["Énergie", "NA", "Real Estate"]
HEADERS = {
    "id": ["id", "Obligor", "BORROWER_ID"],
    "ead": ["ead", " Exposure (EUR) ", "notional"],
    "pd": ["pd", "pd_1y", "PD (%)"],
    "lgd": ["lgd", "Loss Given Default", "Recovery Rate"],
    "sector": ["sector", "INDUSTRY"],
    "loading": ["loading", "Factor loading"],
}


def decimals(low, high, places):
    return st.integers(low, high).map(lambda whole: Decimal(whole).scaleb(-places))


LOANS = st.lists(
    st.fixed_dictionaries(
        {
            "id": st.text('0179abé ,;|"\t', min_size=1, max_size=6).map(str.strip).filter(bool),
            "ead": decimals(-(10**11), 10**11, 2),
            "pd": decimals(0, 10**6, 6),
            "lgd": decimals(0, 100, 2),
            "sector": st.sampled_from(SECTORS),
            "loading": decimals(-100, 100, 2),
        }
    ),
    min_size=1,
    max_size=6,
    unique_by=lambda loan: loan["id"],
)


def spell(draw, role, header, value, comma):
    """A cell's text. Exposures have two decimals, which show the decimal mark."""
    if role == "sector":
        return draw(st.sampled_from([value, value.upper(), f" {value} "]))
    if role == "id":
        return value
    value = 1 - value if header == "Recovery Rate" else value
    if role == "ead":
        size = f"{abs(value):,.2f}".replace(",", draw(st.sampled_from([",", "", " ", "\u00a0", "'"])))
        size = draw(st.sampled_from(["{}", "€{}", "{} €"])).format(size)
        text = draw(st.sampled_from(["-{}", "({})"])).format(size) if value < 0 else size
    elif "%" in header:
        text = f"{value * 100:f}"
    else:
        text = draw(st.sampled_from([f"{value:f}", f"{value * 100:f}%", f"{value:E}"]))
    return text.translate(str.maketrans(".,", ",.")) if comma else text


def laid_out(draw, loans):
    comma = draw(st.booleans())
    headers = {role: draw(st.sampled_from(HEADERS[role])) for role in draw(st.permutations(list(HEADERS)))}
    rows = [list(headers.values())]
    rows += [
        [spell(draw, role, header, loan[role], comma) for role, header in headers.items()] for loan in loans
    ]
    if draw(st.booleans()):
        rows = [[str(k - 1) if k else "", *row, ""] for k, row in enumerate(rows)]
    rows.insert(draw(st.integers(0, len(rows))), draw(st.sampled_from([[], [""] * 6])))
    return draw(st.sampled_from([[], [["Exposure"], ["As of", "31.12.2024"], []]])) + rows


def as_text_file(draw, rows):
    delimiter, ending = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = io.StringIO()
    text.write(draw(st.sampled_from(["", f"sep={delimiter}{ending}"])))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    data = text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )
    return gzip.compress(data) if draw(st.booleans()) else data


def as_workbook(rows):
    workbook, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append(row)
    workbook.save(data)
    return data.getvalue()


def through_file(data, reader):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        path.write_bytes(data)
        return reader(path)


@SEEDED
@given(LOANS, st.data())
def test_every_form_reads_back_exactly(loans, data):
    rows = laid_out(data.draw, loans)
    content = as_workbook(rows) if data.draw(st.integers(0, 5)) == 5 else as_text_file(data.draw, rows)
    book = through_file(content, lambda path: read_portfolio(path, 0.5))
    assert book.ids.tolist() == [loan["id"] for loan in loans]
    for role, values in {
        "ead": book.ead,
        "pd": book.pd,
        "lgd": book.lgd,
        "loading": book.factors.loadings,
    }.items():
        assert values.tolist() == [float(loan[role]) for loan in loans]
    sectors = [book.factors.names[k].upper() for k in book.factors.sector]
    assert sectors == [loan["sector"].upper() for loan in loans]
    assert len(book.factors.names) == len(set(sectors))


GOOD = b"id,ead,lgd,pd,sector,rating\na,1,0.5,0.1,A,A\nb,2,0.5,0.1,B,B\n"
ORIGINALS = [GOOD, gzip.compress(GOOD, mtime=0), as_workbook([["ead", "lgd", "pd", "loss"], [1, 1, 1, 1]])]
WORDS = [
    "id",
    "ead",
    "pd",
    "lgd",
    "loss",
    "weight",
    "sector",
    "rating",
    "A",
    "B",
    "loading:A",
    "Total",
    "sep=;",
]
WORDS += [
    "1",
    "0",
    "0.5",
    "-1",
    "1,234",
    "1e999",
    "1e308",
    "nan",
    "5%",
    "",
    " ",
    '"',
    "\r",
    "'=",
    "é",
    "٣",
    "²",
]
TABLES = st.lists(st.lists(st.sampled_from(WORDS), max_size=6).map(",".join), max_size=5).map("\n".join)
STARTS = [
    "",
    "ead,lgd,pd\n",
    "id,ead,lgd,pd,sector\n",
    "ead,lgd,pd,loading:A\n",
    ",A,B\n",
    "rating,pd\n",
    "loss\n",
]


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(ORIGINALS))
    start = draw(st.integers(0, len(data)))
    return (
        data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.sampled_from([0, 1, 4, 10**6])) :]
    )


def read_every_way(path):
    good = path.with_name("good")
    good.write_bytes(GOOD)
    for reader in (
        lambda: read_portfolio(path, 0.5, totals="drop"),
        lambda: read_portfolio(good, path, repair_correlation=True),
        lambda: read_portfolio(good, 0.5, ratings=path),
        lambda: list(read_losses(path)),
    ):
        with suppress(InputError):
            reader()


@settings(SEEDED, max_examples=400)
@given(st.binary() | damaged() | st.tuples(st.sampled_from(STARTS), TABLES).map("".join).map(str.encode))
def test_any_bytes_give_a_result_or_an_input_error(data):
    through_file(data, read_every_way)
