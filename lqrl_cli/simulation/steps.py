"""The exact law of each step of an episode under a policy."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import inline, kernel
from lqrl_cli.compiled.matrix import (
    Matrix,
    Size,
    above,
    cholesky,
    corner,
    count,
    eye,
    load,
    sizes,
    store,
    zeros,
)
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Policy
from lqrl_cli.lq.transition import lifted_drift, step


class Steps(NamedTuple):
    """Over step i, with exploration ξ and standard normal e:

    U = gains[i]·X + ξ at its start, and X′ − X = drift[i]·X + push[i]·ξ + spread[i]·e.
    """

    gains: Array
    drift: Array
    push: Array
    spread: Array


def exact_steps(truth: Dynamics, task: Task, policy: Policy) -> Steps:
    gains, (n, d) = policy.gains, truth.shape
    N = len(gains)
    steps = Steps(gains, np.empty((N, n, n)), np.empty((N, n, d)), np.empty((N, n, n)))
    shape, tau = sizes(n, d, policy.lifted_size()), task.T / policy.steps
    _fill(*shape, truth.A, truth.B, task.noise, tau, policy.hold == "control", *steps)
    return steps


@inline
def exact_step(
    A: Matrix, B: Matrix, noise: Matrix, feedback: Matrix, tau: float, n: Size, d: Size, p: Size
) -> tuple[Matrix, Matrix, Matrix]:
    """The increment's response to the state and to a held control, and a root of its covariance."""
    D, covariance = step(lifted_drift(A, B, feedback, p), noise, tau)
    push = zeros(n, d)
    if count(p) > count(n):
        push = corner(D, n, p) @ corner(above(zeros(n, d), eye(d)), p, d)
    return corner(D, n, n), push, cholesky(corner(covariance, n, n))


@kernel
def _fill(
    n: Size,
    d: Size,
    p: Size,
    A_: Array,
    B_: Array,
    noise_: Array,
    tau: float,
    control_held: bool,
    gains: Array,
    drift: Array,
    push: Array,
    spread: Array,
) -> None:
    A, B, noise = load(A_, 0, n, n), load(B_, 0, n, d), corner(load(noise_, 0, n, n), p, p)
    D, pushed, L = zeros(n, n), zeros(n, d), zeros(n, n)
    for i in range(len(gains)):
        K = load(gains, i, d, n)
        if i == 0 or not control_held:
            D, pushed, L = exact_step(A, B, noise, zeros(d, n) if control_held else K, tau, n, d, p)
        store(drift, i, D + pushed @ K if control_held else D)
        store(push, i, pushed)
        store(spread, i, L)
