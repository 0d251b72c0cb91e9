"""The exact law of each step of an episode under a policy."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import (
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


def exact_steps(truth: Dynamics, task: Task, policy: Policy, part: slice = slice(None)) -> Steps:
    gains, (n, d) = policy.gains[part], truth.shape
    N = len(gains)
    steps = Steps(gains, np.empty((N, n, n)), np.empty((N, n, d)), np.empty((N, n, n)))
    shape, tau = sizes(n, d, policy.lifted_size()), task.T / policy.steps
    _fill(*shape, truth.A, truth.B, task.noise, tau, policy.hold == "control", *steps)
    return steps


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
            M = lifted_drift(A, B, zeros(d, n) if control_held else K, p)
            lifted, covariance = step(M, noise, tau)
            D, L = corner(lifted, n, n), cholesky(corner(covariance, n, n))
            if count(p) > count(n):
                pushed = corner(lifted, n, p) @ corner(above(zeros(n, d), eye(d)), p, d)
        store(drift, i, D + pushed @ K if control_held else D)
        store(push, i, pushed)
        store(spread, i, L)
