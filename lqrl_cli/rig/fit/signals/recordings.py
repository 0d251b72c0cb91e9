"""A recording's trials, columns and lively stretches, and copies of it with some changed."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lqrl_cli.rig.fit.kernels import Indices
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_LEVELS_FROM = 20_000
"""So many successive rows, and as many scattered ones, show how a column is rounded."""
_PROBES = 500  # About so many rows of a stretch show how far its controls move.
ROWS_PER_UNKNOWN = 10  # What a regression needs, if it is to test a log for a fault.


def trial_bounds(recording: Recording) -> Indices:
    """Give the first row of each trial of a recording, and then its number of rows."""
    return np.append(0, 1 + np.flatnonzero(np.isnan(recording.intervals)))


def longest_trial(recording: Recording) -> float:
    """Give the seconds in the longest trial of a recording."""
    steps = np.nan_to_num(recording.intervals)
    return float(np.add.reduceat(steps, trial_bounds(recording)[:-1]).max())


def thinned(values: NDArray[Any], most: int = 100_000) -> NDArray[Any]:
    """Take evenly spread rows of an array, about `most` of them at most."""
    return values[:: 1 + len(values) // most]


def without_readings(recording: Recording, rows: ArrayLike, columns: int | slice) -> Recording:
    """Empty the readings of some columns on some rows."""
    Z = recording.Z.copy(order="F")
    Z[np.asarray(rows), columns] = np.nan
    return replace(recording, Z=Z)


def part(recording: Recording, rows: Indices | slice) -> Recording:
    """Keep the increasing rows of a recording. A trial ends before each gap among them."""
    intervals = recording.intervals[rows].copy()
    is_last = [-1] if isinstance(rows, slice) else np.diff(rows, append=-1) != 1
    intervals[is_last] = np.nan
    return replace(
        recording,
        Z=recording.Z[rows],
        intervals=intervals,
        episodes=int(np.isnan(intervals).sum()),
        lines=None if recording.lines is None else recording.lines[rows],
    )


def lively_rows(recording: Recording, most: int) -> slice:
    """Find a stretch of successive rows, no longer than `most`, on which the controls move."""
    p = len(recording.states)
    controls = recording.Z[:, p : p + len(recording.controls)]
    return lively_stretch(controls, recording.Z[:, :p], most)


def with_inputs(recording: Recording, is_kept: list[bool]) -> Recording:
    """Keep some of the inputs, which are the controls and then the disturbances."""
    if all(is_kept):
        return recording
    d = len(recording.controls)
    return replace(
        recording,
        Z=recording.Z[:, [True] * len(recording.states) + is_kept],
        controls=list(compress(recording.controls, is_kept)),
        disturbances=list(compress(recording.disturbances, is_kept[d:])),
    )


def place_of(recording: Recording, row: int) -> str:
    """Say where a row of a recording is, such as "line 12"."""
    return f"row {row + 1:,}" if recording.lines is None else f"line {recording.lines[row]:,}"


def lively_stretch(controls: Array, readings: Array, most: int) -> slice:
    """Find the first stretch in which the controls move at least half as much as in any other.

    It has `most` rows, or all if there are no more. The controls are rows × d and the readings
    rows × p, with NaN in empty cells. A move counts only on a row with some reading, in a stretch
    that has every output.
    """
    count = len(controls)
    if count <= most:
        return slice(0, count)
    # The stretches overlap, so that a lone step is well within one.
    firsts = [*range(0, count - most, most // 2), count - most]
    sizes = np.zeros((len(firsts), controls.shape[1]))
    for size, first in zip(sizes, firsts, strict=True):
        rows = slice(first, first + most, 1 + most // _PROBES)
        is_known = ~np.isnan(controls[rows]).any(axis=1) & ~np.isnan(readings[rows]).all(axis=1)
        lacks_output = any(np.isnan(y).all() for y in readings[first : first + most].T)
        if is_known.any() and not lacks_output:
            some = controls[rows][is_known]
            size[:] = (some - some[0]).std(axis=0) * np.sqrt(is_known.mean())
    shares = sizes / (sizes.max(axis=0) + 1e-300)
    scores = (shares + 1e-6).prod(axis=1)
    first = firsts[np.argmax(scores >= scores.max() / 2)]
    return slice(first, first + most)


def held_over_gaps(values: Array) -> Array:
    """Copy some columns, with each NaN replaced by the last number above, or else the first."""
    return pd.DataFrame(values).ffill().bfill().to_numpy(copy=True).reshape(values.shape)


def still_values(recording: Recording) -> list[float | None]:
    """Give the one value of each column of a recording that never moves, or else None."""
    ends = [(np.nanmin(column), np.nanmax(column)) for column in recording.Z.T]
    return [float(low) if high - low <= 1e-12 * abs(high) else None for low, high in ends]


def resolution(column: Array) -> float:
    """Give the step to which a column is rounded, or a tiny one if it does not seem to be."""
    # Successive rows show neighbouring levels, and scattered ones show what comes later.
    some = np.append(column[:_LEVELS_FROM], column[_LEVELS_FROM :: 1 + len(column) // _LEVELS_FROM])
    levels = np.unique(some[~np.isnan(some)])
    tiny = 1e-12 * np.abs(levels).max(initial=1e-200)
    gaps = np.diff(levels)
    gaps = gaps[gaps > tiny]
    # A converter's steps, once rounded for the log, differ a little among themselves.
    return float(np.quantile(gaps, 0.02, method="lower")) if gaps.size else float(tiny)
