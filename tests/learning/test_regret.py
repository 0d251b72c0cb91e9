"""How regret grows under the paper's learner."""

import numpy as np
import pytest
from helpers import CASES, mean_and_error
from pytest import approx

from lqrl_cli import run, sweep
from lqrl_cli.store.growth import judge_growth
from lqrl_cli.store.statistics import quantile

C = CASES["oscillator"]["regret_constant"]


@pytest.mark.slow
def test_late_cycles_of_algorithm_1_add_2c():
    found = run("continuous", episodes=1e12, seeds=60)
    added = np.diff(found.regrets, axis=1)[:, 9:-1]  # The last cycle is cut short.
    for part in (added, added[:, -10:]):
        mean, error = mean_and_error(part.mean(axis=1))
        assert mean == approx(2 * C, abs=3 * error)
        assert error < 0.2 * C
    assert found.growth.verdict == "logarithmic"


@pytest.mark.parametrize(
    ("keys", "verdict", "exponent"),
    [({}, "logarithmic", 0), ({"tau": 0.1}, "linear", 1), ({"hold": "control"}, "power", 0.5)],
)
def test_verdicts(keys, verdict, exponent):
    growth = run("oscillator", **keys).growth
    assert growth.verdict == verdict
    assert growth.exponent == approx(exponent, abs=0.1)
    assert growth.interval[0] < growth.exponent < growth.interval[1]


def test_a_fixed_step_settles_at_its_floor():
    assert run("oscillator", tau=0.1, episodes=1e10, seeds=3).gaps[:, -1] == approx(
        0.0251, abs=5e-5
    )


@pytest.mark.parametrize(("hold", "low", "high"), [("gain", 1.7, 2.1), ("control", 0.9, 1.15)])
@pytest.mark.slow
def test_the_final_gaps_exponent_in_tau(hold, low, high):
    taus = {"tau": [0.1, 0.05, 0.025, 0.0125]}
    slope = sweep("oscillator", taus, episodes=1e9, hold=hold, seeds=20).trends[0].gap
    assert low < slope.low <= slope.value <= slope.high < high


def test_with_alpha_below_one_the_estimate_shrinks():
    def size(alpha):
        learner = {"name": "paper", "alpha": alpha}
        return np.linalg.norm(
            run("smoke", learner=learner, N=20_000, cycles=1, seeds=1).final_thetas
        )

    assert size(0) < 0.05 < 1 < size(1)


def test_verdicts_on_known_laws():
    totals, rng = 30 * np.cumsum(2.0 ** np.arange(16)), np.random.default_rng(0)
    noise, seen = np.exp(0.3 * rng.standard_normal((50, 16))), np.append(1, totals[:-1])
    assert judge_growth(totals, noise * seen**-0.3).exponent == approx(0.7, abs=0.05)
    assert judge_growth(totals[:5], noise[:, :5]).verdict == "too short to tell"
    assert judge_growth(totals, noise[:2]).verdict == "too short to tell"
    assert judge_growth(totals, np.inf * noise).verdict == "diverged"
    assert judge_growth(totals, 0 * noise).verdict == "zero"


def test_quantiles_count_diverged_seeds():
    values = np.array([4.0, 1.0, np.inf, 2.0, 3.0])
    assert [quantile(values, level) for level in (0.125, 0.5, 0.75, 0.8)] == [1.5, 3, 4, np.inf]
