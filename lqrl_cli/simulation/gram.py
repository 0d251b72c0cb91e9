"""The Gram sampler: m episodes in a time that does not depend on m.

Write the states of all episodes at one step as an n×m matrix X. The noise is invariant under
rotations of the episodes, so rotate X into [C, 0], with C n×n. The exploration and the noise are
fresh Gaussian rows. Rotating the zero columns as well turns them into the last rows of a Bartlett
factor, which has 2n (or 2n + d) columns whatever m is. One step is simulated on those columns, and
the result is compressed to n columns again, without ever squaring a condition number.

A random start is one more such step, taken from the single column that holds the start's mean.
"""

import math

import numpy as np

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
from lqrl_cli.lq.problem.canonical import (
    Feedback,
    Shape,
    Start,
    canonical_feedback,
    load_explored,
)
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.lq.solvers.steps import Law, exact_step, load_law
from lqrl_cli.simulation.moments import Moments
from lqrl_cli.support.arrays import Array

_UNUSED = np.random.default_rng(0)


def columns(n: int, policy: Policy) -> int:
    """Count the columns that stand in for the episodes of a policy, on n canonical states."""
    return n if policy.exploration is None else n + int(policy.gains.shape[1])


def moments(
    law: Law,
    start: Start,
    policy: Policy,
    m: int,
    rng: np.random.Generator | None,
    complete: bool,
) -> Moments:
    """Draw the second moments of m episodes, or with no `rng`, give their expectations.

    They have `columns(n, policy)` columns, and if `complete`, n more that hold the rest of the
    noise. To be sampled, m must be at least that many. They have shocks only under Algorithm 1.
    """
    n = len(start.centre)
    d = policy.gains.shape[1]
    shape, feedback = canonical_feedback(policy, affine=n > policy.gains.shape[2])
    N = len(feedback.gains)
    k = columns(n, policy)
    reported = k + n if complete else k
    Z = np.empty((N, n + d, reported))
    increments = np.empty((N, n, reported))
    shocks = np.empty((N if policy.is_continuous else 0, n, reported))
    out = (Z, increments, shocks)
    first = start.centre if start.root is None else _scattered(start, start.root, m, rng)
    draws = (float(m), handle(rng or _UNUSED), rng is not None)
    _chain(shape, sizes(n, d, k, k + n, reported)[2:], law, first, feedback, draws, out)
    return Moments(Z, increments, shocks)


def _scattered(start: Start, root: Array, m: int, rng: np.random.Generator | None) -> Array:
    """A factor of the mean of X₀X₀ᵀ over m random starts."""
    normals = bartlett(rng or _UNUSED, rng is not None, float(m), len(root), 1)
    columns = root @ normals / math.sqrt(m)
    columns[:, 0] += start.mean
    return np.ascontiguousarray(compress(columns))


@kernel
def _chain(
    shape: Shape,
    widths: tuple[Size, Size, Size],
    law: Law,
    first: Array,
    policy: Feedback,
    draws: tuple[float, int, bool],
    out: tuple[Array, Array, Array],
) -> None:
    """Fill `out`, from a factor `first` of the mean of X₀X₀ᵀ. Of `wide` columns, k hold Z."""
    n, d, _ = shape
    k, wide, reported = widths
    gains, control_held, explored = policy
    m, source, sampled = draws
    Z, increments, shocks = out
    rng = generator(source)
    loaded = load_law(law, shape)
    C = math.sqrt(m) * load(first, 0, n, n)
    next_law = exact_step(shape, loaded, zeros(d, n) if control_held else load(gains, 0, d, n))
    next_normals = bartlett(rng, sampled, m, n, k)
    for i in range(len(gains)):
        D, push, spread = next_law
        normals = next_normals
        if i + 1 < len(gains):  # Prepared a step ahead, so the processor can overlap the two.
            if not control_held:
                next_law = exact_step(shape, loaded, load(gains, i + 1, d, n))
            next_normals = bartlett(rng, sampled, m, n, k)
        X = corner(C, n, k)
        U = load(gains, i, d, n) @ X
        change = D @ X + push @ U if control_held else D @ X
        if count(k) > count(n):
            xi = load_explored(explored, i, d) @ corner(bartlett(rng, sampled, m, d, n), d, k)
            U = U + xi
            change = change + push @ xi
        change = corner(change, n, wide) + spread @ normals
        store(Z, i, above(corner(X, n, reported), corner(U, d, reported)))
        store(increments, i, corner(change, n, reported))
        if len(shocks):
            store(shocks, i, corner(normals, n, reported))
        C = compress(corner(C, n, wide) + change)
