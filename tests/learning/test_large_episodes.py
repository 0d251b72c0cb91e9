"""The short cuts that an episode of a large plant takes, each against the long way round."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from lqrl_cli import Dynamics, Plant, Policy, Task
from lqrl_cli.learning.estimators.precision import Assumptions, Precision, Prior
from lqrl_cli.lq.solvers.transition import mean_step

STATES = 15
CONTROLS = 6


def task_with(sigma):
    return Task(Q=1, R=1, T=1, x0=np.geomspace(0.1, 30, STATES), sigma=sigma, controls=CONTROLS)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize(("data", "by_series"), [(1e-2, False), (1e5, True)])
def test_newtons_step_solves_the_whole_system(data, by_series, correlated):
    rng = np.random.default_rng(0)
    sigma = np.eye(STATES) + correlated * 0.2 * rng.standard_normal((STATES, STATES))
    assumed = Assumptions(task_with(sigma), with_drift=False, worth=2.0)
    prior = Prior.of(assumed, assumed.sizes.at())
    Z = rng.standard_normal((STATES + CONTROLS, 60))
    V = data * Z @ Z.T
    gradient = rng.standard_normal((STATES + CONTROLS, STATES))
    whole = np.kron(V, np.linalg.inv(sigma @ sigma.T))
    whole += np.kron(prior.columns, np.diag(1 / prior.rows))
    expected = np.linalg.solve(whole, gradient.ravel())
    precision = Precision(prior, V)
    assert (precision._by_series(gradient) is not None) == by_series
    found = precision.solve(gradient).ravel()
    assert found == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("h", [1e-9, 0.01, 3.0])
def test_the_mean_step_is_the_matrix_exponential(h):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((5, 5)) - np.diag(np.geomspace(1, 300, 5))
    B = 1e6 * rng.standard_normal((5, 2))
    # The exponential of [A I; 0 0] holds the integral of e^{As}, which keeps a tiny step's digits.
    integral = expm(h * np.block([[A, np.eye(5)], [np.zeros((5, 10))]]))[:5, 5:]
    D, push = mean_step(A, B, h)
    assert D == pytest.approx(integral @ A, rel=1e-10, abs=0)
    assert push == pytest.approx(integral @ B, rel=1e-10, abs=0)


def test_a_plant_keeps_no_law_from_other_steps_or_another_form():
    rng = np.random.default_rng(0)
    truth = Dynamics(A=rng.standard_normal((STATES, STATES)), B=np.eye(STATES, CONTROLS))
    task = task_with(1)
    first = Policy(rng.standard_normal((8, CONTROLS, STATES)), "control")
    policies = [
        first,
        replace(first, gains=-first.gains),
        replace(first, gains=first.gains[:5]),
        replace(first, gains=first.gains[:5], offsets=np.ones(CONTROLS)),
    ]
    used = Plant(truth, task)
    for policy in policies:
        found = used.play(policy, 2, np.random.default_rng(1))
        fresh = Plant(truth, task).play(policy, 2, np.random.default_rng(1))
        assert np.array_equal(found.Z, fresh.Z)
        assert np.array_equal(found.increments, fresh.increments)
