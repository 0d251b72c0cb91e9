"""Random starts, singular noise, cross costs, references and drifts, against other methods."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import ROOT, mean_and_error
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp

from lqrl_cli import (
    Dynamics,
    Optimum,
    Plant,
    Policy,
    Task,
    check,
    least_squares,
    load_config,
    plan_exact,
    plan_paper,
    run,
    solve_riccati,
)
from lqrl_cli.gym import LinearQuadraticEnv

GENERAL = json.loads((ROOT / "tests/data/reference.json").read_text())["general"]
EVERYTHING = GENERAL["everything"]["config"]
MOVING = EVERYTHING | {
    "x_ref": [{"until": 0.4, "value": 0}, {"until": 1.5, "value": [1, 0, -0.5]}],
    "u_ref": [{"until": 0.95, "value": [0.2, 0]}, {"until": 1.5, "value": -1}],
}


def cost_by_ode(truth, task, policy):
    """A policy's cost, from the mean and the covariance of (X, V), where V is held over a step."""
    n, d = truth.shape
    drift = np.zeros(n) if truth.drift is None else truth.drift
    offsets = np.zeros((policy.steps, d)) if policy.offsets is None else policy.offsets
    roots = np.broadcast_to(policy.checked(task).explored(), (policy.steps, d, d))
    noise = np.pad(task.noise, (0, d))
    mean = task.x0
    covariance = task.x0_cov
    total = 0.0

    def slope(t, y, i, phase):
        K = policy.gains[i] * (policy.hold == "gain")
        k = offsets[i]
        if policy.is_continuous:
            K = policy.curve(t)
            k = policy.offset_curve(t)[:, 0]
        m = y[: n + d]
        C = y[n + d : -1].reshape(n + d, n + d)
        to_Z = np.block([[np.eye(n), np.zeros((n, d))], [K, np.eye(d)]])
        z = to_Z @ m + np.append(np.zeros(n), k)
        M = np.pad(np.hstack((truth.A, truth.B)), [(0, d), (0, 0)])
        W = np.block([[task.costs.Q[phase], task.S], [task.S.T, task.costs.R[phase]]])
        miss = z - np.append(task.references.x[phase], task.references.u[phase])
        flow = M @ to_Z @ C
        rate = miss @ W @ miss + np.vdot(W, to_Z @ C @ to_Z.T)
        return np.concatenate((M @ z + np.pad(drift, (0, d)), flow + flow.T + noise, rate), None)

    for i, (start, end) in enumerate(pairwise(np.linspace(0, task.T, policy.steps + 1))):
        lift = np.vstack((np.eye(n), policy.gains[i] * (policy.hold == "control")))
        joint = lift @ covariance @ lift.T + np.pad(roots[i] @ roots[i].T, (n, 0))
        y = np.concatenate((lift @ mean, joint, total), None)
        for phase, span in enumerate(pairwise(np.clip(task.costs.edges, start, end))):
            if span[0] < span[1]:
                y = solve_ivp(slope, span, y, args=(i, phase), rtol=1e-10, atol=1e-12).y[:, -1]
        mean = y[:n]
        covariance = y[n + d : -1].reshape(n + d, n + d)[:n, :n]
        total = y[-1]
    miss = mean - task.references.x[-1]
    return total + miss @ task.G @ miss + np.vdot(task.G, covariance)


@pytest.mark.parametrize("name", GENERAL)
def test_the_reference_values(name):
    case = GENERAL[name]
    report = check(case["config"], algorithm="continuous", learner="efficient")
    assert report["optimal_cost"] == approx(case["optimal_cost"], rel=1e-6)
    assert report["first_cycle_gap"] == approx(case["gap_of_guess_continuous"], rel=1e-6)
    assert report["regret_constant"] == approx(case["regret_constant"], rel=1e-3)
    config = load_config(case["config"])
    solved = solve_riccati(config.truth, config.task)
    found = np.column_stack((solved.K(0.0), solved.offset(0.0)))
    assert found == approx(np.array(case["optimal_gain_and_offset_at_0"]), rel=1e-6)


