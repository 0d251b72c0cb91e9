"""The intervals of a comparison cover the truth, and its yardstick matches a hand calculation."""

import numpy as np
import pytest
from helpers import cost_by_expm, riccati_by_ode

import lqrl_cli as lqrl
from lqrl_cli.comparison import statistics
from lqrl_cli.comparison.yardstick import measure_yardstick

SCALAR = {"A": 0, "B": 1, "Q": 1, "R": 1, "T": 1, "x0": 1, "sigma": 1, "seeds": 1}


def within_chance(hits, level):
    return abs(np.mean(hits) - level) < 3.5 * np.sqrt(level * (1 - level) / len(hits))


def test_the_paired_interval_covers_the_true_ratio():
    rng = np.random.default_rng(1)
    hits = []
    for _ in range(4000):
        first, second = rng.lognormal(0, 3, 20) * rng.lognormal(0, 1, (2, 20)) * [[1], [2]]
        first[rng.random(20) < 0.05] = np.inf
        second[rng.random(20) < 0.05] = np.inf
        hits.append(not statistics.median_interval(statistics.ratios(second, first)).excludes(2))
    assert within_chance(hits, 0.9586)  # P(6 ≤ Binomial(20, ½) ≤ 14)


def test_the_ends_are_the_order_statistics_of_the_tables():
    assert statistics.median_interval(np.arange(1.0, 21)) == (10.5, 6, 15)
    assert statistics.median_interval(np.arange(1.0, 7)) == (3.5, 1, 6)
    assert np.isnan(statistics.median_interval(np.arange(5.0)).low)


@pytest.mark.parametrize("is_shared", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_geometric_mean_is_covered_with_skewed_seeds_and_shared_noise(is_shared):
    rng = np.random.default_rng(2)
    trials = 400  # Each is a learner whose true score is 1 on every plant.
    logs = rng.exponential(size=(1 if is_shared else 16, 20, trials)) - np.log(2)
    scores = np.exp(logs).repeat(4 if is_shared else 1, axis=0)
    values = statistics.geometric_mean(np.median(scores, axis=1))
    resamples = statistics.resampled_means(list(scores))
    intervals = map(statistics.resampled_interval, values, resamples.T, [20] * trials)
    assert within_chance([not each.excludes(1) for each in intervals], 0.95)


def test_ties_and_infinities():
    inf = np.inf
    found = statistics.ratios(np.array([inf, 0, inf, 1, 1]), np.array([inf, 0, 1, inf, 0]))
    assert found.tolist() == [1, 1, inf, 0, inf]
    scores = np.array([[1, 1, 2], [inf, 3, 4], [inf, inf, inf], [5, 6, 1]])
    assert statistics.win_shares(scores).tolist() == [0.125, 0.375, 0.25]
    assert statistics.geometric_mean(np.array([[0, 2], [inf, 8]])) == pytest.approx([inf, 4])


@pytest.mark.parametrize("hold", ["gain", "control"])
def test_the_yardstick_by_hand(hold):
    config = lqrl.load_config(SCALAR, m=[1, 30, 500], N=[2, 3, 5], cycles=3, hold=hold)
    optimal = np.tanh(1) + np.log(np.cosh(1))
    idle = 1.5 - optimal  # With no control, E x² = 1 + t.
    c = lqrl.check(config)["regret_constant"]
    policies = [lqrl.plan_exact(config.truth, config.task, N, hold) for N in (3, 5)]
    h = [cost_by_expm(config.truth, config.task, policy) - optimal for policy in policies]
    assert c + h[0] > idle > c / 31 + h[1]
    expected = [idle + 30 * idle + 500 * (c / 31 + h[1]), optimal, idle]
    assert np.ravel(measure_yardstick(config)) == pytest.approx(expected, rel=1e-7)


def test_many_steps_and_fine_steps_follow_the_order_in_tau():
    steps = [*range(10, 210), 400_000]
    m = [10**9] * len(steps)
    config = lqrl.load_config(SCALAR, m=m, N=steps, cycles=len(m), hold="control")
    optimum = lqrl.Optimum(config.truth, config.task)
    h = [optimum.gap(lqrl.plan_exact(config.truth, config.task, N, "control")) for N in steps[1:]]
    found = measure_yardstick(config)
    assert found.regrets[0] / 1e9 - found.idle_gaps[0] == pytest.approx(sum(h), rel=1e-4)


def test_without_a_constant_the_yardstick_is_no_control():
    config = lqrl.load_config("unidentifiable", episodes=100, seeds=1)
    idle = lqrl.Policy(np.zeros((1, config.task.d, config.task.n)))
    _, optimal = riccati_by_ode(config.truth, config.task)
    expected = 100 * (cost_by_expm(config.truth, config.task, idle) - optimal)
    assert measure_yardstick(config).regrets == pytest.approx([expected], rel=1e-6)


def test_each_seed_of_a_family_has_its_own_yardstick():
    family = {"family": "dense", "states": 2, "controls": 1}
    keys = {"N": 10, "episodes": 200}
    found = measure_yardstick(lqrl.load_config(plant=family, seeds=[1, 4], **keys)).regrets
    pinned = [lqrl.load_config(plant=family | {"draw": k}, seeds=1, **keys) for k in (1, 4)]
    assert found.tolist() == [measure_yardstick(each).regrets[0] for each in pinned]
    assert found[0] != found[1]
