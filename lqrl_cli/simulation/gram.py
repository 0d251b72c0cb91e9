"""The Gram sampler: m episodes in a time that does not depend on m.

Write the states of all episodes at one step as an n×m matrix X. The noise is invariant under
rotations of the episodes, so rotate X into [C, 0], with C n×n. The exploration and the noise are
fresh Gaussian rows. Rotating the zero columns as well turns them into the last rows of a Bartlett
factor, which has 2n (or 2n + d) columns whatever m is. One step is simulated on those columns, and
the result is compressed to n columns again, without ever squaring a condition number.
"""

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
    store,
)


@kernel
def draw(rng: np.random.Generator, freedom: float, normals: Array, squares: Array) -> None:
    """The entries of one Bartlett block per step. Its first row has `freedom` degrees."""
    for i in range(normals.shape[0]):
        for k in range(normals.shape[1]):
            normals[i, k] = rng.standard_normal()
    for i in range(squares.shape[0]):
        for k in range(squares.shape[1]):
            squares[i, k] = rng.chisquare(freedom - k)


@kernel
def chain(
    n: Size,
    d: Size,
    k: Size,
    wide: Size,
    gains: Array,
    drift: Array,
    push: Array,
    spread: Array,
    explored: Array,
    explore_normals: Array,
    explore_squares: Array,
    normals: Array,
    squares: Array,
    state: Array,
    Z: Array,
    increments: Array,
    shocks: Array,
) -> None:
    """Move the factor `state` through the steps, and record k columns of each.

    k is n, or n + d with exploration, and `wide` is k + n. Where `shocks` has room, it gets the
    standard normals that drove those columns.
    """
    C = load(state, 0, n, n)
    for i in range(len(gains)):
        X, e = corner(C, n, k), bartlett(normals, squares, i, n, k)
        U, change = load(gains, i, d, n) @ X, load(drift, i, n, n) @ X
        if count(k) > count(n):
            fresh = bartlett(explore_normals, explore_squares, i, d, n)
            xi = load(explored, 0, d, d) @ corner(fresh, d, k)
            U, change = U + xi, change + load(push, i, n, d) @ xi
        change = corner(change, n, wide) + load(spread, i, n, n) @ e
        store(Z, i, above(X, U))
        store(increments, i, corner(change, n, k))
        if len(shocks):
            store(shocks, i, corner(e, n, k))
        C = compress(corner(C, n, wide) + change)
    store(state, 0, C)