@pytest.mark.parametrize("hold", ["gain", "control", "none"])
@pytest.mark.parametrize("explores", [False, True])
def test_gaps_with_moving_references_against_an_ode(hold, explores):
    config = load_config(MOVING)
    optimum = Optimum(config.truth, config.task)
    policy = plan_exact(config.guess, config.task, 4, hold)
    if explores:
        policy.exploration = np.random.default_rng(0).standard_normal((4, 2, 2))
    cost = cost_by_ode(config.truth, config.task, policy)
    assert optimum.cost + optimum.gap(policy) == approx(cost, rel=1e-7)


def test_offsets_on_a_problem_that_needs_none():
    config = load_config("oscillator")
    optimum = Optimum(config.truth, config.task)
    policy = replace(plan_paper(config.guess, config.task, 5), offsets=np.arange(5.0)[:, None])
    cost = cost_by_ode(config.truth, config.task, policy)
    assert optimum.cost + optimum.gap(policy) == approx(cost, rel=1e-7)


def test_no_change_improves_the_sampled_data_controller():
    config = load_config(MOVING)
    optimum = Optimum(config.truth, config.task)
    best = plan_exact(config.truth, config.task, 3, "control")
    least = optimum.gap(best)
    for change in 1e-3 * np.eye(24).reshape(-1, 3, 2, 4):
        up, down = (
            optimum.gap(
                Policy(
                    best.gains + sign * change[..., :3],
                    "control",
                    offsets=best.offsets + sign * change[..., 3],
                )
            )
            for sign in (1, -1)
        )
        assert abs(up - down) <= 1e-2 * (up + down - 2 * least) + 1e-11


def test_the_difference_recursion_converges_at_first_order():
    config = load_config(EVERYTHING)
    solved = solve_riccati(config.truth, config.task)

    def errors(N):
        policy = plan_paper(config.truth, config.task, N)
        times = np.arange(N) * config.task.T / N
        misses = (policy.gains - solved.K(times), policy.offsets - solved.offset(times))
        return np.array([np.abs(miss).max() for miss in misses])

    assert errors(2000) / errors(4000) == approx([2, 2], abs=0.02)


def test_a_distant_operating_point_changes_nothing():
    near = load_config("servo", N=20)
    far = load_config(near, x0=[1e3, 0], x_ref=[1e3 + 1, 0])

    def cost_and_gap(config):
        optimum = Optimum(config.truth, config.task)
        return optimum.cost, optimum.gap(plan_exact(config.guess, config.task, 20))

    assert cost_and_gap(far) == approx(cost_and_gap(near), rel=1e-6)


def test_trading_reaches_the_closed_form_rate():
    """Gârleanu and Pedersen trade at the rate a towards an aim, the signal times a/(a + decay)."""
    config = load_config("trading", T=40)
    rate = np.sqrt(1 / 0.25)
    closed_form = rate * np.array([[-1, rate / (rate + 0.5)]])
    assert solve_riccati(config.truth, config.task).K(0.0) == approx(closed_form, rel=1e-9)
    learnt = run(config, seeds=3, episodes=1e4).final_thetas
    for theta in learnt:
        gain = solve_riccati(Dynamics.from_theta(theta), config.task).K(0.0)
        assert gain == approx(closed_form, rel=4 * 0.4 * np.sqrt(1 / (40 * 1e4)))


@pytest.mark.slow
@pytest.mark.parametrize("hold", ["gain", "control", "none"])
@pytest.mark.parametrize(("m", "explores"), [(8, False), (10, True), (40, False)])
def test_the_gram_sampler_has_the_law_of_paths(hold, m, explores):
    """The level is 1e-4 for the whole test, shared among its entries."""
    config = load_config(EVERYTHING)
    policy = plan_paper(config.guess, config.task, 4, hold)
    if explores:
        policy.exploration = np.arange(1, 5)[:, None, None] * [[0.4, 0], [0.2, 0.3]]

    def draws(sampler):
        plant = Plant(config.truth, config.task, sampler)
        rng = np.random.default_rng(len(sampler))
        for _ in range(1200):
            data = plant.play(policy, m, rng)
            start = data.Z[0, [0, 2]]
            moments = (start @ data.ones[0], (start**2).sum(1), (data.Z[-1] ** 2).sum(1))
            squares = (data.increments[-1] ** 2).sum(1)
            estimate = least_squares(data, drift=True).parameters
            yield np.concatenate((*moments, squares, estimate), None)

    by_gram, by_paths = (np.array(list(draws(sampler))) for sampler in ("auto", "paths"))
    chances = stats.ks_2samp(by_gram, by_paths, method="asymp").pvalue
    assert chances.min() > 1e-4 / len(chances)


