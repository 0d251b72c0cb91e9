"""A world with one seed, which is all that the cycle loop meets of the true plant."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqrl_cli.lq.problem.paths import Paths
from lqrl_cli.lq.problem.policy import Observations, Policy
from lqrl_cli.simulation.paths import Chunk
from lqrl_cli.simulation.plant import Sampler


class Sight(NamedTuple):
    """What a learner is shown of a cycle, and how that is drawn."""

    paths: bool = False  # `Paths`, in place of `Observations`.
    residuals: bool = True  # The observations' `residual_columns`.
    sampler: Sampler = "auto"


class Score(NamedTuple):
    """A policy's `gap` for one unit, and the `regret` of its cycle. A regret of inf ends a seed."""

    gap: float
    regret: float


class Player(ABC):
    """Scores and plays one seed's cycles in order, each of a checked policy and a count of units.

    It may carry a state from one cycle to the next, so no two seeds share one.
    """

    @abstractmethod
    def score(self, policy: Policy, count: int) -> Score:
        """Score the next cycle exactly, before it is played."""

    @abstractmethod
    def play(self, policy: Policy, count: int, rng: np.random.Generator) -> Observations | Paths:
        """Play the next cycle, and give what the learner sees of it."""

    @abstractmethod
    def expect(self, policy: Policy, count: int) -> Observations:
        """Play the next cycle as if every moment equalled its expectation."""

    @abstractmethod
    def log(self, policy: Policy, count: int, rng: np.random.Generator) -> Iterator[Chunk]:
        """Play the next cycle step by step, and give every state and control, a chunk at a time."""
