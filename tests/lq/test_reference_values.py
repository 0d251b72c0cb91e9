"""The values in `data/reference.json`, derived again in NumPy and SciPy with none of lqrl.

A gap here is a difference of two costs, where lqrl integrates the control's error.
"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import CASES
from pytest import approx
from scipy.integrate import solve_ivp

HELD = {
    f"{name}-{held['hold']}-{held['N']}": (name, held)
    for name, case in CASES.items()
    for held in case["held"]
}
ACCURACY = 1e-7


def read_case(name):
    """Give the task, the truth and the guess. A plain number is that multiple of the identity."""
    config = CASES[name]["config"]
    n, d = np.shape(config["B"])

    def square(value, size):
        return value * np.eye(size) if np.isscalar(value) else np.array(value)

    def model(keys):
        return SimpleNamespace(A=np.array(keys["A"]), B=np.array(keys["B"]))

    sigma = square(config.get("sigma", 1), n)
    task = SimpleNamespace(
        Q=square(config["Q"], n),
        R=square(config["R"], d),
        G=square(config.get("G", 0), n),
        T=config["T"],
        start=np.outer(config["x0"], config["x0"]),
        noise=sigma @ sigma.T,
    )
    return task, model(config), model(config["guess"])


def solve(slope, span, start):
    solved = solve_ivp(slope, span, start, "DOP853", dense_output=True, rtol=1e-12, atol=1e-14)
    assert solved.success
    return solved


def riccati_gain(task, model):
    """K(t), from the Riccati differential equation."""
    A = model.A
    to_gain = -np.linalg.solve(task.R, model.B.T)

    def slope(_, entries):
        P = entries.reshape(A.shape)
        return -(A.T @ P + P @ A + P @ model.B @ to_gain @ P + task.Q).ravel()

    entries = solve(slope, (task.T, 0), task.G.ravel()).sol
    return lambda t: to_gain @ entries(t).reshape(A.shape)


def difference_gains(task, model, steps):
    """The paper's recursion (2.17) to (2.20): P_N = G, and K_i comes from P_{i+1}."""
    tau = task.T / steps
    B = model.B
    F = np.eye(len(B)) + tau * model.A
    P = task.G
    gains = []
    for _ in range(steps):
        K = -np.linalg.solve(task.R + tau * B.T @ P @ B, B.T @ P @ F)
        P = tau * task.Q + F.T @ P @ (F + tau * B @ K)
        gains.insert(0, K)
    return gains


def advance(task, truth, control, moment, span):
    """Carry E[YYᵀ] over a span of time, and give it with the cost that accrues.

    Y is the state, followed by anything that is held. The control is `control(t) @ Y`.
    """
    state = np.eye(len(truth.A), len(moment))

    def slope(t, values):
        S = values[:-1].reshape(moment.shape)
        U = control(t)
        flow = state.T @ (truth.A @ state + truth.B @ U) @ S
        change = flow + flow.T + state.T @ task.noise @ state
        cost_rate = np.trace((state.T @ task.Q @ state + U.T @ task.R @ U) @ S)
        return np.append(change, cost_rate)

    end = solve(slope, span, np.append(moment, 0)).y[:, -1]
    return end[:-1].reshape(moment.shape), end[-1]


def continuous_cost(task, truth, model):
    """The cost on the true plant of the gain that is optimal for `model`."""
    S, cost = advance(task, truth, riccati_gain(task, model), task.start, (0, task.T))
    return cost + np.trace(task.G @ S)


def held_cost(task, truth, gains, hold):
    """Over each step, Y is the state followed by a frozen copy of it from the step's start."""
    n = len(truth.A)
    spans = pairwise(np.linspace(0, task.T, len(gains) + 1))
    S = task.start
    total = 0
    for K, span in zip(gains, spans, strict=True):
        control = np.hstack((K, 0 * K) if hold == "gain" else (0 * K, K))
        moment, cost = advance(task, truth, lambda _, U=control: U, np.tile(S, (2, 2)), span)
        S = moment[:n, :n]
        total += cost
    return total + np.trace(task.G @ S)


@pytest.mark.parametrize("name", CASES)
def test_the_optimal_cost_and_gain(name):
    task, truth, _ = read_case(name)
    case = CASES[name]
    gain = riccati_gain(task, truth)(0)
    assert case["optimal_cost"] == approx(continuous_cost(task, truth, truth), rel=ACCURACY)
    assert np.array(case["optimal_gain_at_0"]) == approx(gain, rel=ACCURACY)


@pytest.mark.parametrize("name", CASES)
def test_the_continuous_gap(name):
    task, truth, guess = read_case(name)
    gap = continuous_cost(task, truth, guess) - continuous_cost(task, truth, truth)
    assert CASES[name]["gap_of_guess_continuous"] == approx(gap, rel=ACCURACY)


@pytest.mark.parametrize(("name", "held"), HELD.values(), ids=HELD)
def test_the_held_gaps(name, held):
    task, truth, guess = read_case(name)
    optimal_cost = continuous_cost(task, truth, truth)
    for key, model in (("gap_of_guess", guess), ("gap_of_truth", truth)):
        gains = difference_gains(task, model, held["N"])
        gap = held_cost(task, truth, gains, held["hold"]) - optimal_cost
        assert held[key] == approx(gap, rel=ACCURACY), key
