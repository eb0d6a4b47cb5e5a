import inspect
import math
import re
from pathlib import Path

import numpy as np
import pytest

import creditais
from creditais import InputError, read_portfolio
from creditais.arguments import command_line, setting


@pytest.mark.parametrize(
    ("name", "value", "python", "flag"),
    [
        ("max_samples", None, "max_samples", "--max-samples"),
        ("percent", ["pd", "lgd"], 'percent=["pd", "lgd"]', "--percent pd --percent lgd"),
        ("columns", {"ead": "Net €"}, 'columns={"ead": "Net €"}', "--column 'ead=Net €'"),
        ("worst_pd", True, "worst_pd=True", "--worst-pd"),
        ("settle", False, "settle=False", "--no-settle"),
        ("lgd", 0.45, "lgd=0.45", "--lgd 0.45"),
    ],
)
def test_a_setting_is_spelled_for_its_caller(name, value, python, flag):
    with command_line():
        assert setting(name, value) == flag
    assert setting(name, value) == python


def test_python_is_advised_in_python():
    with pytest.raises(InputError) as caught:
        read_portfolio({"ead": [1, 1], "lgd": 1, "pd": [2, 3]})
    assert 'percent=["pd"]' in str(caught.value) and "--" not in str(caught.value)


TABLE = {"id": ["a", "b"], "ead": [1, 2], "pd": 0.1, "lgd": 1}
BOOK = read_portfolio(TABLE)
STORED = Path(__file__).parent / "formats/stored"


def normal_loss(parameters, generator, size):
    noise = generator.normal(size=size)
    return parameters[0] * noise, noise


# Good values of the arguments that have no default, and a size that keeps a call short.
GOOD = {
    **dict.fromkeys(["book", "old", "new"], BOOK),
    **dict.fromkeys(["value", "se", "low", "high", "ead", "pd", "lgd"], 0.5),
    **dict.fromkeys(["start", "parameters"], 1.0),
    **dict.fromkeys(["source", "frame"], TABLE),
    **dict.fromkeys(["ubsr", "spec"], "exp:0.1:1"),
    "alpha": 0.999,
    "by": "id",
    "generator": "geometric",
    "loss": normal_loss,
    "losses": [1, 2],
    "file": "jobs.toml",
    "out": "results",
    "path": "page.html",
    "samples": 200,
}
# What the library itself builds, and what holds no more than a message.
NOT_CALLED = {"Comparison", "Contributions", "Portfolio", "Run", "Study", "CreditaisError", "InputError"}
FUNCTIONS = sorted(set(creditais.__all__) - NOT_CALLED)
# A name or an id may be anything that prints, and `by_default` anything that is true or false.
TAKE_ANYTHING = {"id", "sector", "by_default"}


@pytest.fixture(scope="module")
def stored_run():
    return creditais.load_run(STORED / "run-1.h5")


def unnamed(function, wrong, **good):
    """The parameters for which a wrong value passes, or is refused without their name."""
    parameters = inspect.signature(function).parameters
    needed = [name for name, x in parameters.items() if x.default is x.empty or name in ("new", "samples")]
    good = {name: GOOD[name] for name in needed if name in GOOD} | good
    faults = {}
    for name in parameters.keys() - TAKE_ANYTHING:
        given = good | {name: wrong}
        if name == "precision":
            given.pop("samples", None)
        try:
            function(**given)
            faults[name] = "accepted"
        except (InputError, TypeError) as error:
            if not re.search(rf"\b{name}\b", str(error)):
                faults[name] = str(error)
    return faults


@pytest.mark.parametrize("wrong", [object(), [object()]], ids=["object", "list"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_wrong_type_is_named_by_every_function(name, wrong, stored_run, write):
    write('[[job]]\nname = "a"\nportfolio = "book.csv"\n', "jobs.toml")
    good = {"results": stored_run} if name in ("figures", "write_report") else {}
    assert unnamed(getattr(creditais, name), wrong, **good) == {}


def test_a_wrong_type_is_named_by_every_method(stored_run):
    recursive = creditais.RecursiveEstimator()
    recursive.update([1, 2, 3])
    comparison = creditais.Comparison(BOOK, BOOK, *[None] * 9)
    study = creditais.load_study(STORED / "study-1.h5")
    methods = [
        getattr(owner, name)
        for owner in (BOOK, stored_run, stored_run.shares, study, comparison, recursive)
        for name, _ in inspect.getmembers(type(owner), inspect.isfunction)
        if not name.startswith("_")
    ]
    assert len(methods) > 35
    faults = {method.__qualname__: unnamed(method, object()) for method in methods}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    "name",
    [
        "alpha",
        "thresholds",
        "samples",
        "precision",
        "max_samples",
        "seed",
        "threads",
        "scale_pd",
        "scale_lgd",
    ],
)
@pytest.mark.parametrize("wrong", [math.nan, math.inf, "many"])
def test_what_is_no_finite_number_is_named(name, wrong):
    with pytest.raises(InputError, match=name):
        creditais.simulate(BOOK, **{name: wrong})


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda run: creditais.simulate("book.csv"), "book is a str.*read_portfolio"),
        (lambda run: creditais.simulate(None), "book is a NoneType"),
        (lambda run: creditais.simulate(0.999, BOOK), "alpha: The level <Portfolio"),
        (lambda run: creditais.simulate(BOOK, 99.9), r"alpha: .*Did you mean 0\.999"),
        (lambda run: creditais.simulate(run), "book is a Run"),
        (lambda run: creditais.compare(BOOK, "new.csv"), "new book is a str"),
        (lambda run: creditais.compare(BOOK, 0.99), "new book is a float"),
        (lambda run: creditais.write_report("page.html", run), "'page.html' among the results"),
        (lambda run: creditais.write_report(run, None), "path is None"),
        (lambda run: creditais.irb_capital([0.1] * 3, [0.4] * 2), r"pd has \(3,\), lgd has \(2,\)"),
        (lambda run: creditais.RecursiveEstimator(0.99), "request is 0.99. Give a creditais.Request"),
        (lambda run: run.bregman("geometric", 0.99), "alpha: The level 'geometric'"),
        (lambda run: run.var(None), "alpha: The level None"),
        (lambda run: run.shares.rows(-1), "most is -1"),
    ],
)
def test_a_likely_mistake_is_explained(mistake, words, stored_run):
    with pytest.raises(InputError, match=words):
        mistake(stored_run)


@pytest.mark.parametrize(
    "levels", [0.9, "90%", np.array(0.9), np.array([0.9]), {0.9: "a key"}, iter([0.9, 0.9])]
)
def test_one_level_may_come_in_any_form(levels):
    assert creditais.Request(levels).alpha == (0.9,)


def test_a_command_blames_its_flag():
    with command_line(), pytest.raises(InputError, match=r"^--threshold: The threshold is 'x'"):
        creditais.Request(thresholds="x")
