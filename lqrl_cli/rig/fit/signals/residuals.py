"""What a series of errors says about itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from lqrl_cli.rig.fit.model import ALARM
from lqrl_cli.support.arrays import Array

WEAK = 0.12
"""A correlation under this hardly biases a fit, though a long log shows it beyond chance."""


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


def is_white(errors: Array) -> bool:
    """Tell whether `errors` pass for independent, by Box and Pierce's test at three spans."""
    count = len(errors)
    spans = np.unique(np.minimum([2, 10, 50], max(1, count // 4)))
    sums = np.cumsum(correlations(errors, errors, spans[-1])[1:] ** 2)[spans - 1]
    return bool((count * sums < special.chdtri(spans, ALARM / len(spans))).all())


def read_columns(errors: Array, is_read: NDArray[np.bool_]) -> list[Array]:
    """Give each column of errors, over the rows on which it was read."""
    return [each[rows] for each, rows in zip(errors.T, is_read.T, strict=True)]


def are_white(errors: Array, is_read: NDArray[np.bool_]) -> bool:
    """Tell whether each column of errors is white, over the rows on which it was read."""
    return all(map(is_white, read_columns(errors, is_read)))


def coloured(errors: Array, is_read: NDArray[np.bool_]) -> dict[int, float]:
    """Find the columns of errors that are correlated enough to matter, and their correlations."""
    columns = read_columns(errors, is_read)
    largest = [float(np.abs(correlations(each, each, 10)[1:]).max()) for each in columns]
    return {k: size for k, size in enumerate(largest) if size > WEAK and not is_white(columns[k])}


def evidence_of(names: list[str], columns: list[Array]) -> dict[str, Any]:
    """Gather what the figures show of the residuals of each of the first six outputs.

    That is their "correlation" at lags of 1 to 8 steps, and their "density" in 24 bins from −4 to 4
    standard deviations.
    """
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
