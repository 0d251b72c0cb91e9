"""A policy's gap, J − J* = E ∫ (U − K*X)ᵀ R (U − K*X) dt.

The integrand is never negative, so a gap of 10⁻¹⁴ J* keeps its digits, where a difference of two
costs would have none.
"""

import math

import numpy as np

from lqrl_cli.compiled.matrix import sizes
from lqrl_cli.lq.gap_held import held_gap
from lqrl_cli.lq.gap_moving import moving_gap
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Policy
from lqrl_cli.lq.riccati import solve_riccati


class Optimum:
    """The continuous-time optimum of a known plant, against which policies are scored."""

    def __init__(self, truth: Dynamics, task: Task) -> None:
        self.truth, self.task = truth, task
        self.riccati = solve_riccati(truth, task)
        self.cost = self.riccati.cost
        K = self.riccati.K
        R = task.costs.R[task.costs.phase((K.breaks[:-1] + K.breaks[1:]) / 2)]
        start = np.outer(task.x0, task.x0)
        self._problem = (truth.A, truth.B, task.noise, start, K.breaks, K.coefficients, R)

    def gap(self, policy: Policy) -> float:
        """One episode's expected cost less the optimum, or inf where that overflows."""
        policy = policy.checked(self.task)
        n, d = self.truth.shape
        shape = sizes(n, d, policy.lifted_size())
        explored = policy.explored()
        if policy.curve is None:
            held = policy.hold == "control"
            gap = held_gap(*shape, *self._problem, explored, policy.gains, held)
        else:
            steps = 1 if policy.exploration is None else policy.steps
            curve = (policy.curve.breaks, policy.curve.coefficients)
            gap = moving_gap(*shape, *self._problem, explored, *curve, steps, self.cost)
        return max(gap, 0.0) if math.isfinite(gap) else math.inf
