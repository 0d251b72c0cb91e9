"""The yardstick Σ m_ℓ·min(g₀, c/M_ℓ + h_ℓ), which puts the regrets of all plants on one scale."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.config.keys.learner import LearnerSpec
from lqrl_cli.learning import catalogue
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.lq.solvers.planning import plan_exact
from lqrl_cli.support.arrays import Array
from lqrl_cli.theory.prediction import Theory

_MOST_PLANS = 64
"""If a schedule has more different N than this, h is interpolated between so many of them."""


class Yardstick(NamedTuple):
    """What a plant's results are measured against. Each is an array over the seeds.

    Attributes
    ----------
    regrets
        The yardstick for the whole schedule.
    optimal_costs
        J*, the least expected cost of an episode.
    idle_gaps
        g₀, the gap of an episode with no control.
    """

    regrets: Array
    optimal_costs: Array
    idle_gaps: Array

    @property
    def is_usable(self) -> bool:
        """Whether regret can be divided by it, since it is neither 0 nor inf on any seed."""
        return bool(np.all((self.regrets > 0) & np.isfinite(self.regrets)))


def measure_yardstick(config: Config) -> Yardstick:
    """Compute the yardstick of the plant and schedule of `config`, whatever its learner."""
    # A theory builds its config's learner, and a user's may fail.
    neutral = replace(config, learner=LearnerSpec(catalogue.DEFAULT, {}))
    if config.family is None:
        rows = [_measure(Theory(neutral))] * len(config.seeds)
    else:
        rows = [_measure(Theory(neutral.for_seed(seed), drawn=True)) for seed in config.seeds]
    return Yardstick(*np.array(rows).T)


def _measure(theory: Theory) -> tuple[float, float, float]:
    episodes = np.array(theory.config.schedule.episodes, float)
    before = np.cumsum(episodes) - episodes
    idle = _idle_gap(theory)
    gaps = np.full(len(episodes), idle)
    with np.errstate(all="ignore"):
        if theory.constant is not None and math.isfinite(theory.constant):
            learnt = theory.constant / before[1:] + _holding_gaps(theory)[1:]
            gaps[1:] = np.fmin(idle, learnt)
        return float(episodes @ gaps), theory.optimum.cost, idle


def _idle_gap(theory: Theory) -> float:
    config = theory.config
    steps = min(config.schedule.steps[0], theory.affordable_steps)
    gains = np.zeros((steps, config.task.d, config.task.n))
    return theory.optimum.gap(Policy(gains, "gain" if config.is_continuous else config.hold))


def _holding_gaps(theory: Theory) -> Array:
    """The gap of the true plant's held policy in each cycle, scaled by its order for large N."""
    config = theory.config
    steps = np.array(config.schedule.steps, float)
    if config.is_continuous:
        return np.zeros(len(steps))
    # The gap follows its power of τ only once a step is short beside the fastest mode.
    enough = max(theory.affordable_steps, np.ceil(10 * theory.rate * config.task.T))
    planned = np.unique(np.minimum(steps, enough))
    if len(planned) > _MOST_PLANS:
        planned = np.unique(np.geomspace(planned[0], planned[-1], _MOST_PLANS).round())
    policies = (plan_exact(config.truth, config.task, int(N), config.hold) for N in planned)
    gaps = np.array([theory.optimum.gap(policy) for policy in policies])
    factors = np.interp(np.log(steps), np.log(planned), gaps * planned**theory.order)
    return np.asarray(factors / steps**theory.order)
