"""The direction of imports, the public names, and what the package leaves alone."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import creditais
from tests import books

PACKAGE = Path(creditais.__file__).parent
BASE = {"errors", "arrays", "arguments"}
RISK = {"portfolio", "measures", "simulator", "sampling", "compute", "tables"}
MAY_IMPORT = {
    "tables": set(),
    "store": set(),
    "compute": set(),
    "measures": set(),
    "portfolio": {"tables", "store"},
    "simulator": {"portfolio", "store"},
    "sampling": {"portfolio", "simulator", "measures", "compute"},
    "analysis": RISK,
    "optimizer": {*RISK, "analysis"},
    "formats": {*RISK, "analysis", "store"},
    "report": {*RISK, "analysis", "optimizer", "store"},
    "options": {*RISK, "analysis", "report"},
    "batch": {*RISK, "analysis", "store", "formats", "report", "options"},
    "cli": {*RISK, "analysis", "optimizer", "store", "formats", "report", "options", "batch"},
}
# Public methods that only hand on to a module above their own.
CONVENIENCES = {
    "creditais.portfolio.book": {"from_frame", "from_arrays", "groups", "numbers", "to_frame", "_repr_html_"},
    "creditais.analysis.run": {"save", "to_excel", "_repr_html_"},
    "creditais.analysis.comparing.comparison": {"save", "to_excel", "_repr_html_"},
    "creditais.analysis.studies": {"save", "_repr_html_"},
    "creditais.analysis.contributions": {"_repr_html_"},
    "creditais.optimizer.optimization": {"_repr_html_"},
}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The modules of ours that one imports, anywhere but in its conveniences."""
    found, nodes = set(), [ast.parse(MODULES[module].read_text(encoding="utf-8"))]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif getattr(node, "name", None) not in CONVENIENCES.get(module, ()):
            nodes += ast.iter_child_nodes(node)
    return {name for name in found if name.startswith("creditais.")}


def python(program, folder):
    subprocess.run(
        [sys.executable, "-W", "error", "-c", program], cwd=folder, check=True, capture_output=True
    )


@pytest.mark.parametrize("layer", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_imports_go_one_way(layer):
    inside = [module for module in MODULES if module.split(".")[1:2] == [layer]]
    used = {name.split(".")[1] for module in inside for name in imports(module)}
    assert used <= {layer, *BASE, *MAY_IMPORT[layer]}


def test_no_modules_import_each_other_in_a_circle():
    order = list(graphlib.TopologicalSorter({module: imports(module) for module in MODULES}).static_order())
    assert set(order) == set(MODULES)


def test_the_public_names_exist_and_are_those_of_the_manual():
    manual = (PACKAGE.parent / "docs/python.md").read_text(encoding="utf-8")
    table = manual.split("## Public names")[1].split("\n## ")[0]
    listed = {
        name
        for line in table.splitlines()
        if line.startswith("| `")
        for name in line.split("|")[1].split("`")[1::2]
    }
    assert listed == set(creditais.__all__)
    assert all(getattr(creditais, name).__doc__ for name in listed)


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["run", "--help"],
        ["check", str(books.FOLDER / "hedged")],
        ["show", str(PACKAGE.parent / "tests/formats/stored/run-1.h5"), "--alpha", "0.99"],
    ],
)
def test_quick_commands_import_nothing_slow(tmp_path, arguments):
    program = f"""
import sys
from creditais.cli.main import cli
assert not cli({arguments}, standalone_mode=False)
assert not {{"jax", "matplotlib", "scipy.stats", "scipy.optimize", "pandas"}} & sys.modules.keys()
"""
    python(program, tmp_path)


def test_the_host_keeps_its_settings(tmp_path):
    program = f"""
import logging, os, warnings, jax, matplotlib, numpy, scipy.special, threadpoolctl
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_disable_jit", True)
jax.config.update("jax_debug_nans", True)
os.environ["CREDITAIS_CACHE"] = ""
jax.numpy.ones(1)
def settings():
    pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return (dict(jax.config.values), dict(os.environ), numpy.geterr(), numpy.random.get_state()[1].tolist(),
            logging.root.level, logging.root.handlers[:], dict(dict.items(matplotlib.rcParams)), pools)
before = settings()
import creditais
book = creditais.read_portfolio({str(books.FOLDER / "hedged")!r})
run = creditais.simulate(book, samples=5000, by="bucket")
creditais.write_report(run, "page.html")
loan = creditais.Portfolio.from_arrays(ead=[1.0], lgd=0.5, lgd_sd=0.2, pd=0.5, loading=0.3)
creditais.simulate(loan, samples=5000, method="crude")
assert settings() == before
assert jax.numpy.ones(1).dtype == numpy.float32
"""
    python(program, tmp_path)
