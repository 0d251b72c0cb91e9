"""The learners that go past the paper's."""

import gc
import pickle
from types import ModuleType

import numpy as np
import pytest
from helpers import CASES, mean_and_error
from pytest import approx

from lqrl_cli import Cycle, Plant, load_config, run
from lqrl_cli.learning.learners import Efficient, Paper

C = CASES["oscillator"]["regret_constant"]


@pytest.mark.parametrize(("learner", "multiple"), [("efficient", 1), ("thompson", 2)])
@pytest.mark.slow
def test_the_mean_gap_is_at_the_cramer_rao_level(learner, multiple, fine_steps):
    found = run(
        "oscillator",
        learner=learner,
        N=[20, 40, 40, fine_steps],
        m=[1e3, 1e6, 1e6, 1],  # A first draw from the prior excites far more than the optimum does.
        cycles=4,
        seeds=500,
    )
    mean, error = mean_and_error(found.gaps[:, -1] * 2e6 / C)
    assert mean == approx(multiple, abs=3 * error)
    assert error < 0.07 * multiple


def test_efficient_has_no_bias_at_a_fixed_step():
    keys = {"learner": "efficient", "tau": 0.1, "episodes": 1e10, "seeds": 3}
    held_gain, held_control = (run("oscillator", hold=hold, **keys) for hold in ("gain", "control"))
    assert held_gain.gaps[:, -1].max() <= 0.001
    assert held_control.gaps[:, -1] == approx(0.1136, rel=0.01)
    assert max(held_gain.errors[:, -1].max(), held_control.errors[:, -1].max()) < 5e-4


@pytest.mark.parametrize(
    ("learner", "growth"), [("efficient", 2), ("explore", 2), ("thompson", 2), ("optimistic", 1.3)]
)
@pytest.mark.parametrize(("states", "controls"), [(1e2, 1e2), (1e-2, 1e2), ([1e2, 1e-2], 1e-2)])
def test_units_do_not_matter(learner, growth, states, controls):
    plain = load_config("smoke", learner=learner, m={"first": 1, "growth": growth}, seeds=2)
    D = np.eye(2) * states
    back = np.linalg.inv(D)
    scaled = run(
        plain,
        A=D @ plain.truth.A @ back,
        B=D @ plain.truth.B / controls,
        Q=back @ back,
        R=0.1 / controls**2,
        x0=D @ plain.task.x0,
        sigma=D,
        guess={"A": 0, "B": D @ plain.guess.B / controls},
    )
    assert scaled.gaps == approx(run(plain).gaps, rel=1e-6)


@pytest.mark.slow
def test_the_cart_pole_seldom_blows_up_under_efficient():
    """Seeds blow up in their first three cycles. Rounding decides how far, so they are counted."""
    keys = {"N": 100, "m": {"first": 1, "growth": 2}, "episodes": 63, "seeds": 500}

    def share(learner):
        found = run("cart-pole", learner=learner, **keys)
        blown = (found.gaps[:, 1:] > 100 * found.optimal_cost).any(axis=1)
        assert found.info["outcomes"]["blew_up"] == blown.sum()
        return blown.mean()

    assert share("efficient") <= 0.03
    assert share("paper") == approx(0.2, abs=3 * np.sqrt(0.2 * 0.8 / 500))


@pytest.mark.slow
def test_exploration_cures_a_plant_that_is_not_identifiable():
    assert run("unidentifiable", seeds=20).growth.exponent == approx(1, abs=0.02)
    assert 0.4 < run("unidentifiable", learner="explore").growth.exponent <= 0.6


def test_fixed_shows_the_cost_of_discretisation():
    found = run("smoke", learner="fixed", guess={"scale": 1}, N=20)
    assert found.gaps == approx(CASES["oscillator"]["held"][1]["gap_of_truth"], rel=1e-6)
    assert not found.errors.any()


def test_the_posterior_does_not_grow():
    config = load_config("oscillator")
    rng = np.random.default_rng(0)
    learner = Efficient(config.task, config.guess)
    plant = Plant(config.truth, config.task)
    before = len(pickle.dumps(learner))
    for index in range(20):
        learner.update(plant.play(learner.plan(Cycle(index, 100, 0, 50, "gain")), 100, rng))
    assert len(pickle.dumps(learner)) <= before + 50


def test_nothing_that_a_learner_is_given_leads_to_the_truth():
    given, secret = [], -0.2345

    class Spy(Paper):
        def __init__(self, task, guess):
            super().__init__(task, guess)
            given.extend((task, guess))

        def plan(self, cycle):
            given.append(cycle)
            return super().plan(cycle)

        def update(self, observations):
            given.append(observations)

    run("smoke", A=[[0, 1], [-1, secret]], learner=Spy, seeds=1)
    seen, arrays = set(), []
    while given:
        item = given.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType):
            seen.add(id(item))
            arrays += [item] if isinstance(item, np.ndarray) else []
            given.extend(gc.get_referents(item))
    assert len(arrays) > 20
    assert not any((array == secret).any() for array in arrays)
