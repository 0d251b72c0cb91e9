"""Predictions follow from what a learner states, whatever its name, options or class."""

import textwrap
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, ROOT, mean_and_error
from pytest import approx

from lqrl_cli import InputError, Traits, check, load_config, open_run, run
from lqrl_cli.learning import catalogue, learners
from lqrl_cli.reporting.figures.run import run_figures

C = CASES["oscillator"]["regret_constant"]
PREDICTIONS = ("regret_per_doubling", "holding_per_doubling", "fixed_tau_floor", "warnings")
# A pair of parts that no built-in learner has: the paper's estimator, and the exact planner.
HYBRID = """
    from lqrl_cli.learning.combined import Combined
    from lqrl_cli.learning.estimators.least_squares import Ridge
    from lqrl_cli.learning.rules import Greedy

    class Hybrid(Combined):
        def __init__(self, task, guess):
            super().__init__(task, Ridge(guess), Greedy(task, "exact"))
"""


@pytest.fixture
def hybrid(monkeypatch):
    """A built-in learner, added as a maintainer would: one file, and one line to name it."""
    Path("hybrid.py").write_text(textwrap.dedent(HYBRID))
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(catalogue.BUILT_IN, "hybrid", "hybrid:Hybrid")
    return "hybrid"


def predictions(config, **keys):
    report = check(config, **keys)
    return {key: report[key] for key in PREDICTIONS}


def drawn(found, figure):
    drawing = next(each for each in run_figures(found) if each.name == figure)
    return {line.get_label(): line.get_xydata() for line in drawing.figure.axes[0].lines}


def test_a_new_learner_has_its_own_floor_predicted_and_drawn(hybrid):
    keys = {"tau": 0.1, "episodes": 1e11, "seeds": 3}
    found = open_run(run("oscillator", learner=hybrid, out="results", **keys).folder)
    floor = check("oscillator", learner=hybrid, **keys)["fixed_tau_floor"]
    assert found.gaps[:, -1] == approx(floor, rel=0.02)
    for other in ("paper", "efficient"):
        assert floor != approx(check("oscillator", learner=other, **keys)["fixed_tau_floor"], 0.2)
    assert drawn(found, "gap")[f"fixed-τ floor, {floor:.3g}"][0, 1] == approx(floor)


@pytest.mark.slow
def test_a_new_learner_has_its_slope_predicted_and_drawn(hybrid):
    report = check("oscillator", learner=hybrid)
    found = run("oscillator", learner=hybrid, seeds=200)
    mean, error = mean_and_error(np.diff(found.regrets)[:, -7:-1].mean(axis=1))
    predicted = report["regret_per_doubling"] + report["holding_per_doubling"]
    assert predicted == approx(mean, abs=3 * error)
    assert error < 0.06 * mean
    assert f"predicted slope, {predicted / np.log(2):.3g}" in drawn(found, "regret")


@pytest.mark.parametrize("name", catalogue.BUILT_IN)
def test_a_subclass_that_changes_nothing_gets_its_parents_predictions(name):
    child = type("Child", (catalogue.built_in_class(name),), {})
    assert predictions("smoke", learner=child) == predictions("smoke", learner=name)


@pytest.mark.parametrize("part", ["plan", "update"])
def test_a_subclass_that_replaces_a_part_gets_none_of_them(part):
    def replaced(self, argument):
        return getattr(learners.Paper, part)(self, argument)

    report = check("oscillator", learner=type("Child", (learners.Paper,), {part: replaced}))
    assert report["regret_constant"] == approx(C, rel=1e-3)
    assert report["regret_per_doubling"] is report["fixed_tau_floor"] is None


def test_options_change_the_traits():
    silent = {"name": "explore", "scale": 0}
    for config in ("oscillator", "unidentifiable"):
        assert predictions(config, learner=silent) == predictions(config, learner="efficient")


def test_a_users_learner_may_state_its_traits_and_is_never_shown_the_truth():
    guesses = []

    class Stated(learners.Paper):
        traits = Traits(memory="latest", unbiased=False, planner="paper", gap_multiple=1)

        def __init__(self, task, guess):
            super().__init__(task, guess)
            guesses.append(guess.A.copy())

        def update(self, observations):
            super().update(observations)

    assert predictions("oscillator", learner=Stated) == predictions("oscillator")
    assert guesses
    assert not np.any(guesses)


def test_a_learner_that_states_nothing_has_no_target():
    with pytest.raises(InputError, match="whose rate is known"):
        check("smoke", learner=f"{ROOT}/examples/forgetful.py:Forgetful", target_gap=0.01)


def folders():
    return {name: load_config("smoke", learner=name).folder_name for name in catalogue.BUILT_IN}


def test_mending_one_learner_renames_only_its_folders(monkeypatch):
    before = folders()
    monkeypatch.setattr(learners.Thompson, "numerics", learners.Thompson.numerics + 1)
    assert [name for name, folder in folders().items() if folder != before[name]] == ["thompson"]


def test_a_new_option_at_its_default_keeps_the_folder(monkeypatch):
    before = folders()
    construct = learners.Paper.__init__

    def with_option(self, task, guess, alpha=1.0, scale=1.0):
        construct(self, task, guess, alpha)

    monkeypatch.setattr(learners.Paper, "__init__", with_option)
    assert folders() == before
    assert load_config("smoke", learner={"scale": 1}).folder_name == before["paper"]
    assert load_config("smoke", learner={"scale": 2}).folder_name != before["paper"]


def test_a_built_in_learners_options_keep_their_kinds(monkeypatch):
    construct = learners.Paper.__init__

    def with_options(self, task, guess, exact=True, window=2, size: float = 2):
        construct(self, task, guess)

    monkeypatch.setattr(learners.Paper, "__init__", with_options)
    given = {"exact": False, "window": 4, "size": 0.5}
    assert load_config("smoke", learner=given).learner.options == given
    with pytest.raises(InputError, match="like true"):
        load_config("smoke", learner={"exact": 3})
