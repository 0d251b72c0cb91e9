"""The Riccati solves and the gap, against closed forms and other methods."""

from dataclasses import replace

import control
import numpy as np
import pytest
from helpers import CASES, cost_by_expm, riccati_by_ode
from pytest import approx
from scipy.integrate import solve_ivp

from lqrl_cli import (
    Dynamics,
    InputError,
    Optimum,
    Policy,
    Task,
    load_config,
    plan_exact,
    plan_paper,
    solve_riccati,
)

PHASES = {
    "Q": [{"until": 0.73, "value": 1}, {"until": 2, "value": [5, 0]}],
    "R": [{"until": 0.77, "value": 0.1}, {"until": 1.2, "value": 1}, {"until": 2, "value": 0.03}],
    "G": [1, 2],
}


@pytest.mark.parametrize(("a", "b", "r", "T"), [(1, 1, 0.1, 1), (-3, 2, 1, 5), (0, 1, 1e-6, 1)])
def test_scalar_closed_form(a, b, r, T):
    solved = solve_riccati(Dynamics(A=a, B=b), Task(Q=1, R=r, T=T, x0=1))
    rate, times = np.sqrt(a * a + b * b / r), T * (1 - np.geomspace(1e-7, 1, 200))
    slope = np.tanh(rate * (T - times))
    exact = slope / (rate - a * slope)
    assert solved.P(times)[:, 0, 0] == approx(exact, rel=1e-9)
    assert solved.K(times)[:, 0, 0] == approx(-b / r * exact, rel=1e-9)
    fade = np.exp(-2 * rate * T)
    integral = r / b**2 * ((a + rate) * T + np.log((1 + fade - a / rate * (1 - fade)) / 2))
    assert solved.cost == approx(exact[-1] + integral, rel=1e-11)


@pytest.mark.parametrize("name", CASES)
def test_optimal_gain(name):
    config = load_config(CASES[name]["config"])
    K = solve_riccati(config.truth, config.task).K(0.0)
    assert K == approx(np.array(CASES[name]["optimal_gain_at_0"]), rel=1e-7)


@pytest.mark.parametrize("name", ["oscillator", "coupled", "cart-pole"])
def test_a_long_horizon_gives_python_controls_lqr(name):
    config = load_config(name, T=60)
    K, P, _ = control.lqr(config.truth.A, config.truth.B, config.task.Q, config.task.R)
    solved = solve_riccati(config.truth, config.task)
    assert solved.K(0.0) == approx(-K, rel=1e-8)
    assert solved.P(0.0) == approx(P, rel=1e-8)


def test_the_difference_recursion_converges_at_first_order():
    config = load_config("coupled")
    K = solve_riccati(config.truth, config.task).K

    def error(N):
        gains = plan_paper(config.truth, config.task, N).gains
        return np.abs(gains - K(np.arange(N) * config.task.T / N)).max()

    errors = np.array([error(N) for N in (1000, 2000, 4000, 8000)])
    assert np.log2(errors[:-1] / errors[1:]) == approx(1, abs=0.01)


@pytest.mark.parametrize("R", [1e-6, 1e-10])
def test_a_stiff_plant_on_coarse_steps(R):
    truth, task = Dynamics(A=0, B=1), Task(Q=1, R=R, T=1, x0=1)
    optimum, policy = Optimum(truth, task), plan_paper(truth, task, 20)
    assert optimum.gap(policy) == approx(cost_by_expm(truth, task, policy) - optimum.cost, rel=1e-7)


@pytest.mark.parametrize("size", [1e2, 1e4, 1e6])
def test_huge_gains_make_the_closed_loop_stiff(size):
    config = load_config("oscillator")
    optimum, usual = Optimum(config.truth, config.task), plan_paper(config.truth, config.task, 20)
    policy = Policy(size * usual.gains)
    cost = cost_by_expm(config.truth, config.task, policy)
    assert optimum.gap(policy) == approx(cost - optimum.cost, rel=1e-7)


def test_a_poor_guess_with_huge_gains():
    config = load_config("oscillator", R=1e-4, guess={"A": [[0, 1], [40, 9]], "B": [0, 0.003]})
    policy, optimum = plan_paper(config.guess, config.task, 50), Optimum(config.truth, config.task)
    assert np.abs(policy.gains).max() * config.task.T / 50 > 100
    cost = cost_by_expm(config.truth, config.task, policy)
    assert optimum.gap(policy) == approx(cost - optimum.cost, rel=1e-7)


