"""Headers of two rows or none, stray quotes, cut files and JSON."""

import json
import os

import pandas
import pytest

from creditais.portfolio import read_portfolio

NO_HEADER = "11,900,0.03,0.45\n12,400,0.02,0.5\n13,700,0.01,0.4\n14,300,0.05,0.6\n15,200,0.04,0.25\n"
TWO_ROWS = """Lender,Borrower,Balance,,
,,last year,this year,Rating
North,Alder,90,100,Good
,Brook,210,200,Weak
,,300,300,
South,Alder,40,50,Good
,Copse,60,70,Weak
,,100,120,
"""
RECORDS = [{"id": "007", "pd": "0.02", "ead": 100}, {"ead": "300", "id": "7", "pd": 0.01}]


@pytest.mark.parametrize("text", [NO_HEADER, NO_HEADER.replace(",", ";").replace(".", ",")])
def test_no_header(read, refusal, text):
    positions = {"id": "#1", "ead": "#2", "pd": "#3", "lgd": "#4"}
    for columns in (None, positions, {"ead": "900", "pd": "#3"}):
        assert "--no-header" in refusal(text, columns=columns)
    book = read(text, header=False, columns=positions)
    assert (book.obligors, book.expected_loss) == (5, pytest.approx(29.95))


def test_positions_count_empty_columns_and_years_may_be_headers(read):
    assert read(",x,,pd\n,5,7,1\n", lgd=1, columns={"ead": "#3"}).exposure == 7
    book = read("name,2023,2024,pd\na,5,7,1\n", lgd=1, columns={"ead": "2024"})
    assert (book.exposure, book.warnings) == (7, ())


def test_a_loan_above_the_header_is_not_dropped_quietly(read):
    assert "row 2" in read("Loans,,\na,5,0.1\nid,ead,pd\nb,7,0.1\n", lgd=1).warnings[0]
    assert not read("As of,2024,\nid,ead,pd\nb,7,0.1\n", lgd=1).warnings


@pytest.mark.parametrize("ead", ["this year", "Balance this year", "#4"])
def test_two_header_rows(read, ead):
    book = read(TWO_ROWS, ratings={"Good": 0.01, "Weak": 0.06}, lgd=0.5, totals="drop", columns={"ead": ead})
    assert (book.obligors, book.exposure, book.expected_loss) == (3, 420, pytest.approx(8.85))


@pytest.mark.parametrize(
    "top",
    ["id,ead,pd,lgd\n,EUR,%,-", "id,ead,pd,lgd\nname,in EUR m,(in %),", "id,ead,Risk,\n,,PD (%),LGD"],
)
def test_a_second_row_of_units_or_names(read, top):
    book = read(top + "\na,100,0.5,0.4\n")
    assert (book.pd.tolist(), book.lgd.tolist()) == ([0.005], [0.4])
    assert any("row 2" in note or "1 and 2" in note for note in book.notes)


def test_a_row_of_dashes_under_the_header(read):
    assert read("id,ead,pd,lgd\n,-,-,-\na,100,0.5,0.4\n").expected_loss == 20


def test_a_first_loan_without_numbers_is_no_header(refusal):
    assert "row 2" in refusal("id,ead,pd,lgd\na,n/a,n/a,\nb,1,0.1,1\n")


@pytest.mark.parametrize("cells", [('"', '"', "Paris"), ('"', "Paris", "Paris"), ('"', '"', '"')])
def test_ditto_marks(read, cells):
    text = 'id\tead\tpd\tlgd\tdesk\nA\t1\t0.01\t0.5\tLondon\nB\t10\t0.01\t0.5\t{}\nC\t100\t"\t"\t{}\n'
    book = read((text + "D\t1000\t0.01\t0.5\t{}\n").format(*cells))
    assert (book.obligors, book.expected_loss) == (4, pytest.approx(5.555))
    assert book.columns["desk"][1] == "London"


def test_quotes_may_hold_lines_but_not_rows(read, refusal):
    head = "ead,pd,lgd,remark\n1,0.1,1,x\n"
    assert read(head + '1,0.1,1,"\nsee a, b"\n1,0.1,1,"a\nb,c,d,e"\n').obligors == 3
    assert "line 3" in refusal(head + '1,0.1,1,"big\n2,0.1,1,pipe 12"\n')


def test_a_long_cell(read):
    assert len(read(f'ead,pd,lgd,remark\n1,0.1,1,"{"x" * 200_000}"\n').columns["remark"][0]) == 200_000


def test_a_cut_last_row(read):
    text = "id,pd,lgd,ead,desk\na,0.01,0.5,1000,X\nb,0.01,0.5,2000,X\nc,0.01,0.5,30"
    assert "cut short" in read(text).warnings[0]
    assert not any(read(whole).warnings for whole in (text + "\n", text + "00,X", text.replace(",X", "")))


def test_a_blank_row_amid_long_names(read):
    row = "London corporate lending,Aster Holdings Limited,100,0.01,0.5\n"
    assert read(f"desk,id,ead,pd,lgd\n{row}\n{row}{row}").ids.tolist() == ["Aster Holdings Limited"]


def test_a_file_name_that_is_not_utf8(write):
    book = read_portfolio(write("id,ead,pd,lgd\né,1,0,1\n".encode("cp1252"), os.fsdecode(b"caf\xe9.csv")))
    assert rb"caf\xe9.csv is not UTF-8" in " ".join([book.source, *book.notes]).encode()


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1).encode("utf-16"),
        json.dumps({"count": 2, "loans": RECORDS}),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(pandas.DataFrame(RECORDS).to_dict("list")),
        *(pandas.DataFrame(RECORDS).to_json(orient=shape) for shape in ("columns", "split", "table")),
        "[Confidential]\nid,ead,pd\n007,100,0.02\n7,300,0.01\n",
    ],
)
def test_json(read, text):
    book = read(text, lgd=0.5)
    assert (book.ids.tolist(), book.expected_loss) == (["007", "7"], 2.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ('[{"ead": 1, "pd": 0}, {"ead": 1}]', "row 2, column 'pd'"),
        ('[{"ead": 1, "pd": 0, "pd": 1}]', "twice"),
        ("[[1, 2]]", "no records"),
    ],
)
def test_bad_json(refusal, text, words):
    assert words in refusal(text, lgd=1)
