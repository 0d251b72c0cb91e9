"""Where the learners live: what one import offers, what a run loads, and what an edit compiles."""

import ast
import re
import subprocess
import sys

import pytest

from lqrl_cli.compiled import cache
from lqrl_cli.learning import catalogue, learners

LEARNING = cache.PACKAGE / "learning"
PARTS = {"plan", "update", "absorb"}
"""A learner, an estimator or a rule has one of these methods, or inherits it."""


def test_one_module_offers_every_built_in_learner():
    offered = [catalogue.built_in_name(getattr(learners, name)) for name in learners.__all__]
    assert sorted(offered) == sorted(catalogue.BUILT_IN)


@pytest.mark.slow
def test_paper_loads_no_other_learners_machinery():
    code = (
        "import sys, lqrl_cli; lqrl_cli.load_config('smoke', learner='paper').new_learner();"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lqrl_cli.learning.paper" in loaded
    others = re.compile(r"lqrl_cli\.learning.*(careful|baselines|model_free|efficient|posterior)")
    assert not list(filter(others.match, loaded))


def holds_a_part(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return any(isinstance(node, ast.FunctionDef) and node.name in PARTS for node in nodes)


def test_no_learner_estimator_or_rule_is_among_a_kernels_sources():
    files = list(cache.PACKAGE.rglob("*.py"))
    with_kernels = [path for path in files if "\n@kernel\n" in path.read_text("utf-8")]
    sources = {source for path in with_kernels for source in cache.kernel_sources(path)}
    of_learning = {source for source in sources if source.is_relative_to(LEARNING)}
    assert {source.name for source in of_learning} == {"kernels.py", "coordinate_descent.py"}
    assert not list(filter(holds_a_part, of_learning))
    assert holds_a_part(LEARNING / "estimators/least_squares.py")
