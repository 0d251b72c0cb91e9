"""The Gram sampler: m episodes in a time that does not depend on m.

Write the states of all episodes at one step as an n×m matrix X. The noise is invariant under
rotations of the episodes, so rotate X into [C, 0], with C n×n. The exploration and the noise are
fresh Gaussian rows. Rotating the zero columns as well turns them into the last rows of a Bartlett
factor, which has 2n (or 2n + d) columns whatever m is. One step is simulated on those columns, and
the result is compressed to n columns again, without ever squaring a condition number.
"""

import math

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import (
    Size,
    above,
    bartlett,
    compress,
    corner,
    count,
    load,
    sizes,
    store,
    zeros,
)
from lqrl_cli.compiled.random import generator, handle
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Policy
from lqrl_cli.simulation.steps import exact_step

_UNUSED = np.random.default_rng(0)


def columns(policy: Policy) -> int:
    """How many columns stand in for the episodes. There must be n more episodes than that."""
    _, d, n = policy.gains.shape
    return int(n if policy.exploration is None else n + d)


def moments(
    truth: Dynamics, task: Task, policy: Policy, m: int, rng: np.random.Generator | None
) -> tuple[Array, Array, Array]:
    """Z, the increments, and under Algorithm 1 the standard normals that drove them.

    With no generator, the noise is replaced by its expectation.
    """
    n, d, N, k = task.n, task.d, policy.steps, columns(policy)
    Z, increments = np.empty((N, n + d, k)), np.empty((N, n, k))
    shocks = np.empty((N if policy.hold == "none" else 0, n, k))
    _chain(
        *sizes(n, d, policy.lifted_size(), k, k + n, 1),
        *(truth.A, truth.B, task.noise, task.x0, task.T / N),
        *(policy.gains, policy.hold == "control", policy.explored()),
        *(float(m), handle(rng or _UNUSED), rng is not None),
        *(Z, increments, shocks),
    )
    return Z, increments, shocks


@kernel
def _chain(
    n: Size,
    d: Size,
    p: Size,
    k: Size,
    wide: Size,
    one: Size,
    A_: Array,
    B_: Array,
    noise_: Array,
    x0: Array,
    tau: float,
    gains: Array,
    control_held: bool,
    explored: Array,
    m: float,
    source: int,
    sampled: bool,
    Z: Array,
    increments: Array,
    shocks: Array,
) -> None:
    A, B, noise = load(A_, 0, n, n), load(B_, 0, n, d), corner(load(noise_, 0, n, n), p, p)
    C, rng = corner(math.sqrt(m) * load(x0, 0, n, one), n, n), generator(source)
    feedback = zeros(d, n) if control_held else load(gains, 0, d, n)
    law = exact_step(A, B, noise, feedback, tau, n, d, p)
    ahead = bartlett(rng, sampled, m, n, k)
    for i in range(len(gains)):
        K, X, (D, push, spread), e = load(gains, i, d, n), corner(C, n, k), law, ahead
        if i + 1 < len(gains):  # Prepared a step ahead, so the processor can overlap the two.
            if not control_held:
                law = exact_step(A, B, noise, load(gains, i + 1, d, n), tau, n, d, p)
            ahead = bartlett(rng, sampled, m, n, k)
        U = K @ X
        change = D @ X + push @ U if control_held else D @ X
        if count(k) > count(n):
            xi = load(explored, 0, d, d) @ corner(bartlett(rng, sampled, m, d, n), d, k)
            U, change = U + xi, change + push @ xi
        change = corner(change, n, wide) + spread @ e
        store(Z, i, above(X, U))
        store(increments, i, corner(change, n, k))
        if len(shocks):
            store(shocks, i, corner(e, n, k))
        C = compress(corner(C, n, wide) + change)
