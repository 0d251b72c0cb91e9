"""A user's learner that draws from the global generators, or returns NaN."""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import lqrl, sets

from lqrl_cli import LearnerError, check, load_config, run
from lqrl_cli.experiments.loop import Experiment

SOURCE = """
import random, time
import numpy as np
from lqrl_cli import Dynamics, plan_exact

ON_IMPORT = np.random.rand() + random.random()

class Noisy:
    def __init__(self, task, guess):
        self.task, self.estimate = task, guess
        self.first = np.random.randn()

    def plan(self, cycle):
        policy = plan_exact(self.estimate, self.task, cycle.steps, cycle.hold)
        policy.gains = policy.gains + 0.1 * np.random.randn()
        return policy

    def update(self, data):
        time.sleep(0.001)

    @property
    def metrics(self):
        drawn = {"numpy": np.random.randn(), "python": random.gauss(0, 1)}
        return drawn | {"first": self.first, "on_import": ON_IMPORT}

class Faulty:
    def __init__(self, task, guess, part="gains", at=2, push=0):
        self.task, self.estimate, self.part, self.at, self.push = task, guess, part, at, push

    def plan(self, cycle):
        self.is_due = cycle.index == self.at
        policy = plan_exact(self.estimate, self.task, cycle.steps, cycle.hold)
        policy.gains = policy.gains + self.push
        if self.is_due and self.part == "gains":
            policy.gains[-1] = np.nan
        if self.is_due and self.part == "offsets":
            policy.offsets = np.nan
        return policy

    def update(self, data):
        if self.is_due and self.part == "estimate":
            self.estimate = Dynamics(A=np.nan * self.estimate.A, B=self.estimate.B)
        if self.is_due and self.part == "wild":
            self.estimate = Dynamics(A=1e200 * np.eye(self.task.n), B=self.estimate.B)
"""


@pytest.fixture(autouse=True)
def mine():
    Path("mine.py").write_text(SOURCE)


def test_each_seed_has_its_own_draws_however_it_is_run():
    alone = run("smoke", learner="mine.py:Noisy").metrics
    for name in ("numpy", "python"):
        assert alone[name].is_unique
    assert alone["first"].nunique() == 4
    assert run("smoke", learner="mine.py:Noisy", jobs=2).metrics.equals(alone)
    last = run("smoke", learner="mine.py:Noisy", seeds=[3]).metrics
    assert last.equals(alone[alone.seed == 3].reset_index(drop=True))


def test_threads_do_not_take_each_others_draws():
    experiment = Experiment(load_config("smoke", learner="mine.py:Noisy"))
    in_turn = [experiment.run_seed(seed).gaps for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        at_once = [history.gaps for history in pool.map(experiment.run_seed, range(4))]
    assert np.array_equal(at_once, in_turn)


@pytest.mark.parametrize("command", [run, check])
def test_the_callers_generators_are_left_as_they_were(command):
    def draws_around(action):
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)
        np.random.randn()  # noqa: NPY002
        action()
        return np.random.randn(3).tolist(), random.random()  # noqa: NPY002

    assert draws_around(lambda: command("smoke", learner="mine.py:Noisy")) == draws_around(list)


@pytest.mark.parametrize("part", ["gains", "offsets", "estimate"])
def test_nan_from_sane_data_is_an_error_that_says_where(part):
    given = sets(learner=f"{{name: mine.py:Faulty, part: {part}}}", seeds="[7]")
    said = lqrl("sweep", "smoke", *given, "--vary", "learner.at=99,2", status=1).stderr
    for words in ("At learner.at=2", "seed 7", "cycle 2", "NaN"):
        assert words in " ".join(said.split())


def test_check_refuses_a_first_policy_of_nan():
    with pytest.raises(LearnerError, match="NaN"):
        check("smoke", learner={"name": "mine.py:Faulty", "at": 0})


@pytest.mark.parametrize(
    "options", [{"push": 30}, {"push": 30, "part": "estimate"}, {"part": "wild"}]
)
def test_nan_after_a_blow_up_is_divergence(options):
    found = run("smoke", learner={"name": "mine.py:Faulty", **options})
    assert np.isfinite(found.gaps[:, 0]).all()
    assert found.info["outcomes"]["diverged"] == 4
