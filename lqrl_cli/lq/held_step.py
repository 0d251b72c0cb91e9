"""The exact law and expected cost of one step with the control held."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled.matrix import corner
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.transition import lifted_drift, second_moment, step


class HeldStep(NamedTuple):
    """With z = (x, u), the next state is mean·z + spread·e, at the cost zᵀ·weight·z + constant."""

    mean: Array
    spread: Array
    weight: Array
    constant: float


def held_step(dynamics: Dynamics, task: Task, start: float, end: float) -> HeldStep:
    """A step that ends at T includes the terminal cost."""
    n, d = dynamics.shape
    M = lifted_drift(dynamics.A, dynamics.B, np.zeros((d, n)), n + d)
    flow, weight, covariance, constant = np.eye(n + d), 0 * M, np.zeros((n, n)), 0.0
    lengths = np.diff(np.clip(task.costs.edges, start, end))
    for h, Q, R in zip(lengths, task.costs.Q, task.costs.R, strict=True):
        running = corner(Q, n + d, n + d)
        running[n:, n:] = R
        D, piece = step(M.T, running, h)
        covariance, integral = second_moment(dynamics.A, task.noise, covariance, h)
        weight, constant = weight + flow.T @ piece @ flow, constant + float(np.vdot(Q, integral))
        flow = flow + D.T @ flow
    if end >= task.T:
        weight = weight + flow[:n].T @ task.G @ flow[:n]
        constant += float(np.vdot(task.G, covariance))
    return HeldStep(flow[:n], np.asarray(np.linalg.cholesky(covariance), float), weight, constant)
