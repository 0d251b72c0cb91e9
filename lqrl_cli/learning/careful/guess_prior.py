"""A prior around the user's guess, whose width the data chooses."""

import numpy as np

from lqrl_cli.learning.careful.belief import Belief
from lqrl_cli.lq.problem.known import Mask
from lqrl_cli.support.arrays import Array

_VARIANCES = 4.0 ** np.arange(-10, 16)
"""The guess's possible mean square errors, relative to the size of its entries."""


def near_guess(belief: Belief, guess: Array, units: Array, blocks: list[slice]) -> Belief:
    """Pull a belief towards a guess, as far as the data bears the guess out.

    Parameters
    ----------
    belief
        What the data says.
    guess, units
        The guessed entries and their natural sizes, laid out as `belief.mean` is.
    blocks
        The columns of A, of B and of any drift. Each gets its own width, since a guess may be
        right about one and wrong about another.

    Returns
    -------
    Belief
    """
    sizes = np.hypot(guess, units)
    for block in blocks:
        size = sizes[:, block]
        misses = (belief.mean - guess)[:, block] / size
        covariances = belief.covariances[:, block, block] / size[:, :, None] / size[:, None, :]
        unknown = belief.unknown[:, block]
        precisions = np.zeros_like(sizes)
        precisions[:, block] = 1 / (_likeliest_variance(misses, covariances, unknown) * size**2)
        belief = belief.with_prior(precisions, precisions * guess)
    return belief


def _likeliest_variance(misses: Array, covariances: Array, unknown: Mask) -> float:
    """The variance of the guess's errors under which these misses are the most probable."""
    # A known entry has no variance and no miss, and must not count as a perfect guess.
    spreads, directions = np.linalg.eigh(covariances)
    counted = (directions**2 * unknown[:, :, None]).sum(axis=1).ravel()
    squares = ((misses[:, None] @ directions) ** 2).reshape(-1, 1)
    totals = np.maximum(spreads, 0).reshape(-1, 1) + _VARIANCES
    return float(_VARIANCES[(counted @ (np.log(totals) + squares / totals)).argmin()])
