import re
from dataclasses import replace

import pytest

import creditais
from creditais import InputError
from creditais.report.terminal.comparison import print_comparison
from creditais.report.terminal.run import print_run
from creditais.report.terminal.study import print_study
from tests.report.reader import LONG_NAME, NAMES, STORED, Page


@pytest.fixture(scope="module")
def page(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "new folder" / "page.html"
    creditais.write_report(run, str(path), names="<i>Q4</i>")
    return Page(path)


def missing_rows(printed, page):
    """The rows of the terminal's tables that the page lacks."""
    rows = [re.split(r"\s{2,}", line.strip()) for line in printed.splitlines() if "  " in line]
    shown = [[cell for cell in row if cell] for row in page.rows]
    assert len(rows) > 15
    return [row for row in rows if not row[0].startswith("--") and row not in shown]


def test_figures_worked_out_by_hand(made_up, page_of):
    page = page_of(made_up(range(1, 11), 0.8))
    assert page.row("VaR 80% (value at risk)")[:2] == ["8", "40.000%"]
    assert page.row("ES 80% (mean loss in the worst 20%)")[:2] == ["9.5", "47.500%"]
    assert page.row("Expected loss") == ["2", "10.000%", "exact"]
    assert "the worst 20% of outcomes" in page.text


def test_every_row_of_a_runs_terminal_is_on_the_page(run, page, capsys):
    print_run(run)
    assert missing_rows(capsys.readouterr().out, page) == []


def test_every_row_of_a_studys_terminal_is_on_the_page(study, page_of, capsys):
    print_study(study, [])
    page = page_of(study)
    assert missing_rows(capsys.readouterr().out, page) == []
    assert page.figures == ["variance-ratios", "tails"]
    place = next(
        k for k, row in enumerate(study.reference) if (row["name"], row.get("alpha")) == ("es", 0.99)
    )
    crude, ais = (study.methods[name].estimates[:, place, 0].var() for name in ("crude", "ais"))
    assert float(page.row("ES 99%")[0].replace(",", "")) == pytest.approx(crude / ais, rel=0.06)


def test_the_committee_reads_first_and_the_quant_last(page):
    parts = ["VaR 99.9%", "95% interval", "1 in 1,000", "The loss tail", "What the bad year looks like"]
    parts += ["From the Basel formula to the VaR", "Where the risk comes from"]
    places = [page.text.index(part) for part in [*parts, "The book ", "Assumptions", "For the quant"]]
    assert places == sorted(places)
    assert page.figures == ["tail", "drivers", "contributions", "convergence", "learning"]
    assert "The 15 largest of 40" in page.text


def test_every_row_of_a_comparisons_terminal_is_on_the_page(comparison, page_of, capsys):
    print_comparison(comparison)
    page = page_of(comparison)
    assert missing_rows(capsys.readouterr().out, page) == []
    assert page.figures == ["waterfall", "contributions"]


def test_a_run_of_the_first_format_has_what_it_stored(page_of):
    page = page_of(creditais.load_run(STORED / "run-1.h5"))
    assert page.figures == ["tail", "contributions", "convergence", "learning"]
    assert page.row("Level") == ["Basel one-factor formula", "Sectors, copula and names", "VaR"]
    assert page.row("By bucket")[-1] == "% of ES"


def test_both_parts_of_the_es_under_migration(page_of, capsys):
    # One bond loses 60 in 1% of years by default, and 10 in 9% by a downgrade.
    columns = {"rating": ["A"], "value:A": [100], "value:B": [90]}
    matrix = {"rating": ["A", "B"], "A": [0.9, 0.1], "B": [0.09, 0.8], "D": [0.01, 0.1]}
    book = creditais.read_portfolio({"ead": [100], "lgd": 0.6, **columns}, transitions=matrix)
    run = creditais.simulate(book, 0.95, samples=40_000, method="crude", seed=1)
    page = page_of(run)
    header = page.rows.index(["Level", "From defaults", "From rating changes", "ES", "Std. error of split"])
    level, default, migration, _, error = page.rows[header + 1]
    assert level == "95%" and float(error) < 0.8
    assert [float(default), float(migration)] == pytest.approx([12, 8], abs=4 * float(error))
    assert "rating migration" in page.text and "an upgrade is a gain" in page.text
    print_run(run)
    assert f"ES 95% is {default} from defaults and {migration} from rating changes" in capsys.readouterr().out


def test_each_option_of_the_book_is_on_the_page(made_up, page_of):
    table = {
        "ead": [1, 2, 3],
        "pd": 0.1,
        "lgd": 0.5,
        "desk": ["x", "x", "y"],
        "parent": "p",
        "bad": [0, 1, 0],
    }
    options = {"where": {"desk": "x"}, "defaulted": "bad", "linked_by": "parent", "downturn_lgd": True}
    run = made_up(
        range(100), 0.9, book=creditais.read_portfolio(table, rho=0.23, **options), ubsr="exp:0.1:1"
    )
    run.settings = replace(run.settings, pooling=False)
    page = page_of(run)
    for words in ("'desk' is 'x'", "by 'bad'", "by 'parent'", "0.23", "downturn LGD, linked obligors"):
        assert words in page.text
    assert [page.row("Pooling of small names"), page.row("Shortfall risks")] == [["off"], ["exp:0.1:1"]]


def test_warnings_come_before_any_table(made_up, page_of):
    run = made_up(range(200), 0.999)
    text = page_of(run).text
    assert run.warnings and "no warning" not in text
    assert all(text.index(warning) < text.index("Measure") for warning in run.warnings)


def test_assumptions_and_the_record(run, page):
    assert any("Basel" in note for note in run.book.notes)
    assert all(note in page.text for note in run.book.notes)
    assert page.row("Gross exposure")[0] == "820,000.00"
    assert [page.row(label) for label in ("Seed", "Method", "Learner: radius")] == [["7"], ["ais"], ["1.0"]]
    assert page.row("creditais") == [creditais.__version__]


def test_names_appear_as_typed(page):
    assert all(page.row(name) and name in page.drawn for name in NAMES)
    assert page.row(LONG_NAME) and LONG_NAME in " ".join(page.drawn)
    assert "<i>Q4</i>" in page.text
    assert not page.tags & {"b", "i"}


def test_names_that_are_not_text_do_no_harm(made_up, page_of):
    names = ["a\x00\x1b[0m\udcff", 'x id="y" url(#z)']
    page = page_of([made_up(range(10), 0.5)] * 2, names=names)
    assert page.row("Measure") == ["a\\x00\\x1b[0m\\udcff", names[1]]
    assert set(page.row("Measure")) <= set(page.drawn)


def test_the_page_needs_nothing_else(mixed_path):
    page = Page(mixed_path)
    ids = page.values("id")
    assert len(ids) == len(set(ids))
    assert not page.tags & {"script", "iframe", "img", "object"} and "@import" not in page.source
    targets = [*page.values("href"), *page.values("xlink:href"), *re.findall(r"url\((.*?)\)", page.source)]
    assert {target.removeprefix("#") for target in targets} - set(ids) == {"data:,"}


def test_side_by_side(mixed_path, run):
    page = Page(mixed_path)
    assert page.rows[0] == ["Measure", *NAMES[:4]]
    assert [cell.split()[0] for cell in page.row("ES 80%")] == ["–", "9.5", "–", "–"]
    assert page.row("VaR 99.9%")[0].startswith(f"{run.var(0.999).value:,.0f} ")
    assert page.row("Measure and method") == NAMES[2:4]
    assert page.figures[:3] == ["comparison-measures", "comparison-tails", "1-tail"]
    assert all(page.drawn.count(name) >= 2 for name in NAMES[:4])


def test_many_results_get_several_tables_and_distinct_names(made_up, page_of):
    page = page_of(made_up(range(10), 0.5) for _ in range(5))
    headers = [row[1:] for row in page.rows if row[0] == "Measure"][:2]
    assert [len(header) for header in headers] == [3, 2]
    assert len({*headers[0], *headers[1]}) == 5


def test_a_stored_run_gives_the_same_bytes(run, page, page_of, tmp_path):
    run.save(tmp_path / "run.h5")
    assert page_of([creditais.load_run(tmp_path / "run.h5")], names=["<i>Q4</i>"]).source == page.source


def test_bad_arguments(run, tmp_path):
    path = tmp_path / "page.html"
    with pytest.raises(InputError, match="is empty"):
        creditais.write_report([], path)
    with pytest.raises(InputError, match=r"'a\.h5' among the results is neither.*load_run"):
        creditais.write_report("a.h5", path)
    with pytest.raises(InputError, match=r"\['a', 'b'\].*one name for each"):
        creditais.write_report(run, path, names=["a", "b"])
    assert not path.exists()
