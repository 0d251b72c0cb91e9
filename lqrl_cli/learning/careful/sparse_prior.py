"""A prior that learns how many entries of A and of B are zero, and how large the others are.

Each entry is zero, or else Gaussian with one of a ladder of variances. The shares of those kinds
are fitted to the data. Expectation propagation then stands in for each entry's prior with the
Gaussian that gives that entry the same mean and variance.
"""

import numpy as np

from lqrl_cli.learning.careful.belief import Belief
from lqrl_cli.lq.problem.known import Mask
from lqrl_cli.support.arrays import Array

_VARIANCES = np.append(0.0, 4.0 ** np.arange(-2, 13))
"""Those of the kinds of entry, in natural units."""
_RESERVE = 0.5
"""Each kind counts as having been seen this often, so that none is ever ruled out."""
_SHARE_PASSES = 10
_DAMPING = 0.7
_SHARPEST = 1e6
"""An entry's prior may be this many times as precise as its data. More would lose the digits."""


class SparsePrior:
    """The prior, as fitted so far. Each fit starts from the last.

    Parameters
    ----------
    groups
        Masks of the entries that share their kinds, each laid out as `Belief.mean` is.

    Attributes
    ----------
    shares
        For each group, the share of its entries that is of each kind. The first kind is zero.
    """

    def __init__(self, groups: list[Mask]) -> None:
        self._groups = groups
        self._precisions = np.zeros(groups[0].shape)
        self._pulls = np.zeros(groups[0].shape)
        even = np.where(_VARIANCES == 0, 0.5, 0.5 / (len(_VARIANCES) - 1))
        self.shares = [even] * len(groups)

    def fitted_to(self, belief: Belief, units: Array, passes: int) -> Belief:
        """Refit the prior, and apply it.

        Parameters
        ----------
        belief
            What the data says.
        units
            The natural size of each entry, laid out as `belief.mean` is.
        passes
            How often to revise every entry's prior.

        Returns
        -------
        Belief
        """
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
        kept = _VARIANCES / (_VARIANCES + noise)
        mean = (chances * kept * seen).sum(axis=1)
        variance = (chances * (kept * noise + (kept * seen - mean[:, None]) ** 2)).sum(axis=1)

        own = np.clip(1 / (variance * units**2) - precisions, 0, _SHARPEST * precisions)
        own_pulls = mean * units * (precisions + own) - pulls
        self._precisions[group] += _DAMPING * (own - self._precisions[group])
        self._pulls[group] += _DAMPING * (own_pulls - self._pulls[group])


def _kinds(seen: Array, noise: Array, shares: Array) -> tuple[Array, Array]:
    """Fit the kinds' shares to entries seen through noise, and give each entry's chance of each."""
    totals = _VARIANCES + noise
    logs = -0.5 * (np.log(totals) + seen**2 / totals)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    for _ in range(_SHARE_PASSES):
        counts = shares * (1 / (likelihoods @ shares) @ likelihoods) + _RESERVE
        shares = counts / counts.sum()
    return shares, likelihoods * shares / (likelihoods @ shares)[:, None]
