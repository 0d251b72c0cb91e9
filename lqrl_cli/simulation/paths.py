"""Episodes simulated one by one, in plain NumPy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.simulation.steps import Steps

CHUNK = 2**19
"""The numbers per array in one chunk of episodes."""


class Paths(NamedTuple):
    """A chunk of episodes. Each array is steps × entries × episodes, and X has one step more."""

    X: Array
    U: Array
    increments: Array
    shocks: Array


def simulate(
    steps: Steps, x0: Array, explored: Array | None, episodes: int, rng: np.random.Generator
) -> Iterator[Paths]:
    N, d, n = steps.gains.shape
    chunk = max(2 * (n + d), CHUNK // (N * (n + d)))
    for first in range(0, episodes, chunk):
        m = min(chunk, episodes - first)
        shocks = rng.standard_normal((N, n, m))
        increments, U = steps.spread @ shocks, np.zeros((N, d, m))
        if explored is not None:
            U = explored @ rng.standard_normal((N, d, m))
            increments += steps.push @ U
        X = np.empty((N + 1, n, m))
        X[0] = x0[:, None]
        for i in range(N):
            increments[i] += steps.drift[i] @ X[i]
            X[i + 1] = X[i] + increments[i]
        yield Paths(X, U + steps.gains @ X[:-1], increments, shocks)


def moments(chunks: Iterator[Paths]) -> tuple[Array, Array, Array]:
    """Z, the increments and the shocks, with all episodes rotated into at most n + d columns."""
    kept: list[Array] = []
    for X, U, increments, shocks in chunks:
        n, p = X.shape[1], X.shape[1] + U.shape[1]
        columns = np.concatenate([*kept, np.concatenate((X[:-1], U, increments, shocks), 1)], 2)
        if columns.shape[2] > p:
            columns = np.asarray(np.linalg.qr(columns.mT, mode="r"))[:, :p].mT
        kept = [columns]
    Z, increments, shocks = map(np.ascontiguousarray, np.split(kept[0], [p, p + n], axis=1))
    return Z, increments, shocks
