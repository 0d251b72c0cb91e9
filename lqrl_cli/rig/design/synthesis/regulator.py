"""The linear-quadratic regulator for held controls, and the steady state that it aims for."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.solvers.held_step import held_step
from lqrl_cli.lq.solvers.steady import steady_regulator
from lqrl_cli.rig.design.fitted_rig import Rig
from lqrl_cli.rig.design.goal import Goal
from lqrl_cli.support.arrays import Array


def cost_matrix(rig: Rig, goal: Goal, caution: float = 1.0) -> Array:
    """Give the cost per second of (x, u), with R multiplied by the caution."""
    model = rig.model
    d = len(rig.controls)
    signals = np.block([[model.C, model.D], [np.zeros((d, model.order)), np.eye(d)]])
    cross = goal.S * min(1.0, np.sqrt(caution))
    return np.asarray(
        signals.T @ np.block([[goal.Q, cross], [cross.T, caution * goal.R]]) @ signals
    )


def regulator_gain(rig: Rig, goal: Goal, caution: float) -> Array:
    """Find the d × n gain K of u = +Kx that is best when the control is held over each period.

    A delay does not change it, but only the state that it acts on.
    """
    model = rig.model
    n = model.order
    # The equation is solved in units in which the signals are about 1.
    sizes = np.append(rig.state_sizes, rig.u_spreads)
    A, B = np.hsplit(np.hstack((model.A, model.B)) * sizes / sizes[:n, None], [n])
    rate = cost_matrix(rig, goal, caution) * sizes * sizes[:, None]
    rate /= np.abs(rate[n:, n:]).max()
    # A mode that costs nothing and does not decay would leave the equation with no solution.
    rate[:n, :n] += 1e-12 * np.eye(n)
    Q, R, S = rate[:n, :n], rate[n:, n:], rate[:n, n:]
    task = Task(Q=Q, R=R, S=S, T=goal.tau, x0=np.zeros(n))
    step = held_step(Dynamics(A=A, B=B), task, 0.0, goal.tau)
    # The step acts on (x, 1, u), and the constant has no part here.
    x = slice(n)
    u = slice(n + 1, None)
    weight = (step.weight + step.weight.T) / (2 * goal.tau)
    F, G = step.mean[:, x], step.mean[:, u]
    gain = steady_regulator(F, G, weight[x, x], weight[u, u], weight[x, u]).gain
    return np.asarray(gain * sizes[n:, None] / sizes[:n])


class Target(NamedTuple):
    """The steady state (x, u) to aim for, as a linear function."""

    of_push: Array  # From a constant rate on the states: (n + d) × n.
    of_offset: Array  # From a constant in the outputs: (n + d) × p.
    of_setpoints: Array  # From the t set points: (n + d) × t.
    constant: Array  # What the references add.


def balance(rig: Rig, goal: Goal) -> tuple[Array, Array]:
    """Give the equations that (x, u) must meet to rest at the set points.

    They are scaled so that each unknown and each row is about 1. The rows' sizes are given too.
    """
    model = rig.model
    rows = np.block([[model.A, model.B], [model.C[goal.tracked], model.D[goal.tracked]]])
    rows = rows * np.append(rig.state_sizes, rig.u_spreads)
    sizes = np.linalg.norm(rows, axis=1) + 1e-300
    return rows / sizes[:, None], sizes


def target(rig: Rig, goal: Goal) -> Target:
    """Find the cheapest steady state of a rig that meets the set points of a goal."""
    model = rig.model
    p, n = model.C.shape
    units = np.append(rig.state_sizes, rig.u_spreads)
    rows, sizes = balance(rig, goal)
    meeting = np.linalg.pinv(rows, rcond=1e-12)
    free = linalg.null_space(rows, rcond=1e-12)
    cost = cost_matrix(rig, goal) * units * units[:, None]
    # Among the states that meet the equations, this moves against a gradient of the cost.
    relaxing = free @ np.linalg.pinv(free.T @ cost @ free) @ free.T
    of_sides = units[:, None] * (meeting - relaxing @ cost @ meeting) / sizes
    of_gradient = -units[:, None] * relaxing * units
    readings = np.hstack((model.C, model.D))
    controls = np.eye(len(units))[n:]
    by_outputs = readings.T @ goal.Q + controls.T @ goal.S.T
    by_controls = readings.T @ goal.S + controls.T @ goal.R
    return Target(
        of_push=-of_sides[:, :n],
        of_offset=of_gradient @ by_outputs - of_sides[:, n:] @ np.eye(p)[goal.tracked],
        of_setpoints=of_sides[:, n:],
        constant=-of_gradient @ (by_outputs @ goal.y_ref + by_controls @ goal.u_ref),
    )
