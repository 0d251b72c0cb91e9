"""The randomness that `thompson` and `explore` add to greedy play."""

import numpy as np
import pytest
from pytest import approx

from lqrl_cli import Cycle, Dynamics, Plant, load_config, plan_exact
from lqrl_cli.learning.learners import Explore, Thompson


def assert_standard_normal(samples):
    """The rows have a mean of 0 and a covariance of I, to four standard errors in each entry."""
    count, size = samples.shape
    identity = np.eye(size)
    second_moments = samples.T @ samples / count
    errors = np.sqrt((1 + identity) / count)
    assert np.abs(samples.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert np.abs((second_moments - identity) / errors).max() < 4


def whitened(samples, covariance):
    return np.linalg.solve(np.linalg.cholesky(covariance), samples.T).T


def jacobian(function, theta):
    """By central differences, with a column for each entry of θ, row by row."""
    changes = 1e-5 * np.eye(theta.size).reshape(-1, *theta.shape)
    differences = [function(theta + change) - function(theta - change) for change in changes]
    return np.transpose(differences) / 2e-5


def test_thompsons_gains_vary_as_draws_from_the_posterior():
    """After much data no prior is felt: θ has the covariance σσᵀ ⊗ V⁻¹, and K is linear in θ."""
    sigma = np.array([[1, 0], [1.5, 0.5]])
    config = load_config("oscillator", sigma=sigma)
    task = config.task
    plant = Plant(config.truth, task)
    learner = Thompson(task, config.guess)
    rng = np.random.default_rng(0)
    policy = plan_exact(config.truth, task, 1000)
    episodes = 10**8
    V = np.zeros((3, 3))
    for _ in range(2):
        data = plant.play(policy, episodes, rng)
        learner.update(data)
        V += np.einsum("i,iak,ibk->ab", data.durations, data.Z, data.Z)

    def greedy_gains(theta):
        return plan_exact(Dynamics.from_theta(theta), task, 2, "control").gains.ravel()

    mean = learner.estimate.theta.copy()
    J = jacobian(greedy_gains, mean)
    covariance = J @ np.kron(np.linalg.inv(V), sigma @ sigma.T) @ J.T
    cycle = Cycle(2, 1, 2 * episodes, 2, "control", stream=lambda: rng)
    played = np.array([learner.plan(cycle).gains.ravel() for _ in range(4000)])
    assert_standard_normal(whitened(played - greedy_gains(mean), covariance))
    assert (learner.estimate.theta == mean).all()


def natural_size_of_the_control(task):
    """The multiple of R⁻¹ that costs as much as a state of its natural size."""
    state = np.diag(task.x0**2) + task.sigma @ task.sigma.T * task.T / 2
    cost_rate = np.trace((task.Q + task.G / task.T) @ state)
    return cost_rate / task.d * np.linalg.inv(task.R)


@pytest.mark.parametrize(
    ("options", "seen", "episodes", "share"),
    [
        ({}, 0, 1, 0.25),
        ({}, 0, 100, 0.025),
        ({}, 7500, 2500, 0.0025),
        ({"scale": 3, "decay": 1}, 60, 40, 0.09),
        ({"scale": 2, "decay": 0}, 60, 40, 4),
    ],
)
def test_explores_noise_has_the_documented_size_and_decay(options, seen, episodes, share):
    """Its share of the natural size is scale²·M^(−decay), and M includes the cycle played."""
    config = load_config("coupled")
    learner = Explore(config.task, config.guess, **options)
    policy = learner.plan(Cycle(0, episodes, seen, 5, "gain"))
    root = policy.explored()
    assert root @ root.T == approx(share * natural_size_of_the_control(config.task))
    assert policy.gains == approx(plan_exact(config.guess, config.task, 5).gains)


@pytest.mark.parametrize("hold", ["gain", "control"])
def test_explores_noise_reaches_the_control_afresh_at_each_step(hold):
    config = load_config("coupled", R=[[1, 0.8], [0.8, 1]])
    episodes = 2500
    steps = 3
    policy = Explore(config.task, config.guess).plan(Cycle(0, episodes, 0, steps, hold))
    plant = Plant(config.truth, config.task)
    (paths,) = plant.paths(policy, episodes, np.random.default_rng(0))
    noise = paths.U - policy.gains @ paths.X[:-1]
    of_one_step = 0.25 / np.sqrt(episodes) * natural_size_of_the_control(config.task)
    of_all_steps = np.kron(np.eye(steps), of_one_step)
    assert_standard_normal(whitened(noise.reshape(-1, episodes).T, of_all_steps))
