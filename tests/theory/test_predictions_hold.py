"""A prediction holds for the run that was asked for, or is not given."""

import numpy as np
import pytest
from helpers import lqrl, sets
from pytest import approx

from lqrl_cli import InputError, check, load_config, run
from lqrl_cli.theory.prediction import Theory

# The oscillator, with its state in metres where it moves a millimetre.
SMALL_UNITS = {"B": [[0], [1e-3]], "sigma": 1e-3, "Q": 1e6, "x0": [1e-3, 0], "guess.B": [0, 5e-4]}
STRONG_PRIOR = {"learner": {"name": "efficient", "prior": 1e4}}
COLLAPSING = {"sigma": 0.1, "x0": [0.1, 0]}
CAPPED = {"hold": "control", "N": {"first": 20, "from": 10, "power": 1, "max": 2000}}


def theory_of(name, **keys):
    return Theory(load_config(name, **keys))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("oscillator", SMALL_UNITS),
        ("oscillator", STRONG_PRIOR),
        ("oscillator", {"learner": {"name": "paper", "alpha": -1}}),
        ("oscillator", {"guess.B": [0, 0]}),
        ("double-integrator", COLLAPSING),
    ],
)
@pytest.mark.slow
def test_no_law_is_promised_while_the_guess_or_the_ridge_is_felt(name, keys):
    report = check(name, **keys)
    assert report["held_back"]
    assert report["warnings"]
    assert report["regret_per_doubling"] is None
    assert report["holding_per_doubling"] is None
    assert report["linear_from_episodes"] is None
    assert theory_of(name, **keys).for_figures()["regret_per_log"] is None


@pytest.mark.parametrize("keys", [SMALL_UNITS, STRONG_PRIOR])
@pytest.mark.slow
def test_the_pull_is_the_last_gap_of_the_run(keys):
    gaps = run("oscillator", seeds=5, **keys).gaps[:, -1]
    assert np.log(theory_of("oscillator", **keys).last_pull) == approx(np.log(gaps.mean()), abs=1)


@pytest.mark.slow
def test_a_floor_is_given_only_to_a_run_that_reaches_it():
    keys = SMALL_UNITS | {"tau": 0.1}
    assert check("oscillator", **keys)["fixed_tau_floor"] is None
    assert theory_of("oscillator", **keys).for_figures()["floor"] is None
    keys["episodes"] = 1e14
    floor = check("oscillator", **keys)["fixed_tau_floor"]
    assert run("oscillator", seeds=3, **keys).gaps[:, -1] == approx(floor, rel=0.02)


@pytest.mark.parametrize("keys", [SMALL_UNITS, STRONG_PRIOR])
@pytest.mark.slow
def test_a_target_gap_allows_for_the_pull(keys):
    target = check("oscillator", target_gap=0.01, **keys)["target"]
    found = run("oscillator", tau=target["tau"], episodes=target["episodes"], seeds=9, **keys)
    assert np.median(found.gaps[:, -1]) < 0.01


@pytest.mark.slow
def test_no_target_is_promised_to_a_learner_that_collapses():
    with pytest.raises(InputError, match="collapse"):
        check("double-integrator", target_gap=0.01, **COLLAPSING)


@pytest.mark.slow
def test_check_says_why_it_predicts_no_regret():
    printed = lqrl("check", "oscillator", *sets(learner="{name: efficient, prior: 1e4}")).stdout
    assert "not predicted: the guess or the ridge" in printed


@pytest.mark.slow
def test_regret_is_linear_once_the_steps_are_capped():
    report = check("oscillator", **CAPPED)
    (warning,) = report["warnings"]
    assert "cap of 2,000" in warning
    assert "grow linearly" in warning
    found = run("oscillator", seeds=5, episodes=1e9, **CAPPED)
    assert found.growth.verdict == "linear"
    assert found.gaps[:, -1] == approx(report["fixed_tau_floor"], rel=0.02)
    assert found.info["theory"]["floor"] == approx(report["fixed_tau_floor"])


@pytest.mark.parametrize(
    "keys",
    [
        {"N": "auto", "hold": "control", "episodes": 1e8},
        {"N": {"first": 20, "growth": 1.5, "max": 2000}},
        {"N": [20, 40, 80, 160, 320, 640, 640, 640]},
    ],
)
@pytest.mark.slow
def test_every_way_to_stop_the_steps_is_linear(keys):
    keys = keys | ({"episodes": 7000} if isinstance(keys["N"], list) else {})
    assert theory_of("oscillator", **keys).holding_exponent == 1


@pytest.mark.slow
def test_no_logarithm_is_drawn_over_a_root():
    assert theory_of("oscillator", hold="control").for_figures()["regret_per_log"] is None
    assert theory_of("oscillator").for_figures()["regret_per_log"] > 0
