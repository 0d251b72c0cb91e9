"""A verdict on how regret grows. If late episodes pay M^(p − 1) each, regret grows like M^p.

All that every seed pays is counted. A median would hide a cost that falls on few cycles or few
seeds, however large it is.
"""

from dataclasses import dataclass

import numpy as np

from lqrl_cli.store.statistics import Slope, student_95
from lqrl_cli.support.arrays import Array

TOO_SHORT = "too short to tell"
_MOST_BINS = 12


@dataclass(frozen=True)
class Growth:
    """How regret grows with the episodes M."""

    verdict: str  # logarithmic, power, linear or too short to tell; or diverged, or zero.
    exponent: float | None = None  # The fitted p in M^p.
    interval: list[float] | None = None  # Its 95% interval.
    reason: str | None = None  # Why there is no verdict, or which seeds it leaves out.

    def __str__(self) -> str:
        text = f"a power, M^{self.exponent:.2f}" if self.verdict == "power" else self.verdict
        if self.reason:
            text += f" ({self.reason})"
        if self.exponent is None or self.interval is None:
            return text
        return f"{text}; the fitted exponent is {Slope(self.exponent, *self.interval)}"


def judge_growth(totals: Array, gaps: Array) -> Growth:
    """Judge how regret grows, from the cycles that start in the last two decades of episodes.

    `totals` counts the episodes played by the end of each cycle, and `gaps` is seeds × cycles.
    """
    diverged = np.isinf(gaps[:, -1])
    if diverged.mean() >= 0.5:
        return Growth("diverged", reason="half of the seeds or more overflowed")
    seen = np.append(0, totals[:-1])
    late = np.flatnonzero(seen >= max(100, seen[-1] / 130))
    if not gaps[:, late[0] if len(late) else -1 :].any():
        return Growth("zero", reason="the policy is optimal")
    if len(late) < 4 or seen[-1] < 10 * seen[late[0]]:
        return Growth(TOO_SHORT, reason="it needs four cycles over a decade, after episode 100")
    if (~diverged).sum() < 5:
        return Growth(TOO_SHORT, reason="it needs five seeds")
    log_seen, paid = _binned(seen[late], (totals - seen)[late], gaps[~diverged][:, late])
    if len(log_seen) < 4:
        return Growth(TOO_SHORT, reason="it needs cycles that are more evenly spread")
    slope, misfit = _fit(log_seen, paid)
    exponent, low, high = (1 + value for value in slope)
    verdict = _verdict(low, high)
    reason = None
    if misfit > 1:
        verdict = TOO_SHORT
        reason = "the cycles' regret is too uneven for any power"
    elif verdict == TOO_SHORT:
        reason = "the interval admits more than one law; run more seeds or episodes"
    elif diverged.any():
        reason = f"but for the {diverged.sum():,} of {len(gaps):,} seeds that diverged"
    return Growth(verdict, exponent, [low, high], reason)


def _verdict(low: float, high: float) -> str:
    """A law is named only where the interval admits it, and is well clear of the others."""
    if low <= 0.1:
        return "logarithmic" if high < 0.4 else TOO_SHORT
    if high >= 0.9:
        return "linear" if low > 0.6 else TOO_SHORT
    return "power"


def _binned(seen: Array, episodes: Array, gaps: Array) -> tuple[Array, Array]:
    """Pool cycles into bins that are even in ln M: their ln M, and each seed's mean gap in each."""
    log_seen = np.log(seen)
    edges = np.linspace(log_seen[0], log_seen[-1], _MOST_BINS, endpoint=False)
    firsts = np.unique(np.searchsorted(log_seen, edges))
    counts = np.add.reduceat(episodes, firsts)
    scaled = gaps / (gaps.max() or 1)  # So that no sum overflows.
    paid = np.add.reduceat(scaled * episodes, firsts, axis=1) / counts
    return np.add.reduceat(log_seen * episodes, firsts) / counts, paid


def _fit(log_seen: Array, paid: Array) -> tuple[Slope, float]:
    """The power of M that fits the mean gap, and the bins' relative scatter about it.

    The interval is the wider of two. One comes from leaving out each seed in turn, which respects
    a seed's memory. The other comes from the scatter, which shows what all the seeds share.
    """
    x = log_seen - log_seen.mean()
    seeds, bins = paid.shape
    total = paid.sum(axis=0)
    value = float(_slopes(x, total[None])[0])

    # Sums from both ends, since taking one huge seed from the total would leave only rounding.
    nothing = np.zeros((1, bins))
    before = np.vstack((nothing, np.cumsum(paid[:-1], axis=0)))
    after = np.vstack((np.cumsum(paid[:0:-1], axis=0)[::-1], nothing))
    among_seeds = np.sqrt((seeds - 1) * _slopes(x, before + after).var())

    levels = total * np.exp(-value * x)
    misfit = float(np.sqrt(((levels / (levels.mean() or 1) - 1) ** 2).sum() / (bins - 2)))
    among_bins = misfit / np.sqrt(x @ x)
    margin = float(max(student_95(seeds - 1) * among_seeds, student_95(bins - 2) * among_bins))
    return Slope(value, value - margin, value + margin), misfit


def _slopes(x: Array, rows: Array) -> Array:
    """For each row y, the b for which y·e^(−bx) has no trend in x, found by bisection.

    Unlike a fit to log y, this is not thrown by a bin in which no seed met a rare cost.
    """
    slopes = np.zeros(len(rows))
    for halving in range(40):
        trend = (rows * np.exp(-slopes[:, None] * x)) @ x
        slopes += np.sign(trend) * 4 / 2**halving
    return slopes
