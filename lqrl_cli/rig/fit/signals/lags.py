"""Regressions of a series on its own past, with its rows taken as evenly spaced."""

import numpy as np
from scipy import linalg

from lqrl_cli.rig.fit.kernels import Indices
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.support.arrays import Array


def filled(series: Series) -> Array:
    """Give the readings of a series, rows × p, with straight lines across those missing."""
    columns = np.zeros(series.y.T.shape)  # A stretch of a long log may lack an output altogether.
    for column, y, is_read in zip(columns, series.y.T, series.is_read.T, strict=True):
        if is_read.any():
            column[:] = np.interp(series.times, series.times[is_read], y[is_read])
    return columns.T


def lagged(signals: Array, rows: Indices, lags: range) -> Array:
    """Set signals, rows × k, side by side at each of these lags before these rows."""
    return np.hstack([signals[rows - k] for k in lags])


def deep_rows(series: Series, depth: int) -> Indices:
    """Give the rows of a series that have at least `depth` rows of their trial before them."""
    rows = np.arange(len(series.y))
    return np.flatnonzero(rows - series.firsts[series.trials] >= depth)


def regress(table: Array, targets: Array) -> Array:
    """Solve `table` @ result ≈ `targets` by least squares, with a trace of a ridge."""
    gram = table.T @ table
    ridge = 1e-11 * gram.diagonal() + 1e-12
    return np.asarray(np.linalg.solve(gram + np.diag(ridge), table.T @ targets))


def fadings(series: Series, lags: int) -> Array:
    """Give what running means keep of themselves at each row, for times from `lags` rows up."""
    count = max(1, int(np.log(series.duration / series.step / (10 * lags) + 1) / np.log(3)))
    return np.asarray(np.exp(-1 / (lags * 3.0 ** np.arange(count + 1))))


def averaged(values: Array, share: float, series: Series) -> Array:
    """Take a running mean that keeps this share of itself at each row, in each trial."""
    kept = share * ~series.is_first
    bands = (np.ones(len(kept)), -np.roll(kept, -1))
    return np.asarray(linalg.solve_banded((1, 0), bands, (1 - kept) * values, check_finite=False))
