"""The exact law of each step of an episode under a policy."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.compiled import inline, kernel
from lqrl_cli.compiled.matrix import Matrix, above, corner, count, eye, load, store, zeros
from lqrl_cli.lq.problem.canonical import (
    Feedback,
    Motion,
    Problem,
    Shape,
    canonical,
    canonical_feedback,
    load_motion,
    noise_root,
    shape_for,
)
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.lq.solvers.transition import lifted_drift, step
from lqrl_cli.support.arrays import Array


class Steps(NamedTuple):
    """The law of each of N steps, with exploration ξ and a standard normal e.

    At the start of step i, U = gains[i]·X + ξ. Over the step, X changes by
    drift[i]·X + push[i]·ξ + spread[i]·e.

    Attributes
    ----------
    gains
        N × d × n.
    drift, spread
        N × n × n.
    push
        N × n × d.
    """

    gains: Array
    drift: Array
    push: Array
    spread: Array


class HeldSteps(NamedTuple):
    """The law of N steps with the control held, which differ only in their gains.

    At the start of step i, U = gains[i]·X + ξ. Over any step, X changes by
    drift·X + push·U + spread·e.

    Attributes
    ----------
    gains
        N × d × n.
    drift, spread
        1 × n × n.
    push
        1 × n × d.
    """

    gains: Array
    drift: Array
    push: Array
    spread: Array


def held_steps(problem: Problem, steps: int) -> HeldSteps:
    """Derive what so many equal `steps` of a canonical `problem` share. The gains are left zero."""
    n, d = problem.B.shape
    one_step = problem._replace(edges=np.array([0.0, problem.edges[-1] / steps]))
    idle = Feedback(np.zeros((1, d, n)), control_held=True, explored=np.zeros((1, d, d)))
    _, drift, push, spread = _derived(shape_for(n, d, lifted=True), one_step, idle)
    return HeldSteps(np.zeros((steps, d, n)), drift, push, spread)


def exact_steps(truth: Dynamics, task: Task, policy: Policy) -> Steps:
    """Derive the law of every step of an episode, for the canonical state.

    Parameters
    ----------
    truth
        The plant's A (n × n), B (n × d) and any drift.
    task
        It gives the noise and the horizon.
    policy
        The result of `Policy.checked`.

    Returns
    -------
    Steps
    """
    problem = canonical(truth, task, affine=policy.offsets is not None)
    shape, feedback = canonical_feedback(policy, affine=len(problem.A) > task.n)
    return _derived(shape, problem, feedback)


def _derived(shape: Shape, problem: Problem, feedback: Feedback) -> Steps:
    N, d, n = feedback.gains.shape
    steps = Steps(feedback.gains, np.empty((N, n, n)), np.empty((N, n, d)), np.empty((N, n, n)))
    _fill(shape, problem, feedback, steps)
    return steps


@inline
def exact_step(
    shape: Shape, motion: Motion, feedback: Matrix, tau: float
) -> tuple[Matrix, Matrix, Matrix]:
    """Derive the law of one step within a kernel.

    Parameters
    ----------
    shape
        The kernel's dimensions.
    motion
        The plant's matrices.
    feedback
        The gain that acts within the step, d × n. It is zero where the control is held.
    tau
        The step's length.

    Returns
    -------
    drift, push, spread
        The increment's response to the state (n × n) and to a held control (n × d), and a root of
        its covariance (n × n).
    """
    n, d, p = shape
    D, covariance = step(lifted_drift(motion, feedback, shape), motion.noise, tau)
    push = zeros(n, d)
    if count(p) > count(n):
        push = corner(D, n, p) @ corner(above(zeros(n, d), eye(d)), p, d)
    return corner(D, n, n), push, noise_root(corner(covariance, n, n), motion.singular)


@kernel
def _fill(shape: Shape, problem: Problem, policy: Feedback, out: Steps) -> None:
    n, d, _ = shape
    gains, control_held, _ = policy
    motion = load_motion(problem, shape)
    tau = problem.edges[-1] / len(gains)
    D = spread = zeros(n, n)
    push = zeros(n, d)
    for i in range(len(gains)):
        K = load(gains, i, d, n)
        if i == 0 or not control_held:
            D, push, spread = exact_step(shape, motion, zeros(d, n) if control_held else K, tau)
        store(out.drift, i, D + push @ K if control_held else D)
        store(out.push, i, push)
        store(out.spread, i, spread)
