"""A cost or a prediction that rounding would spoil is either right, or not given."""

import numpy as np
import pytest
from pytest import approx

from lqrl_cli import (
    Dynamics,
    InputError,
    Optimum,
    Policy,
    Task,
    check,
    load_config,
    plan_exact,
    run,
    solve_riccati,
)

PRESSURE = {"A": -1, "B": 1, "sigma": 0.1, "Q": 1, "R": 1, "T": 2}


def perfect_square(T):
    """The cost is (3u − 7x₁ − 5x₂)², which one unstable feedback makes exactly 0."""
    task = Task(Q=[[49, 35], [35, 25]], S=[-21, -15], R=9, T=T, x0=[1, 0])
    return Dynamics(A=[[0, 1], [-1, -1]], B=[0, 1]), task


def twins(T):
    """Two growing units, of which only the difference is priced."""
    return Dynamics(A=[[2, 1], [1, 2]], B=[1, 0]), Task(Q=[[1, -1], [-1, 1]], R=1, T=T, x0=[1, 0])


@pytest.mark.parametrize("T", [1, 6])
def test_a_perfect_square_costs_nothing(T):
    assert solve_riccati(*perfect_square(T)).cost == approx(0, abs=1e-12)


@pytest.mark.parametrize("T", [1, 2, 3, 4, 5, 6, 10, 20])
def test_a_mode_that_the_cost_does_not_see_never_gives_a_wrong_cost(T):
    difference = solve_riccati(Dynamics(A=1, B=1), Task(Q=1, R=1, T=T, x0=1, sigma=2**0.5))
    if T <= 3:
        assert solve_riccati(*twins(T)).cost == approx(difference.cost, rel=1e-6)
    elif T >= 5:
        with pytest.raises(InputError, match="cost does not see"):
            solve_riccati(*twins(T))
    if T == 10:
        assert difference.cost == approx(46.856296, rel=1e-7)


def test_every_way_in_refuses_a_spoiled_cost():
    with pytest.raises(InputError, match="rounding spoils"):
        Optimum(*perfect_square(20))
    keys = {"A": [[2, 1], [1, 2]], "B": [1, 0], "Q": [[1, -1], [-1, 1]], "R": 1, "T": 10}
    for command in (check, run):
        with pytest.raises(InputError, match="twins: rounding spoils"):
            command(keys | {"x0": [1, 0], "name": "twins"})


def test_a_growing_mode_with_a_state_of_its_own_is_solved():
    task = Task(Q=[1, 0], R=1, T=10, x0=[1, 1], sigma=2**0.5)
    assert solve_riccati(Dynamics(A=np.diag([1, 3]), B=[1, 1]), task).cost == approx(46.856296)


@pytest.mark.parametrize("level", [1e5, 1e8])
def test_a_level_that_the_cost_does_not_see_changes_nothing(level):
    keys = {"A": 0, "B": [1, 0], "Q": [[1, -1], [-1, 1]], "R": 0.25, "T": 4, "x0_cov": [0, 1]}
    keys |= {"sigma": [0, 1], "known": "all", "learner": "efficient", "N": 20, "cycles": 2}
    near, far = (run(keys, x0=[each, each], seeds=1) for each in (0, level))
    assert far.optimal_cost == approx(2.326713, rel=1e-6)
    assert far.gaps == approx(near.gaps, rel=1e-5)


def pressure(level, push=0.0):
    """A plant that rests at this level under the control `push`."""
    point = {"drift": level - push, "x0": level + 1, "x_ref": level, "u_ref": push}
    return load_config(PRESSURE | point)


@pytest.mark.parametrize(("level", "push"), [(3e3, 0), (101325, 0), (1e8, -3e6)])
def test_a_plant_far_from_zero_has_the_predictions_of_one_near_it(level, push):
    near, far = check(pressure(0)), check(pressure(level, push))
    assert far["identifiable"]
    assert far["optimal_cost"] == approx(near["optimal_cost"], rel=1e-9)
    assert far["regret_constant"] == approx(3.02716, rel=1e-5)