@pytest.mark.parametrize("sampler", ["auto", "paths"])
def test_the_plant_has_the_closed_form_mean_and_covariance(sampler):
    """A falling mass, from a random height, shaken by a force."""
    truth = Dynamics(A=[[0, 1], [0, 0]], B=[0, 1], drift=[0, -2])
    task = Task(Q=1, R=1, T=1, x0=[5, 0], x0_cov=[0.3, 0], sigma=[[0], [1]])
    m = 200_000
    idle = Policy(np.zeros((2, 1, 2)))
    data = Plant(truth, task, sampler).play(idle, m, np.random.default_rng(0))
    ends = data.Z[-1, :2] + data.increments[-1]
    mean = ends @ data.ones[-1] / m
    assert mean == approx([4, -2], abs=4 / np.sqrt(m))
    covariance = ends @ ends.T / m - np.outer(mean, mean)
    assert covariance == approx(np.array([[0.3 + 1 / 3, 0.5], [0.5, 1]]), abs=4 * np.sqrt(2 / m))


@pytest.mark.parametrize(("n", "T"), [(14, 1), (14, 1e-2), (4, 1e-3), (4, 1e-5)])
def test_a_chain_of_integrators_with_one_noise_is_factored_safely(n, T):
    """The covariance of a step is singular to rounding, and is known in closed form.

    A variance under rounding is dropped with its covariances, which are under the root of that.
    """
    truth = Dynamics(A=np.eye(n, k=1), B=np.eye(n)[-1])
    task = Task(Q=1, R=1, T=T, x0=np.zeros(n), sigma=np.eye(n)[:, -1:])
    increments = Plant(truth, task).expect(Policy(np.zeros((1, 1, n))), 1).increments[0]
    powers = np.arange(n)[::-1]
    factorials = np.cumprod([1, *range(1, n)])[::-1].astype(float)
    orders = powers + powers[:, None] + 1
    exact = float(T) ** orders / np.outer(factorials, factorials) / orders
    assert increments @ increments.T == approx(exact, rel=0, abs=1e-8 * T)


def test_a_cycles_size_does_not_depend_on_its_episodes():
    config = load_config(EVERYTHING)
    policy = plan_exact(config.guess, config.task, 5)
    data = Plant(config.truth, config.task).play(policy, 10**14, np.random.default_rng(0))
    assert data.Z.shape == (5, 3 + 2, 8)
    assert (data.ones**2).sum(axis=1) == approx(1e14)


def test_the_environments_mean_return_is_minus_the_exact_cost():
    config = load_config(MOVING, N=3)
    env = LinearQuadraticEnv(config)
    policy = plan_exact(config.guess, config.task, 3, "control")
    returns = np.zeros(5000)
    env.reset(seed=0)
    for episode in range(len(returns)):
        observation, _ = env.reset()
        for K, k in zip(policy.gains, policy.offsets, strict=True):
            observation, reward, *_ = env.step(K @ observation[:-1] + k)
            returns[episode] += reward
    mean, error = mean_and_error(returns)
    assert -mean == approx(cost_by_ode(config.truth, config.task, policy), abs=3.5 * error)


def test_a_few_random_starts_have_the_right_sum_of_squares():
    """It is chi-squared, with a degree of freedom for each episode."""
    plant = Plant(Dynamics(A=0, B=1), Task(Q=1, R=1, T=1, x0=0, x0_cov=1))
    rng = np.random.default_rng(0)
    idle = Policy(np.zeros((1, 1, 1)))
    squares = [(plant.play(idle, 3, rng).Z[0, 0] ** 2).sum() for _ in range(2000)]
    mean, error = mean_and_error(squares)
    assert mean == approx(3, abs=3.5 * error)
