"""Two priors that are fitted to the data: one around the guess, and one for sparse plants."""

import numpy as np

from lqrl_cli.learning.careful.belief import Belief
from lqrl_cli.lq.problem.known import Mask
from lqrl_cli.support.arrays import Array

_GUESS_VARIANCES = 4.0 ** np.arange(-10, 16)
"""The guess's possible mean square errors, relative to the size of its entries."""
_KIND_VARIANCES = np.append(0.0, 4.0 ** np.arange(-2, 13))
"""Those of the kinds of entry, in natural units."""
_RESERVE = 0.5
"""Each kind counts as having been seen this often, so that none is ever ruled out."""
_SHARE_PASSES = 10
_DAMPING = 0.7
_SHARPEST = 1e6
"""An entry's prior may be this many times as precise as its data. More would lose the digits."""


def near_guess(belief: Belief, guess: Array, units: Array, blocks: list[slice]) -> Belief:
    """Pull a belief towards a guess, as far as the data bears the guess out.

    The guess and its entries' natural `units` are laid out as `belief.mean` is. The `blocks` are
    the columns of A, of B and of any drift. Each gets its own width, since a guess may be right
    about one and wrong about another.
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
    totals = np.maximum(spreads, 0).reshape(-1, 1) + _GUESS_VARIANCES
    return float(_GUESS_VARIANCES[(counted @ (np.log(totals) + squares / totals)).argmin()])


class SparsePrior:
    """A prior that learns how many entries are zero, and how large the others are.

    Each entry is zero, or else Gaussian with one of a ladder of variances. The `shares` of those
    kinds, zero first, are fitted for each of the `groups`: masks laid out as `Belief.mean` is.
    Expectation propagation then stands in for each entry's prior with the Gaussian that gives that
    entry the same mean and variance.
    """

    def __init__(self, groups: list[Mask]) -> None:
        self._groups = groups
        self._precisions = np.zeros(groups[0].shape)
        self._pulls = np.zeros(groups[0].shape)
        even = np.where(_KIND_VARIANCES == 0, 0.5, 0.5 / (len(_KIND_VARIANCES) - 1))
        self.shares = [even] * len(groups)

    def fitted_to(self, belief: Belief, units: Array, passes: int) -> Belief:
        """Refit the prior from its last fit, and apply it. `units` are as for `near_guess`."""
        for _ in range(passes):
            joint = belief.with_prior(self._precisions, self._pulls)
            variances = np.vecdot(joint.roots, joint.roots)
            for index, group in enumerate(self._groups):
                self._revise(index, joint.mean[group], variances[group], units[group])
        return belief.with_prior(self._precisions, self._pulls)

    def _revise(self, index: int, means: Array, variances: Array, units: Array) -> None:
        """Revise the priors of one group, whose entries now have these means and variances."""
        group = self._groups[index]
        # What everything but an entry's own prior says of it.
        precisions = np.maximum(1 / variances - self._precisions[group], 1e-9 / variances)
        pulls = means / variances - self._pulls[group]
        seen = (pulls / precisions / units)[:, None]
        noise = (1 / precisions / units**2)[:, None]

        self.shares[index], chances = _kinds(seen, noise, self.shares[index])
        kept = _KIND_VARIANCES / (_KIND_VARIANCES + noise)
        mean = (chances * kept * seen).sum(axis=1)
        variance = (chances * (kept * noise + (kept * seen - mean[:, None]) ** 2)).sum(axis=1)

        own = np.clip(1 / (variance * units**2) - precisions, 0, _SHARPEST * precisions)
        own_pulls = mean * units * (precisions + own) - pulls
        self._precisions[group] += _DAMPING * (own - self._precisions[group])
        self._pulls[group] += _DAMPING * (own_pulls - self._pulls[group])


def _kinds(seen: Array, noise: Array, shares: Array) -> tuple[Array, Array]:
    """Fit the kinds' shares to entries seen through noise, and give each entry's chance of each."""
    totals = _KIND_VARIANCES + noise
    logs = -0.5 * (np.log(totals) + seen**2 / totals)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    for _ in range(_SHARE_PASSES):
        counts = shares * (1 / (likelihoods @ shares) @ likelihoods) + _RESERVE
        shares = counts / counts.sum()
    return shares, likelihoods * shares / (likelihoods @ shares)[:, None]