@pytest.mark.parametrize("hold", ["gain", "control", "none"])
def test_a_plant_far_from_zero_has_the_controller_and_the_gaps_of_one_near_it(hold):
    level, push = 101325, 40
    near, far = (Optimum(each.truth, each.task) for each in (pressure(0), pressure(level, push)))
    K = near.riccati.K(0.3)
    assert far.riccati.K(0.3) == approx(K, rel=1e-9)
    assert far.riccati.offset(0.3) + K[0] * level - push == approx(0, abs=1e-8)
    gaps = []
    for optimum, x, u in ((near, 0, 0), (far, level, push)):
        wrong = Dynamics(A=-2, B=0.5, drift=2 * x - 0.5 * u + 0.1)
        gaps.append(optimum.gap(plan_exact(wrong, optimum.task, 20, hold)))
    assert gaps[1] == approx(gaps[0], rel=1e-6)
    idle = Policy(np.zeros((20, 1, 1)), offsets=np.array([push]))
    assert far.gap(idle) == approx(near.gap(Policy(np.zeros((20, 1, 1)))), rel=1e-9)


def test_a_far_plant_that_is_not_identifiable_is_still_called_so():
    keys = PRESSURE | {"B": [[1, 1]], "drift": 101325, "x0": 101326, "x_ref": 101325}
    report = check(keys)
    assert report["identifiable"] is False
    assert report["unexcited_relation"] == "u1 - u2 = 0"


@pytest.mark.parametrize("R", [1e-6, 1e-10, 1e-14])
def test_the_constant_settles_as_control_becomes_free(R):
    assert load_config("oscillator", R=R).new_world().learnability.constant == approx(
        5.31, rel=2e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"plant": "magnetic-tape"}, {"plant": "oscillator", "R": 1e-6}])
def test_the_constant_of_a_stiff_plant_against_differences(keys):
    """c is the summed gap of planning for the plant plus each of some small, whitened errors."""
    world = load_config(keys, N=20).new_world()
    truth, task = world.truth, world.task
    regressors = np.linalg.cholesky(np.linalg.inv(world.learnability.gram.V))
    total, size = 0, 1e-6
    for regressor in regressors.T:
        for noise in task.sigma.T:
            near = Dynamics.from_theta(truth.theta + size * np.outer(regressor, noise))
            total += world.gap(plan_exact(near, task, 1, "none")) / size**2
    assert world.learnability.constant == approx(total, rel=2e-3)


@pytest.mark.parametrize("G", [1e10, 1e12, 1e14])
def test_a_heavy_cost_on_reaching_a_reference(G):
    """The control spreads one unit of distance evenly over T = 2."""
    task = Task(Q=0, R=1, G=G, T=2, x0=0, x_ref=1, sigma=0)
    assert solve_riccati(Dynamics(A=0, B=1), task).cost == approx(0.5, rel=1e-6)


@pytest.mark.parametrize("sigma", [0, 0.1])
def test_a_state_that_drifts_far_from_its_start_never_gives_a_wrong_cost(sigma):
    task = Task(Q=[[1, -1], [-1, 1]], R=1, T=2, x0=[0, 1], sigma=sigma)

    def cost(speed):
        return solve_riccati(Dynamics(A=np.zeros((2, 2)), B=[0, 1], drift=speed), task).cost

    assert cost(1e3) == approx(cost(0), rel=1e-6)
    for speed in (1e6, 1e7, 1e9):
        with pytest.raises(InputError, match="terms that cancel"):
            cost(speed)


def test_no_rate_is_predicted_where_a_learner_loses_its_digits():
    near, far = (check(pressure(level), learner="efficient", episodes=1e9) for level in (0, 1e8))
    assert near["regret_per_doubling"] > 0
    assert far["regret_per_doubling"] is None
    assert far["warnings"][0].startswith("Far from zero")
