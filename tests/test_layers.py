"""Imports run one way, and only `learning/` knows a learner by its name."""

import ast
from importlib.util import resolve_name

import pytest
from helpers import ROOT

from lqrl_cli.learning.catalogue import BUILT_IN

PACKAGE = ROOT / "lqrl_cli"
# From the bottom up. A part may import only from the rows above its own here.
LAYERS = [
    ["support"],
    ["compiled"],
    ["lq"],
    ["learning", "plants", "simulation"],
    ["worlds"],
    ["usercode"],
    ["config"],
    ["theory"],
    ["store"],
    ["experiments"],
    ["comparison"],
    ["plotting"],
    ["reporting"],
    ["rig"],
    ["result_kinds"],
    ["api"],
    ["cli", "gym"],
    ["__init__", "__main__"],
]
RANKS = {part: rank for rank, row in enumerate(LAYERS) for part in row}
SOURCES = {
    path.relative_to(PACKAGE).with_suffix("").parts: path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*.py")
}


def imports(place, source):
    """The full name of all that a module imports, however the import is written."""
    package = ".".join(("lqrl_cli", *place[:-1]))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def forbidden(place, source):
    own = place[0]
    found = []
    for name in imports(place, source):
        top, part, *_ = [*name.split("."), "__init__"]
        upwards = top == "lqrl_cli" and part != own and RANKS.get(part, len(LAYERS)) >= RANKS[own]
        if upwards or (top in ("typer", "rich") and own != "cli"):
            found.append(name)
    return found


def test_imports_run_one_way():
    assert {place[0] for place in SOURCES} == RANKS.keys()
    assert {place: bad for place, text in SOURCES.items() if (bad := forbidden(place, text))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from lqrl_cli.simulation.plant import Plant",
        "import lqrl_cli.simulation.plant",
        "from lqrl_cli import simulation",
        "from lqrl_cli import Plant",
        "import lqrl_cli",
        "from ..simulation.plant import Plant",
        "from .. import simulation",
        "def late():\n    from ..config import config",
        "import rich",
    ],
)
def test_a_learner_that_imports_the_plant_is_caught(line):
    assert forbidden(("learning", "mine"), line)
    assert not forbidden(("learning", "mine"), "from ..lq import model\nfrom . import rules")


def name_tests(source):
    """The comparisons in which one side speaks of a learner and the other is a built-in name."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare) and "learner" in ast.unparse(node).lower():
            words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
            if words & BUILT_IN.keys():
                found.append(ast.unparse(node))
    return found


def test_only_learning_compares_a_learners_name():
    outside = [text for place, text in SOURCES.items() if place[0] != "learning"]
    assert [found for text in outside for found in name_tests(text)] == []
    assert name_tests('if config.learner.name in ("paper", "fixed"): pass')
