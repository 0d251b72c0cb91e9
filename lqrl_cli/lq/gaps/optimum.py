"""A policy's gap, J − J* = E ∫ (U − U*)ᵀ R (U − U*) dt, where U* is the optimal feedback.

The integrand is never negative, so a gap of 10⁻¹⁴ J* keeps its digits, where a difference of two
costs would have none.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lqrl_cli.lq.gaps.held import held_gap
from lqrl_cli.lq.gaps.moving import moving_gap
from lqrl_cli.lq.gaps.sampled import HeldOptimum, held_optimum, sampled_gap
from lqrl_cli.lq.problem.canonical import (
    Feedback,
    Problem,
    Shape,
    canonical,
    canonical_curve,
    canonical_feedback,
    canonical_start,
)
from lqrl_cli.lq.problem.curve import Curve
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.lq.solvers.riccati import solve_riccati
from lqrl_cli.support.arrays import Array


class _Form(NamedTuple):
    """The canonical problem, its first state's second moment, and its optimal gain."""

    problem: Problem
    start: Array
    optimal: Curve


class Optimum:
    """The best that can be done on a known plant, against which policies are scored.

    Parameters
    ----------
    truth
        The plant's A (n × n), B (n × d) and any drift.
    task
        The costs, the horizon, the start and the noise.

    Attributes
    ----------
    cost
        J*, the least expected cost of an episode, with the control free to change continuously.
    riccati
        The optimal gain `K`, its `offset`, and `P` of the cost to go, as functions of time.
    """

    def __init__(self, truth: Dynamics, task: Task) -> None:
        self.truth = truth
        self.task = task
        self.riccati = solve_riccati(truth, task)
        self.cost = self.riccati.cost
        self._affine = self.riccati.is_affine
        start = canonical_start(task, self._affine).moment
        self._form = _Form(self.riccati.problem, start, self.riccati.full_K)
        self._last_grid: tuple[tuple[int, ...], HeldOptimum | None] = ((), None)

    @cached_property
    def _widened(self) -> _Form:
        """For a policy with offsets, on a problem that has no need of the constant itself."""
        return _Form(
            problem=canonical(self.truth, self.task, affine=True),
            start=canonical_start(self.task, affine=True).moment,
            optimal=canonical_curve(self.riccati.K, None, affine=True),
        )

    def gap(self, policy: Policy) -> float:
        """Score a policy exactly, without sampling an episode.

        Parameters
        ----------
        policy
            Its gains are steps × d × n.

        Returns
        -------
        float
            The expected cost of one episode less `cost`, or inf where that overflows.
        """
        policy = policy.checked(self.task)
        affine = self._affine or policy.offsets is not None
        form = self._form if affine == self._affine else self._widened
        shape, feedback = canonical_feedback(policy, affine)
        if policy.curve is None:
            gap = self._stepwise_gap(shape, form, feedback)
        else:
            problem, start, optimal = form
            played = canonical_curve(policy.curve, policy.offset_curve, affine)
            gap = moving_gap(shape, problem, start, optimal, feedback, played, self.cost)
        if not math.isfinite(gap) or (gap < -1e-6 * self.cost and self._is_too_fast(policy)):
            return math.inf
        return max(gap, 0.0)

    def _stepwise_gap(self, shape: Shape, form: _Form, feedback: Feedback) -> float:
        """Complete the square where that pays and keeps its digits, and otherwise integrate."""
        problem, start, optimal = form
        is_large = isinstance(shape[0], int)  # In registers, the quadrature is cheap already.
        if is_large and feedback.control_held:
            best = self._held_optimum(form, feedback)
            if best is not None:
                return sampled_gap(shape, best, start, feedback)
        return held_gap(shape, problem, start, optimal, feedback)

    def _held_optimum(self, form: _Form, feedback: Feedback) -> HeldOptimum | None:
        """The best policy on the same steps, which is kept until the steps or the form change."""
        grid = feedback.gains.shape  # The widened form has one more column.
        last_grid, best = self._last_grid
        if grid != last_grid:
            steps = len(feedback.gains)
            best = held_optimum(form.problem, form.start, form.optimal, self.cost, steps)
            self._last_grid = (grid, best)
        return best

    def _is_too_fast(self, policy: Policy) -> bool:
        """Whether the feedback is so strong that a negative gap is a huge one, lost to rounding."""
        with np.errstate(over="ignore"):
            rate = np.abs(self.truth.B).max() * np.abs(policy.gains).max()
            return bool(rate * self.task.T > 1e12)
