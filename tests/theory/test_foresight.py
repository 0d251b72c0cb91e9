"""Blow-ups, collapses and floors: counted after a run, and foreseen only where they happen."""

import re

import numpy as np
import pytest
from pytest import approx

from lqrl_cli import check, run

COSTS = {"Q": 1, "R": 0.1, "T": 2, "learner": "efficient", "episodes": 1e4, "seeds": 5}
WRONG_SIGN = {"A": -0.1, "B": -1.5, "x0": 1, **COSTS}
MISLED = {"A": [[0, 0.1], [-0.2, 0.7]], "B": [0.45, 1.45], "x0": [1, 0], **COSTS}


def median_regret(config, **keys):
    return np.median(run(config, **keys).regrets[:, -1])


def titled(report, title):
    return [warning for warning in report["warnings"] if warning.startswith(title)]


def test_a_blow_up_in_the_first_cycle_is_counted():
    found = run(WRONG_SIGN)
    assert found.info["outcomes"]["blew_up"] == 5
    assert "a longer first cycle would only cost more" in found.warnings[-1]


def test_a_blow_up_after_the_first_cycle_is_foreseen_with_a_remedy_that_works():
    (warning,) = titled(check(MISLED), "Blow-up")
    found = run(MISLED)
    foreseen = float(re.search(r"cycle 1 is about (\S+),", warning)[1])
    assert np.log(foreseen) == approx(np.log(np.median(found.gaps[:, 1])), abs=1)
    key, value = re.search(r"use (\S+): (\S+),", warning).groups()
    assert median_regret(MISLED, **{key: float(value)}) < median_regret(MISLED, learner="paper")
    assert not any("m.first" in each for each in found.warnings)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("oscillator", {}), ("scalar", {}), ("double-integrator", {"x0": [0, 1]}), ("digital", {})],
)
def test_less_noise_never_hurts_efficient(name, keys):
    keys = keys | {"learner": "efficient", "episodes": 1e4, "seeds": 5}
    regrets = np.array([median_regret(name, sigma=s, **keys) for s in (1, 0.1, 1e-3, 1e-4, 1e-7)])
    assert (regrets[1:] < 1.01 * regrets[:-1]).all(), regrets


def test_nor_does_less_noise_on_one_state():
    keys = {"learner": "efficient", "episodes": 1e4, "seeds": 5}
    quiet, quieter = (median_regret("oscillator", sigma=[1, s], **keys) for s in (1e-2, 1e-7))
    assert quieter == approx(quiet, rel=0.1)


@pytest.mark.parametrize("hold", ["gain", "control"])
def test_the_floor_counts_exploration_that_never_fades(hold):
    keys = {"learner": {"name": "explore", "decay": 0}, "tau": 0.1, "hold": hold, "seeds": 3}
    report = check("oscillator", **keys)
    assert run("oscillator", **keys).gaps[:, -1] == approx(report["fixed_tau_floor"], rel=0.01)
    assert titled(report, "Exploration never fades")


def test_check_says_what_fading_exploration_still_costs():
    keys = {"learner": {"name": "explore", "decay": 0.1}, "tau": 0.1, "seeds": 3}
    report = check("oscillator", **keys)
    predicted = report["fixed_tau_floor"] + report["exploration_gap"]
    assert run("oscillator", **keys).gaps[:, -1] == approx(predicted, rel=0.01)


def test_a_learner_that_forgets_has_no_floor_unless_its_cycles_grow():
    keys = {"tau": 0.1, "m": 30, "cycles": 20}
    report = check("oscillator", **keys)
    assert report["fixed_tau_floor"] is None
    assert titled(report, "Cycles do not grow")
    assert not titled(check("oscillator", learner="efficient", **keys), "Cycles do not grow")


@pytest.mark.parametrize(
    ("plant", "collapses"),
    [
        ({"A": 0, "B": 1}, False),
        ({"A": [[0, 1], [0, 0]], "B": [0, 1]}, False),
        ({"A": 0, "B": 1, "sigma": 0.1}, True),
    ],
)
def test_a_start_at_zero_is_warned_of_only_where_it_collapses(plant, collapses):
    config = {"Q": 1, "R": 1, "T": 1, "x0": 0, "N": 20, "seeds": 10, **plant}
    assert bool(titled(check(config), "Collapse")) == collapses
    assert (run(config).info["outcomes"]["collapsed"] > 0) == collapses
