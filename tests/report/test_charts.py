import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import creditais
from creditais.report.charts.curves import traces_of
from creditais.report.charts.lettering import as_typed, wrapped
from tests.report.reader import NAMES, svg_texts


@pytest.fixture(scope="module")
def losses():
    return np.random.default_rng(5).exponential(size=20_000)


def test_the_tail_is_the_share_of_larger_losses(made_up, losses):
    (axes,) = creditais.figures(made_up(losses, 0.99))["tail"].axes
    curve, var, es = (line.get_xydata() for line in axes.lines)
    counted = (losses > curve[:, :1]).mean(axis=1)
    shown = counted >= axes.get_ylim()[0]
    assert axes.get_yscale() == "log" and shown.sum() > 300
    assert curve[shown, 1] == pytest.approx(counted[shown])
    ordered = np.sort(losses)
    assert var[0] == pytest.approx([ordered[-201], 0.01])
    assert es[0] == pytest.approx([ordered[-200:].mean(), 0.01])
    ticks = dict(zip((label.get_text() for label in axes.get_yticklabels()), axes.get_yticks(), strict=True))
    assert ticks["1 in 100"] == pytest.approx(0.01)
    band = axes.collections[0].get_paths()[0].vertices
    edges = band[band[:, 0] == ordered[-201], 1]
    assert np.ptp(edges) == pytest.approx(2 * 1.96 * np.sqrt(0.01 * 0.99 / 20_000), rel=0.02)


def test_convergence_uses_the_first_scenarios(made_up, losses):
    axes = creditais.figures(made_up(losses, 0.75))["convergence"].axes[0]
    counts, estimates = axes.lines[0].get_data()
    assert len(counts) > 10 and counts[-1] == 20_000 and not (counts % 32).any()
    assert list(estimates) == [np.quantile(losses[:count], 0.75, method="inverted_cdf") for count in counts]


def test_convergence_keeps_the_replicates_of_a_stratified_run(book):
    run = creditais.simulate(book, samples=10_000, seed=2)
    trace = traces_of(run)[1]
    size = trace.scenarios[-2]
    es = creditais.WeightedSample(run.losses[:size], run.weights[:size], normalisation="right", replicates=32)
    assert trace.estimates[-2] == pytest.approx(
        [getattr(es.es(0.999), key) for key in ("value", "low", "high")]
    )


def test_the_path_its_average_and_its_restarts(run):
    learning = run.learning
    lines = creditais.figures(run)["learning"].axes[0].lines
    assert np.array_equal(lines[0].get_ydata(), learning.path[:, 0])
    assert np.array_equal(lines[1].get_ydata(), learning.average[:, 0])
    restarts = [line.get_xdata()[0] for line in lines if line.get_linestyle() == ":"]
    assert restarts and restarts == list(100 * learning.restarts)


def test_each_bar_stands_beside_its_name(run):
    (axes,) = creditais.figures(run)["contributions"].axes
    shares = dict(zip(run.shares.groups.tolist(), run.shares.es[1], strict=True))
    names = [label.get_text().replace("\n", " ") for label in axes.get_yticklabels()]
    assert [bar.get_width() for bar in axes.containers[0]] == [shares[name] for name in names]
    assert names == sorted(shares, key=shares.get, reverse=True)[:15]


def test_the_drivers_that_lie_farthest_out_are_drawn(made_up):
    run = made_up(range(100), 0.9)
    means = [(-1) ** k * k / 10 for k in range(20)]
    run.drivers = [{"factor": f"f{k}", "alpha": 0.9, "mean": x, "se": 0.01} for k, x in enumerate(means)]
    (axes,) = creditais.figures(run)["drivers"].axes
    order = [*range(19, 4, -2), *range(6, 19, 2)]
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"f{k}" for k in order]
    assert [bar.get_width() for bar in axes.containers[0]] == [means[k] for k in order]


def test_each_bar_of_the_waterfall_starts_where_the_last_one_ends(comparison):
    axes = creditais.figures(comparison)["waterfall"].axes[1]
    old = next(row["old"] for row in comparison.measures if row["name"] == "es")
    names = [label.get_text() for label in axes.figure.axes[0].get_yticklabels()]
    bars = dict(zip(names, axes.containers[0], strict=True))
    spans = {"Exposures": [0, 1], "LGDs": [1, -0.5], "Correlations": [0.5, 0], "Whole change": [0, 0.5]}
    for name, span in spans.items():
        assert [bars[name].get_x() / old, bars[name].get_width() / old] == pytest.approx(span, abs=1e-6)
    assert bars["Exposures"].get_facecolor() != bars["LGDs"].get_facecolor()
    assert axes.get_title("left").startswith("ES 99%")


def test_books_of_different_size_are_compared_by_share_of_exposure(made_up):
    runs = [made_up(scale * np.arange(1, 11), 0.8) for scale in (1, 1000)]
    var, es = creditais.figures(runs)["comparison-measures"].axes
    assert var.lines[0].get_xdata() == pytest.approx([40, 40])
    assert es.lines[0].get_xdata() == pytest.approx([47.5, 47.5])
    assert "% of gross exposure" in var.get_xlabel()


def test_a_user_saves_any_name_without_a_warning(run, tmp_path):
    figure = creditais.figures(run)["contributions"]
    assert isinstance(figure, Figure)
    figure.savefig(tmp_path / "figure.png", bbox_inches="tight")
    figure.savefig(tmp_path / "figure.svg")
    assert set(NAMES) <= set(svg_texts(tmp_path / "figure.svg"))


def test_long_names_wrap_and_only_endless_ones_are_cut():
    assert wrapped("aaa bbb cc", 7) == "aaa bbb\ncc"
    assert wrapped("東京都港区", 6) == "東京都\n港区"
    assert wrapped("x" * 100_000, 2) == "xx\nxx\nxx\nxx\nxx\nxx…"


def test_another_font_fills_in_for_a_missing_letter():
    assert as_typed(["Газпром"])["fontfamily"] == ["sans-serif"]
    assert len(as_typed(["\N{SCRIPT CAPITAL B}\N{CIRCLED LATIN CAPITAL LETTER A}"])["fontfamily"]) > 1


def test_the_hosts_style_neither_changes_nor_matters(made_up, page_of):
    run = made_up(range(100), 0.9)
    plain = page_of(run).source
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "svg.fonttype": "path"}):
        before = matplotlib.rcParams.copy()
        assert page_of(run).source == plain
        assert repr(matplotlib.rcParams.copy()) == repr(before)


def test_only_what_is_needed_is_imported(run, tmp_path):
    run.save(tmp_path / "run.h5")
    program = """
import sys
import creditais, creditais.cli.run, creditais.cli.show, creditais.report.terminal.run
run = creditais.load_run("run.h5")
assert not {"matplotlib", "jinja2"} & set(sys.modules)
import matplotlib
matplotlib.use("pdf")
creditais.write_report(run, "page.html")
assert not {"jax", "matplotlib.pyplot"} & set(sys.modules)
assert matplotlib.get_backend() == "pdf"
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
