"""The built-in model-free learner: its critic, its step, and what it reaches."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import mean_and_error
from pytest import approx

from lqrl_cli import Cycle, InputError, Optimum, Plant, load_config, plan_exact, run
from lqrl_cli.learning.model_free.actor import Actor, Gradient
from lqrl_cli.learning.model_free.actor_critic import ActorCritic
from lqrl_cli.learning.model_free.critic import fit_critic

RANDOM_START = {"plant": "oscillator", "x0_cov": 1, "learner": "actor-critic"}
SCHEDULES = {
    "doubling": {"m": {"first": 30, "growth": 2}, "N": 20},
    "classic": {"m": {"first": 1, "growth": 1.3}, "N": "auto"},
    "constant": {"m": 100, "tau": 0.1},
}
SHORT = {"m": {"first": 50, "growth": 1.3}, "N": 20, "episodes": 5000, "seeds": 1}


def excess(found):
    """Each seed's last gap above the best held policy's, as a share of J*."""
    config = found.config
    best = plan_exact(config.truth, config.task, config.schedule.steps[-1], config.hold)
    return (found.gaps[:, -1] - Optimum(config.truth, config.task).gap(best)) / found.optimal_cost


@pytest.mark.parametrize(
    ("schedule", "hold"),
    [("doubling", "gain"), ("doubling", "control"), ("classic", "gain"), ("constant", "control")],
)
@pytest.mark.slow
def test_it_comes_within_five_percent_of_the_best_held_policy(schedule, hold):
    found = run(RANDOM_START, **SCHEDULES[schedule], hold=hold, episodes=1e5, seeds=1)
    assert found.gaps[0, 0] > 0.7 * found.optimal_cost
    assert excess(found).max() < 0.05


@pytest.mark.slow
def test_it_learns_when_every_short_cycle_has_other_steps():
    steps = list(range(10, 30)) * 20
    found = run(RANDOM_START, m=[10] * len(steps), N=steps, seeds=1)
    assert found.gaps[0, -1] < 0.3 * found.gaps[0, 0]


def test_the_critic_finds_the_cost_to_go_of_the_optimal_policy():
    config = load_config(RANDOM_START, G=1)
    optimum = Optimum(config.truth, config.task)
    policy = plan_exact(config.truth, config.task, 100)
    plant = Plant(config.truth, config.task)
    rng = np.random.default_rng(0)
    critics = [fit_critic([plant.play_paths(policy, 2000, rng)], True) for _ in range(20)]
    for node in (0, 16, 24):
        P = optimum.riccati.P(critics[0].nodes[node] * config.task.T)
        for entry in ((0, 0), (0, 1), (1, 1)):
            mean, error = mean_and_error([critic.forms[node][entry] for critic in critics])
            assert mean == approx(P[entry], abs=4 * error)
            assert error < 0.02


@pytest.mark.slow
def test_an_unbounded_step_is_one_of_policy_iteration():
    """With no control, dX = U dt has P = T − t, so the improved gain is −(T − t)/R."""
    config = load_config(A=0, B=1, Q=1, R=2, T=1, x0=0, x0_cov=1, sigma=0.1)
    actor = Actor.idle(config.task, 2)
    policy = actor.policy(Cycle(0, 1, 0, 200, "gain"), np.array([[0.5]]))
    plant = Plant(config.truth, config.task)
    rng = np.random.default_rng(0)
    steps = []
    for _ in range(8):
        gradient = Gradient(actor)
        for _ in range(4):
            fold = [plant.play_paths(policy, 1000, rng)]
            gradient.add(fold, fit_critic(fold, True))
        steps.append(gradient.natural_step(1e3, np.zeros(1), 1.0)[0, 0, 0])
    mean, error = mean_and_error(steps)
    assert mean == approx(-0.5, abs=4 * error + 0.01)  # The steps and the damping take about 1%.
    assert error < 0.02
    assert abs(gradient.natural_step(0.01, np.zeros(1), 1.0)[0, 0, 0]) < 0.02


def test_units_and_the_guess_have_no_effect():
    usual = load_config(RANDOM_START, **SHORT)
    state = np.diag([1e3, 1e-2])
    inverse = np.linalg.inv(state)
    control = 50.0
    time = 60.0
    other = {
        "A": state @ usual.truth.A @ inverse / time,
        "B": state @ usual.truth.B / control / time,
        "Q": inverse @ usual.task.Q @ inverse / time,
        "R": usual.task.R / control**2 / time,
        "T": usual.task.T * time,
        "x0": state @ usual.task.x0,
        "x0_cov": state @ state,
        "sigma": state / np.sqrt(time),
        "guess": {"scale": -3},
    }
    gaps = run(usual).gaps
    assert gaps[0, -1] < 0.3 * gaps[0, 0]
    assert run(other, learner="actor-critic", **SHORT).gaps == approx(gaps, rel=1e-6)


def test_a_step_that_raises_the_cost_is_taken_back():
    config = load_config(RANDOM_START)
    learner = ActorCritic(config.task, config.guess)
    plant = Plant(config.truth, config.task)
    cycle = Cycle(0, 2000, 0, 20, "gain")
    rng = np.random.default_rng(0)
    gains = []
    for factor in (1, 10, 10):
        paths = plant.play_paths(learner.plan(cycle), cycle.episodes, rng)
        learner.update(replace(paths, costs=factor * paths.costs))
        gains.append(learner.plan(cycle).gains)
    assert gains[0].any()
    assert gains[1] == approx(gains[0] / 4)
    assert not gains[2].any()


@pytest.mark.parametrize("option", [{"scale": 0}, {"radius": -1}, {"knots": 1}, {"knots": 2.5}])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        load_config("smoke", learner={"name": "actor-critic", **option})