@pytest.mark.parametrize("hold", ["gain", "control"])
@pytest.mark.parametrize("steps", [1, 7, 300])
@pytest.mark.parametrize("exploration", [None, 0.7])
def test_phased_gaps_where_a_phase_ends_inside_a_step(hold, steps, exploration):
    config = load_config("oscillator", **PHASES)
    optimum = Optimum(config.truth, config.task)
    assert optimum.cost == approx(riccati_by_ode(config.truth, config.task)[1], rel=1e-9)
    policy = replace(plan_paper(config.guess, config.task, steps, hold), exploration=exploration)
    cost = cost_by_expm(config.truth, config.task, policy)
    assert optimum.gap(policy) == approx(cost - optimum.cost, rel=1e-8)


@pytest.mark.parametrize(
    "keys", [PHASES, {"R": 1e-3, "guess": {"A": [[0, 1], [40, 9]], "B": [0, 0.05]}}]
)
def test_a_continuous_gain_against_an_adaptive_solve(keys):
    config = load_config("oscillator", **keys)
    truth, task, (edges, Qs, Rs) = config.truth, config.task, config.task.costs
    P, state = riccati_by_ode(config.guess, task)[0], np.append(np.outer(task.x0, task.x0), 0)
    for k, (Q, R) in enumerate(zip(Qs, Rs, strict=True)):

        def slope(t, y, Q=Q, R=R):
            K, S = -np.linalg.solve(R, config.guess.B.T @ P(t)), y[:-1].reshape(2, 2)
            flow = (truth.A + truth.B @ K) @ S
            return np.append(flow + flow.T + task.noise, np.vdot(Q + K.T @ R @ K, S))

        state = solve_ivp(slope, edges[k : k + 2], state, "LSODA", rtol=1e-11, atol=1e-13).y[:, -1]
    optimum, cost = Optimum(truth, task), state[-1] + task.G.ravel() @ state[:-1]
    gap = optimum.gap(plan_paper(config.guess, task, 10, "none"))
    assert gap == approx(cost - optimum.cost, rel=1e-6)


def test_the_difference_recursion_averages_costs_over_a_split_step():
    split = load_config("oscillator", Q=[{"until": 1.5, "value": 1}, {"until": 2, "value": 5}])
    mean = load_config("oscillator", Q=[{"until": 1, "value": 1}, {"until": 2, "value": 3}])
    gains = [plan_paper(c.truth, c.task, 2).gains for c in (split, mean)]
    assert gains[0] == approx(gains[1], rel=1e-13)
    assert gains[0][0].all()


@pytest.mark.parametrize("hold", ["gain", "control", "none"])
def test_phases_of_one_value_are_the_constant_cost(hold):
    def gap(Q):
        config = load_config("oscillator", Q=Q)
        return Optimum(config.truth, config.task).gap(
            plan_exact(config.guess, config.task, 9, hold)
        )

    assert gap([{"until": 2, "value": 1}]) == gap(1)
    assert gap([{"until": 0.3, "value": 1}, {"until": 2, "value": 1}]) == approx(gap(1), rel=1e-8)


def test_mean_costs_weigh_each_phase_by_its_length():
    Q, R = load_config("oscillator", **PHASES).task.mean_costs()
    assert Q == approx((0.73 * np.eye(2) + 1.27 * np.diag([5, 0])) / 2)
    assert R.item() == approx((0.77 * 0.1 + 0.43 * 1 + 0.8 * 0.03) / 2)


def test_no_change_improves_the_sampled_data_controller():
    config = load_config("oscillator", **PHASES)
    best = plan_exact(config.truth, config.task, 5, "control")
    cost = cost_by_expm(config.truth, config.task, best)
    for change in 1e-3 * np.eye(best.gains.size).reshape(-1, *best.gains.shape):
        up, down = (
            cost_by_expm(config.truth, config.task, Policy(best.gains + sign * change, "control"))
            for sign in (1, -1)
        )
        assert abs(up - down) <= 1e-2 * (up + down - 2 * cost) + 1e-13


def test_a_tiny_gap_keeps_its_digits():
    config = load_config("oscillator")
    optimum, direction = Optimum(config.truth, config.task), np.arange(6.0).reshape(3, 2)

    def curvature(size):
        near = Dynamics.from_theta(config.truth.theta + size * direction)
        return optimum.gap(plan_paper(near, config.task, 1, "none")) / size**2

    assert curvature(1e-8) == approx(curvature(1e-6), rel=1e-4)


def test_shapes_are_checked_before_a_kernel_sees_them():
    config = load_config("oscillator")
    with pytest.raises(InputError, match=r"must be 4×1×2 .* is 4×2×1"):
        Optimum(config.truth, config.task).gap(Policy(np.zeros((4, 2, 1))))
    with pytest.raises(InputError, match=r"A must be 2×2 .* is 1×1"):
        plan_paper(Dynamics(A=1, B=1), config.task, 5)
