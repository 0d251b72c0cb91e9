"""The paths and the costs that a learner may observe, against exact expectations."""

import json
import tracemalloc
from dataclasses import fields, replace

import numpy as np
import pytest
from helpers import ROOT, cost_by_expm, mean_and_error
from pytest import approx

from lqrl_cli import InputError, Optimum, Paths, Plant, Policy, load_config, plan_exact

GENERAL = json.loads((ROOT / "tests/data/reference.json").read_text())["general"]
# Two phases end within the second of four steps, and one at the end of the third.
PHASES = {
    "Q": [{"until": 0.5, "value": [2, 1, 0.4]}, {"until": 1.5, "value": [6, 1, 3]}],
    "R": [{"until": 0.6, "value": [0.5, 0.3]}, {"until": 1.5, "value": [2, 1]}],
    "x_ref": [{"until": 1.125, "value": [1, 0, -0.5]}, {"until": 1.5, "value": [0, 2, 0]}],
}
HOLDS = ["gain", "control"]


def general():
    return load_config(GENERAL["everything"]["config"] | PHASES)


def rough_policy(task, steps, hold):
    rng = np.random.default_rng(1)
    return Policy(
        gains=0.5 * rng.standard_normal((steps, task.d, task.n)),
        hold=hold,
        exploration=0.5 * rng.standard_normal((steps, task.d, task.d)),
        offsets=rng.standard_normal((steps, task.d)),
    )


def play(config, policy, episodes):
    return Plant(config.truth, config.task).play_paths(policy, episodes, np.random.default_rng(0))


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("steps", [1, 4, 12])
def test_the_mean_cost_of_the_general_problem_is_the_optimum_plus_the_gap(hold, steps):
    config = general()
    policy = rough_policy(config.task, steps, hold)
    optimum = Optimum(config.truth, config.task)
    mean, error = mean_and_error(play(config, policy, 200_000).costs.sum(axis=1))
    assert mean == approx(optimum.cost + optimum.gap(policy), abs=4 * error)
    assert error < 0.003 * mean


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("steps", [1, 4, 12])
def test_with_no_noise_the_cost_is_exact(hold, steps):
    config = load_config(GENERAL["everything"]["config"] | PHASES, sigma=0, x0_cov=0)
    policy = replace(rough_policy(config.task, steps, hold), exploration=None)
    optimum = Optimum(config.truth, config.task)
    assert play(config, policy, 1).costs.sum() == approx(optimum.cost + optimum.gap(policy), 1e-8)


@pytest.mark.parametrize("hold", HOLDS)
def test_the_noise_between_samples_is_charged_on_a_stiff_plant(hold):
    """In one step from a fixed start, with no terminal cost, nothing is left to chance."""
    phases = [{"until": 0.7, "value": 1}, {"until": 2, "value": [5, 2]}]
    config = load_config("oscillator", A=[[0, 1], [-400, -90]], Q=phases)
    policy = Policy(np.array([[[-1.0, -2.0]]]), hold)
    expected = cost_by_expm(config.truth, config.task, policy)
    assert play(config, policy, 2).costs == approx(np.array([[expected, 0]] * 2), rel=1e-9)


def test_each_cost_belongs_to_its_own_episode_and_step():
    """Otherwise the likelihood-ratio gradient would not be the derivative of the gap."""
    config = general()
    policy = replace(rough_policy(config.task, 4, "control"), exploration=0.8)
    paths = play(config, policy, 400_000)
    to_go = paths.costs[:, 2:].sum(axis=1)
    noise = paths.exploration_noise()[:, 2]
    gap = Optimum(config.truth, config.task).gap
    precisions = []
    for control, state in np.ndindex(2, 3):
        score = noise[:, control] * paths.states[:, 2, state] / 0.8**2
        mean, error = mean_and_error((to_go - to_go.mean()) * score)
        nudge = np.zeros_like(policy.gains)
        nudge[2, control, state] = 1e-4
        up, down = (gap(replace(policy, gains=policy.gains + each)) for each in (nudge, -nudge))
        assert mean == approx((up - down) / 2e-4, abs=4 * error)
        precisions.append(error / abs(mean))
    assert min(precisions) < 0.02


def test_paths_have_the_users_shapes_and_nothing_of_the_plant():
    config = general()
    policy = replace(rough_policy(config.task, 4, "gain"), exploration=None)
    paths = play(config, policy, 7)
    assert [field.name for field in fields(Paths)] == list(vars(paths))
    shapes = {name: value.shape for name, value in vars(paths).items() if name != "policy"}
    assert shapes == {
        "states": (7, 5, 3),
        "controls": (7, 4, 2),
        "costs": (7, 5),
        "durations": (4,),
    }
    assert all(getattr(paths, name).base.size == np.prod(shapes[name]) for name in list(shapes)[:3])
    assert paths.exploration_noise() == approx(0, abs=1e-12)
    miss = paths.states[:, -1] - [0, 2, 0]
    assert paths.costs[:, -1] == approx(miss**2 @ [1, 0, 2])


def test_making_paths_takes_little_more_memory_than_they_do():
    config = general()
    policy = rough_policy(config.task, 100, "gain")
    play(config, policy, 1)
    tracemalloc.start()
    play(config, policy, 2000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.2 * 8 * 2000 * 101 * 6


def test_a_continuous_policy_has_no_paths():
    config = load_config("oscillator")
    with pytest.raises(InputError, match="holds its gain or its control"):
        play(config, plan_exact(config.truth, config.task, 5, "none"), 1)
