"""Quantiles and fitted exponents over seeds. A diverged seed counts, as inf."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.support.arrays import Array


def quantile(values: Array, level: float) -> Array:
    """Take a quantile over the first axis, which is the seeds.

    It interpolates linearly, as NumPy does. But where NumPy gives NaN next to inf, this gives inf.
    """
    place = level * (len(values) - 1)
    low = int(np.floor(place))
    high = int(np.ceil(place))
    ordered = np.partition(values, (low, high), axis=0)
    with np.errstate(invalid="ignore"):
        between = ordered[low] + (place - low) * (ordered[high] - ordered[low])
    return np.asarray(np.where(np.isfinite(ordered[high]), between, ordered[high]))


class Slope(NamedTuple):
    """The fitted exponent of a power law, and the ends of its 95% interval, which may be NaN."""

    value: float
    low: float
    high: float

    @property
    def has_interval(self) -> bool:
        """Whether there were seeds enough for one."""
        return not np.isnan(self.low)

    def __str__(self) -> str:
        if not self.has_interval:
            return f"{self.value:.2f} (no interval, from one seed)"
        return f"{self.value:.2f} (95% interval {self.low:.2f} to {self.high:.2f})"


def student_95(freedom: int) -> float:
    """Give half of a 95% interval in standard errors, with so many degrees of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def power_law(x: Array, samples: Array) -> Slope | None:
    """Fit the exponent p in median ∝ x^p, by least squares of log(median) against log x.

    `samples` is seeds × len(x). The result is None where a median is 0 or inf.

    The interval is a bootstrap that resamples whole seeds. So it respects their pairing, where runs
    share their noise, and their memory, where one cycle affects the next. The resampling is seeded,
    so the same samples always give the same interval. A bootstrap understates the doubt that few
    seeds leave, so it is widened as Student's t would be.
    """
    centred = np.log(x) - np.log(x).mean()

    def slope(chosen: Array) -> float:
        with np.errstate(all="ignore"):
            return float(centred @ np.log(quantile(chosen, 0.5)) / (centred @ centred))

    value = slope(samples)
    if not np.isfinite(value):
        return None
    rng = np.random.default_rng(0)
    seeds = len(samples)
    if seeds == 1:
        return Slope(value, np.nan, np.nan)
    repeats = 1000 if seeds <= 1000 else 200
    slopes = np.array([slope(samples[rng.integers(seeds, size=seeds)]) for _ in range(repeats)])
    low, high = np.quantile(slopes[np.isfinite(slopes)], [0.025, 0.975])
    widen = student_95(seeds - 1) / 1.96 * np.sqrt(seeds / (seeds - 1))
    return Slope(value, float(value + widen * (low - value)), float(value + widen * (high - value)))
