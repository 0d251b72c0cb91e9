"""The `lasso` learner, against scikit-learn on raw paths and against its own definition."""

import math

import numpy as np
import pytest
from helpers import riccati_by_ode
from pytest import approx
from sklearn import linear_model

from lqrl_cli import Cycle, Dynamics, InputError, Observations, Plant, Task, load_config, run
from lqrl_cli.learning.baselines.coordinate_descent import solve_lasso
from lqrl_cli.learning.baselines.lasso import Lasso

SPARSE = {
    "plant": {"family": "sparse", "states": 12, "controls": 6},
    "hold": "control",
    "tau": 0.02,
    "m": 1,
    "cycles": 1000,
}


def play(learner, config, cycles):
    """Let the learner play raw paths. Give each sample's Z, ΔX/τ and τ, a row for each."""
    plant = Plant(config.truth, config.task)
    rng = np.random.default_rng(0)
    samples = []
    for cycle in cycles:
        policy = learner.plan(cycle)
        ((X, U, _, _),) = plant.paths(policy, cycle.episodes, rng)
        tau = config.task.T / cycle.steps
        Z = np.concatenate((X[:-1], U), axis=1)
        increments = np.diff(X, axis=0)
        durations = np.full(cycle.steps, tau)
        ones = np.ones((cycle.steps, cycle.episodes))
        learner.update(Observations(cycle.episodes, durations, Z, increments, policy, ones=ones))
        taus = np.full(ones.size, tau)
        samples.append((np.vstack(Z.mT), np.vstack(increments.mT) / tau, taus))
    return [np.concatenate(part) for part in zip(*samples, strict=True)]


def by_scikit_learn(Z, y, alpha, weights=None, intercept=False):
    model = linear_model.Lasso(alpha, fit_intercept=intercept, tol=1e-12, max_iter=10**6)
    return model.fit(Z, y, sample_weight=weights)


@pytest.mark.parametrize("episodes", [1, 2, 8])
def test_the_estimate_is_scikit_learns_with_sambls_lambda(episodes):
    config = load_config(SPARSE).for_seed(0)
    learner = Lasso(config.task, config.guess)
    Z, y, _ = play(learner, config, list(config.cycles(0))[:episodes])
    alpha = 0.02 * 0.3 / math.sqrt(0.02) * math.sqrt(math.log(18 * 12 * 1000 / 0.05) / len(Z))
    expected = by_scikit_learn(Z, y, alpha).coef_.T
    assert learner.estimate.theta == approx(expected, abs=1e-6)
    assert np.array_equal(learner.estimate.theta == 0, expected == 0)
    assert 0 < np.count_nonzero(expected) < expected.size


def test_known_entries_a_drift_unequal_noise_and_unequal_steps():
    config = load_config(
        A=[[0, 1], [-1, 0]],
        B=[0, 1],
        drift=[0.5, -1],
        sigma=[0.2, 0.6],
        Q=1,
        R=1,
        T=2,
        x0=[1, 0],
        known={"A": [[0, 1], [0, 0]]},
        m=[3, 5, 4],
        N=[10, 25, 40],
    )
    learner = Lasso(config.task, config.guess, penalty=0.2)
    Z, y, taus = play(learner, config, config.cycles(0))
    alpha = 0.2 * math.sqrt(math.log(3 * 2 * 12 / 0.05) / taus.sum())
    first = by_scikit_learn(Z[:, [0, 2]], y[:, 0] - Z[:, 1], 0.2 * alpha, taus, intercept=True)
    second = by_scikit_learn(Z, y[:, 1], 0.6 * alpha, taus, intercept=True)
    found = learner.estimate.parameters
    assert found[1, 0] == 1
    assert found[[0, 2, 3], 0] == approx([*first.coef_, first.intercept_], abs=1e-7)
    assert found[:, 1] == approx([*second.coef_, second.intercept_], abs=1e-7)


@pytest.mark.parametrize("samples", [10, 200])
@pytest.mark.parametrize("apart", [0, 1e-4, 1])
def test_the_solver_meets_the_optimality_conditions_on_hard_designs(samples, apart):
    """Half of the regressors follow the others, as controls do, and one is never excited."""
    rng = np.random.default_rng(1)
    X = rng.standard_normal((samples, 15))
    U = X @ rng.standard_normal((15, 15)) + apart * rng.standard_normal((samples, 15))
    Z = np.column_stack((X, U, np.zeros(samples))) * 10 ** rng.uniform(-1, 1, 31)
    V = Z.T @ Z
    Y = Z.T @ rng.standard_normal((samples, 5))
    start = rng.standard_normal(Y.shape)
    w = solve_lasso(V, Y, np.full(Y.shape, 0.01), start, np.ones(Y.shape, bool))
    slope = (Y - V @ w) / 0.01
    assert slope[w != 0] == approx(np.sign(w[w != 0]), abs=1e-4)
    assert np.abs(slope).max() < 1 + 1e-4


@pytest.mark.parametrize("hold", ["gain", "control", "none"])
def test_the_first_cycle_is_pure_dither_of_the_size_of_sigma(hold):
    task = Task(Q=1, R=[1, 2], T=1, x0=[1, 0], sigma=0.3, S=0.1 * np.eye(2), x_ref=1)
    guess = Dynamics(A=np.eye(2), B=np.eye(2))
    policy = Lasso(task, guess).plan(Cycle(0, 1, 0, 5, hold)).checked(task)
    assert not policy.gains.any()
    assert policy.offsets is None
    assert policy.exploration == approx(0.3 * np.eye(2))


def test_a_held_control_takes_the_continuous_gain_at_the_start_of_its_step():
    config = load_config("oscillator")
    task = config.task
    policy = Lasso(task, config.truth).plan(Cycle(1, 1, 1, 4, "control"))
    P, _ = riccati_by_ode(config.truth, task)
    expected = [-np.linalg.solve(task.R, config.truth.B.T @ P(k * task.T / 4)) for k in range(4)]
    assert policy.gains == approx(np.array(expected), abs=1e-8)
    assert policy.exploration is None


def test_a_plant_with_no_noise_is_still_dithered_and_learnt():
    found = run("oscillator", learner="lasso", sigma=0, N=1000, cycles=2, seeds=1)
    assert found.thetas[0, -1] == approx(found.config.truth.theta, abs=0.02)


def test_a_run_of_another_length_has_another_folder_and_other_numbers(tmp_path):
    keys = {"learner": "lasso", "m": 5, "N": 20, "seeds": 1, "out": tmp_path}
    short = run("oscillator", cycles=2, **keys)
    long = run("oscillator", cycles=20, **keys)
    assert [cycle.episodes_planned for cycle in short.config.cycles(0)] == [10, 10]
    assert short.folder != long.folder
    assert short.gaps[0, 0] == long.gaps[0, 0]
    assert short.gaps[0, 1] != long.gaps[0, 1]


def test_moments_that_overflow_give_an_estimate_that_is_not_finite():
    learner = Lasso(Task(Q=1, R=1, T=1, x0=1), Dynamics(A=0, B=1))
    with np.errstate(all="ignore"):
        learner.update(Observations(1, np.ones(1), np.full((1, 2, 1), 1e200), np.ones((1, 1, 1))))
    assert not np.isfinite(learner.estimate.theta).any()


@pytest.mark.parametrize(("option", "value"), [("penalty", -1), ("dither", 0)])
def test_a_bad_option_is_named(option, value):
    with pytest.raises(InputError, match=f"{option} must be a number from"):
        load_config("smoke", learner={"name": "lasso", option: value})
