"""What a series of errors says about itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from lqrl_cli.support.arrays import Array

WHITE_ALARM = 0.001
"""The chance that errors which are independent fail `is_white`."""


def correlations(first: Array, second: Array, lags: int) -> Array:
    """Give Σ first[t]·second[t − k] over the product of the norms, for each k from 0 to `lags`.

    The signals have the same length, and are 0 where there is no value.
    """
    size = fft.next_fast_len(len(first) + lags + 1, real=True)
    sums = fft.irfft(fft.rfft(first, size) * fft.rfft(second, size).conj(), size)[: lags + 1]
    return np.asarray(sums / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300))


def memory(errors: Array) -> float:
    """Count the successive `errors` that tell as much as one independent error would.

    It is 1 + 4·Σρₖ²/max|ρₖ|, over the correlations ρₖ that are beyond chance. That is about the
    peak of their spectrum over its mean, even if they ring or have white noise on top.
    """
    count = len(errors)
    squares = correlations(errors, errors, count // 3)[1:] ** 2
    total = 1 + 2 * np.cumsum(squares)
    # By chance alone each square is about total/count. The sum ends where they stay that small.
    is_small = np.convolve(squares, np.ones(5) / 5)[4:] < 2 * total / count
    end = is_small.argmax() if is_small.any() else len(squares)
    return float(1 + 4 * squares[:end].sum() / np.sqrt(squares.max(initial=1e-12)))


def repeats(errors: Array) -> bool:
    """Tell whether `errors`, rows × p, nearly recur later on, having been unlike in between."""
    count = len(errors)
    for column in errors.T:
        overlaps = 1 - np.arange(count // 2 + 1) / count
        likeness = correlations(column, column, count // 2) / overlaps
        is_past = np.logical_or.accumulate(likeness < 0)
        if likeness[is_past].max(initial=0) > 0.8:
            return True
    return False


def is_white(errors: Array) -> bool:
    """Tell whether `errors` pass for independent, by Box and Pierce's test at three spans."""
    count = len(errors)
    spans = np.unique(np.minimum([2, 10, 50], max(1, count // 4)))
    sums = np.cumsum(correlations(errors, errors, spans[-1])[1:] ** 2)[spans - 1]
    return bool((count * sums < special.chdtri(spans, WHITE_ALARM / len(spans))).all())


def are_white(errors: Array, is_read: NDArray[np.bool_]) -> bool:
    """Tell whether each column of errors is white, over the rows on which it was read."""
    return all(is_white(each[rows]) for each, rows in zip(errors.T, is_read.T, strict=True))


def evidence_of(names: list[str], columns: list[Array]) -> dict[str, Any]:
    """Gather what the figures show of each output's innovations, as `residual_evidence` does."""
    states = [
        {
            "name": name,
            "correlation": correlations(errors, errors, 8)[1:],
            "density": np.histogram(errors / (errors.std() + 1e-300), 24, (-4, 4))[0]
            * 3
            / len(errors),
        }
        for name, errors in zip(names[:6], columns, strict=False)
    ]
    return {"transitions": min(map(len, columns)), "states": states}
