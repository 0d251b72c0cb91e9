"""The exact law and expected cost of one step with the control held."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.lq.problem.canonical import canonical, noise_root
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.solvers.transition import second_moment, step
from lqrl_cli.support.arrays import Array


class HeldStep(NamedTuple):
    """What one step does to z = (x, 1, u): the state at its start, a constant, and the control.

    Attributes
    ----------
    mean, spread
        The next state is mean·z + spread·e, for a standard normal e. They have n rows.
    weight, constant
        The step's expected cost is zᵀ·weight·z + constant.
    """

    mean: Array
    spread: Array
    weight: Array
    constant: float


def held_step(dynamics: Dynamics, task: Task, start: float, end: float) -> HeldStep:
    """Derive the law and the expected cost of one step.

    Parameters
    ----------
    dynamics
        The plant's A (n × n), B (n × d) and any drift.
    task
        The costs and the noise.
    start, end
        The step's times. A step that ends at T includes the terminal cost.

    Returns
    -------
    HeldStep
    """
    problem = canonical(dynamics, task, affine=True)
    n, d = problem.B.shape
    M = np.block([[problem.A, problem.B], [np.zeros((d, n + d))]])
    flow = np.eye(n + d)
    weight = np.zeros((n + d, n + d))
    covariance = np.zeros((n, n))
    constant = 0.0
    lengths = np.diff(np.clip(problem.edges, start, end))
    for h, Q, S, R in zip(lengths, problem.Q, problem.S, problem.R, strict=True):
        running = np.block([[Q, S], [S.T, R]])
        D, piece = step(M.T, running, h)
        covariance, integral = second_moment(problem.A, problem.noise, covariance, h)
        weight = weight + flow.T @ piece @ flow
        constant += float(np.vdot(Q, integral))
        flow = flow + D.T @ flow
    if end >= task.T:
        weight = weight + flow[:n].T @ problem.G @ flow[:n]
        constant += float(np.vdot(problem.G, covariance))
    spread = noise_root(covariance[:-1, :-1], task.has_singular_noise)
    return HeldStep(flow[: task.n], spread, weight, constant)
