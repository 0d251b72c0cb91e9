"""A cycle's generator can do all that NumPy's own can."""

import copy

import numpy as np
import pytest
from scipy.stats import qmc

from lqrl_cli import load_config
from lqrl_cli.support.streams import LEARNER, PLANT, Streams


def rng(seed=0, cycle=1):
    return list(load_config("smoke").cycles(seed))[cycle].rng


def test_children_repeat_and_leave_their_parent_alone():
    parent = rng()
    first, second = parent.spawn(1) + parent.spawn(1)
    assert [first.random(), second.random()] == [child.random() for child in rng().spawn(2)]
    assert copy.deepcopy(parent).spawn(1)[0].random() == rng().spawn(3)[2].random()
    assert parent.random() == rng().random()


def test_children_are_independent_of_every_other_stream():
    parents = [
        Streams(seed, role, 3)(cycle)
        for seed in range(2)
        for role in (PLANT, LEARNER)
        for cycle in range(3)
    ]
    children = [child for parent in parents for child in parent.spawn(3)]
    grandchildren = [child.spawn(1)[0] for child in children]
    size = 4000
    draws = np.array([each.random(size) for each in parents + children + grandchildren])
    assert len(np.unique(draws)) == draws.size
    assert np.abs(np.corrcoef(draws) - np.eye(len(draws))).max() < 5 / np.sqrt(size)


@pytest.mark.parametrize("engine", [qmc.Sobol, qmc.Halton, qmc.LatinHypercube])
def test_quasi_random_points(engine):
    one, same, other = (engine(2, seed=rng(cycle=cycle)).random(8) for cycle in (1, 1, 2))
    assert (one == same).all()
    assert (one != other).all()


def test_the_seed_can_start_a_generator_with_a_larger_state():
    assert np.random.MT19937(rng().bit_generator.seed_seq).random_raw(9).all()
