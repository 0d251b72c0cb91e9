"""The gap of a held control on a large plant, by completing the square, against quadrature."""

import math
from dataclasses import replace

import numpy as np
import pytest

from lqrl_cli import Dynamics, Optimum, Phase, Policy, Task, plan_exact
from lqrl_cli.lq.gaps import scorer
from lqrl_cli.lq.solvers.rounding import solve_unchecked

STATES = 9
CONTROLS = 3


def plain_problem(rng, shift=0.0, T=1.0, R=1.0):
    A = rng.normal(size=(STATES, STATES)) / 3 + shift * np.eye(STATES)
    truth = Dynamics(A=A, B=rng.normal(size=(STATES, CONTROLS)))
    return truth, Task(Q=1, R=R, T=T, x0=rng.normal(size=STATES), controls=CONTROLS)


def general_problem(rng):
    """It has a drift, references, phases that end within steps, S, G and singular noise."""
    plain, _ = plain_problem(rng)
    root = rng.normal(size=(STATES, STATES)) / 3
    task = Task(
        Q=[Phase(0.37, 1), Phase(1, np.eye(STATES) + root @ root.T)],
        R=[Phase(0.5, 2), Phase(0.52, 5), Phase(1, 1)],
        S=0.1 * rng.normal(size=(STATES, CONTROLS)),
        G=root.T @ root,
        T=1,
        x0=rng.normal(size=STATES),
        x0_cov=0.3,
        sigma=rng.normal(size=(STATES, 4)),
        x_ref=[Phase(0.7, rng.normal(size=STATES)), Phase(1, 0)],
        u_ref=rng.normal(size=CONTROLS),
        controls=CONTROLS,
    )
    return Dynamics(A=plain.A, B=plain.B, drift=rng.normal(size=STATES)), task


def near_best(truth, task, steps, distance, rng):
    best = plan_exact(truth, task, steps, "control")
    return replace(best, gains=best.gains + distance * rng.normal(size=best.gains.shape))


def by_quadrature(truth, task, policy):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scorer, "held_optimum", lambda *_: None)
        return Optimum(truth, task).gap(policy)


def by_the_square(truth, task, policy):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scorer, "held_gap", lambda *_: pytest.fail("It fell back on quadrature."))
        return Optimum(truth, task).gap(policy)


@pytest.mark.parametrize("problem", [plain_problem, general_problem])
@pytest.mark.parametrize("steps", [1, 10, 33])
@pytest.mark.parametrize("extra", ["nothing", "offsets", "exploration", "exploration by step"])
def test_it_agrees_with_quadrature(problem, steps, extra):
    rng = np.random.default_rng(steps)
    truth, task = problem(rng)
    extras = {
        "nothing": {},
        "offsets": {"offsets": rng.normal(size=(steps, CONTROLS))},
        "exploration": {"exploration": rng.normal(size=(CONTROLS, CONTROLS))},
        "exploration by step": {"exploration": rng.normal(size=(steps, CONTROLS, CONTROLS))},
    }
    policy = replace(near_best(truth, task, steps, 0.3, rng), **extras[extra])
    expected = by_quadrature(truth, task, policy)
    assert by_the_square(truth, task, policy) == pytest.approx(expected, rel=1e-9)


def test_a_tiny_gap_keeps_its_digits():
    rng = np.random.default_rng(0)
    truth, task = plain_problem(rng, shift=-1, R=1e10)
    policy = near_best(truth, task, 50, 1e-12, rng)
    expected = by_quadrature(truth, task, policy)
    assert 0 < expected < 1e-12 * Optimum(truth, task).cost
    assert by_the_square(truth, task, policy) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("shift", "steps", "R"),
    [(-300, 5, 1), (2, 20, 1), (2, 3, 1), (4, 3, 1), (8, 1, 1), (0, 20, 1e-6)],
)
def test_stiff_unstable_and_cheaply_controlled_plants_agree(shift, steps, R):
    rng = np.random.default_rng(1)
    truth, task = plain_problem(rng, shift, T=2, R=R)
    policy = near_best(truth, task, steps, 1e-3, rng)
    expected = by_quadrature(truth, task, policy)
    assert math.isfinite(expected)
    assert Optimum(truth, task).gap(policy) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("gain", [1e9, 1e200, math.inf, math.nan])
def test_overflow_gives_inf(gain):
    truth, task = plain_problem(np.random.default_rng(2))
    policy = Policy(np.full((50, CONTROLS, STATES), gain), "control")
    assert by_the_square(truth, task, policy) == math.inf


def test_a_gap_does_not_depend_on_the_calls_before_it():
    rng = np.random.default_rng(3)
    truth, task = plain_problem(rng)
    first = near_best(truth, task, 8, 0.1, rng)
    shifted = replace(first, offsets=np.ones(CONTROLS))
    finer = near_best(truth, task, 9, 0.1, rng)
    shared = Optimum(truth, task)
    for policy in (first, first, shifted, first, finer, first):
        assert shared.gap(policy) == Optimum(truth, task).gap(policy)


def test_best_gains_that_are_lost_to_rounding_are_not_measured_from(monkeypatch):
    monkeypatch.setattr("lqrl_cli.lq.optimal.solve_checked", solve_unchecked)  # It would refuse.
    rng = np.random.default_rng(4)
    A = rng.normal(size=(STATES, STATES)) / 3 + 5 * np.eye(STATES)
    truth = Dynamics(A=A, B=rng.normal(size=(STATES, 1)))
    task = Task(Q=1, R=1, T=5, x0=np.ones(STATES))
    policy = near_best(truth, task, 20, 1e-3, rng)
    assert Optimum(truth, task).gap(policy) == by_quadrature(truth, task, policy)
