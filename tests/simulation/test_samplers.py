"""The samplers' laws, and the estimator."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers import mean_and_error
from pytest import approx
from scipy import stats

from lqrl_cli import Observations, Optimum, Plant, least_squares, load_config, plan_paper
from lqrl_cli.simulation import paths

DRAWS = 1500
SIGMA = {"scalar": 0.7, "oscillator": [[1, 0.6], [-0.3, 0.5]], "coupled": None}


def estimates(name, hold, m, sampler, exploration=None):
    config = load_config(name, **({"sigma": SIGMA[name]} if SIGMA[name] else {}))
    plant, rng = Plant(config.truth, config.task, sampler), np.random.default_rng(len(sampler))
    policy = replace(plan_paper(config.guess, config.task, 4, hold), exploration=exploration)
    played = (plant.play(policy, m, rng) for _ in range(DRAWS))
    return np.array([np.append(least_squares(o).theta, (o.Z[-1] ** 2).sum(1)) for o in played])


def assert_same_law(*arguments, **keywords):
    """The level is 1e-4 for the whole test, shared among its entries."""
    gram, by_paths = (estimates(*arguments, sampler, **keywords) for sampler in ("auto", "paths"))
    chances = stats.ks_2samp(gram, by_paths, method="asymp").pvalue
    assert chances.min() > 1e-4 / len(chances)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n"), [("scalar", 1), ("oscillator", 2), ("coupled", 3)])
@pytest.mark.parametrize("hold", ["gain", "control", "none"])
@pytest.mark.parametrize("few", [True, False])
def test_the_estimator_has_one_law_under_both_samplers(name, n, hold, few):
    assert_same_law(name, hold, 2 * n if few else 40)


@pytest.mark.parametrize("hold", ["gain", "control", "none"])
@pytest.mark.parametrize("m", [5, 40])
def test_and_with_exploration(hold, m):
    assert_same_law("oscillator", hold, m, exploration=0.8)


@pytest.mark.parametrize("hold", ["gain", "control", "none"])
def test_the_gap_with_exploration_against_monte_carlo(hold):
    """Euler–Maruyama on a fine grid, which shares no code with the plant."""
    config, rng, m, steps, inner = (
        load_config("oscillator"),
        np.random.default_rng(1),
        20000,
        5,
        150,
    )
    truth, task = config.truth, config.task
    policy = replace(plan_paper(config.guess, task, steps, hold), exploration=2.0)
    h, X, cost = task.T / steps / inner, np.tile(task.x0[:, None], m), np.zeros(m)
    for i, K in enumerate(policy.gains):
        xi, start = 2 * rng.standard_normal((1, m)), X
        for j in range(inner):
            gain = policy.curve((i * inner + j + 0.5) * h) if hold == "none" else K
            U = gain @ (start if hold == "control" else X) + xi
            cost += h * ((X**2).sum(0) + 0.1 * U[0] ** 2)
            X = X + h * (truth.A @ X + truth.B @ U) + np.sqrt(h) * rng.standard_normal((2, m))
    optimum, (mean, error) = Optimum(truth, task), mean_and_error(cost)
    assert optimum.cost + optimum.gap(policy) == approx(mean, abs=3.5 * error)
    assert optimum.gap(policy) - optimum.gap(replace(policy, exploration=None)) > 20 * error


def test_algorithm_1_observes_noise_with_the_covariance_of_sigma():
    """Given V, the estimate's error E has the covariance σσᵀ ⊗ V⁻¹, so EᵀVE is Wishart."""
    sigma = np.array([[1, 0], [1.5, 0.5]])
    config = load_config("oscillator", sigma=sigma)
    plant = Plant(config.truth, config.task)
    policy = plan_paper(config.truth, config.task, 10, "none")
    rng = np.random.default_rng(0)
    scatters = []
    for _ in range(DRAWS):
        data = plant.play(policy, 10_000, rng)
        V = np.einsum("i,iak,ibk->ab", data.durations, data.Z, data.Z)
        miss = least_squares(data, ridge=0).theta - config.truth.theta
        scatters.append(miss.T @ V @ miss / len(V))
    for (i, j), expected in np.ndenumerate(sigma @ sigma.T):
        mean, error = mean_and_error(np.array(scatters)[:, i, j])
        assert mean == approx(expected, abs=3.5 * error)


def test_the_estimator_is_the_papers_formula_on_whole_paths():
    config = load_config("coupled")
    plant, policy = (
        Plant(config.truth, config.task, "paths"),
        plan_paper(config.guess, config.task, 6),
    )
    ((X, U, _, _),) = plant.paths(policy, 30, np.random.default_rng(0))
    Z, tau = np.concatenate((X[:-1], U), axis=1), config.task.T / 6
    V, Y = tau * np.einsum("iam,ibm->ab", Z, Z), np.einsum("iam,ibm->ab", Z, np.diff(X, axis=0))
    found = least_squares(plant.play(policy, 30, np.random.default_rng(0)), ridge=0.3)
    assert found.theta == approx(np.linalg.solve(V + 0.3 * np.eye(5), Y), rel=1e-10)


def test_the_estimator_survives_a_state_that_ran_away():
    """The normal equations of this data are singular to rounding."""
    rng, theta = np.random.default_rng(0), np.arange(6.0).reshape(3, 2)
    Z = rng.standard_normal((50, 3, 2))
    Z[25:] = 1e10 * np.array([1.0, 2.0, 3.0])[:, None]
    found = least_squares(Observations(2, np.ones(50), Z, theta.T @ Z), ridge=0)
    assert found.theta == approx(theta, abs=1e-4)


def test_paths_take_memory_that_does_not_grow_with_the_episodes(monkeypatch):
    monkeypatch.setattr(paths, "CHUNK", 10_000)
    config = load_config("oscillator")
    plant, policy = (
        Plant(config.truth, config.task, "paths"),
        plan_paper(config.guess, config.task, 20),
    )

    def peak(m):
        tracemalloc.start()
        observed = plant.play(policy, m, np.random.default_rng(0))
        assert observed.Z[0, 0] @ observed.Z[0, 0] == approx(m)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(1000) * 1.2 > peak(20_000)
