"""Readings that are stale, since the sensor had nothing new, or pinned at the end of its range."""

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.signals.recordings import (
    resolution,
    trial_bounds,
    without_readings,
)
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_CLEAR = 4
"""A change of this many steps of a column's resolution is too large to be hidden by rounding."""


def without_stale(recording: Recording, remarks: Remarks) -> Recording:
    """Empty the readings that only repeat the last one."""
    is_within = ~np.isnan(recording.intervals[:-1])
    found = {}
    for k, name in enumerate(recording.states):
        column = recording.Z[:, k]
        is_repeat = np.append(False, (column[1:] == column[:-1]) & is_within)
        if is_repeat.sum() < 5 or (~is_repeat).sum() < 10:
            continue
        is_stale = _stale(column, is_repeat)
        if is_stale.any():
            found[k] = is_stale
            remarks.notes.append(
                f"{name} is stale on {is_stale.sum():,} of {len(column):,} rows, which only repeat "
                "the reading before. Those readings are left out."
            )
    if not found:
        return recording
    is_lost = np.zeros((len(recording.Z), len(recording.states)), bool)
    for k, is_stale in found.items():
        is_lost[:, k] = is_stale
    return without_readings(recording, is_lost)


def _stale(column: Array, is_repeat: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """All the repeats if the sensor is slow or drops readings, and else those where it froze.

    A rounded signal also repeats, and so does a rig that sticks or rests. Those are true readings.
    """
    fresh = np.flatnonzero(~is_repeat)
    values = column[fresh]
    lengths = np.diff(fresh, append=len(column))
    jumps = np.nan_to_num(np.abs(np.diff(values))) / resolution(column)
    period = np.bincount(lengths).argmax()
    if period > 1 and len(fresh) > 20 and np.mean(lengths % period == 0) > 0.9:
        # The sensor is still read once in each period, even if it finds the same again.
        return np.asarray((np.arange(len(column)) - np.repeat(fresh, lengths)) % period > 0)
    # The smaller of the changes into and out of each run of equal readings.
    beside = np.minimum(np.append(0, jumps), np.append(jumps, 0))
    is_sharp = beside > _CLEAR
    is_run = is_sharp & (lengths > 1)
    chance = (1 / beside[is_sharp]).sum()
    if len(np.unique(values[is_run])) > 3 * chance + 10:
        return is_repeat
    # A sensor freezes at any value, while a rig sticks at zero and saturates at its extremes.
    is_stop = np.isin(values, (0, np.nanmin(values), np.nanmax(values)))
    is_frozen = is_sharp & (lengths > 3) & ~is_stop
    stops, times = np.unique(values[is_frozen], return_counts=True)
    is_frozen &= np.isin(values, stops[times < 3])
    return np.asarray(is_repeat & np.repeat(is_frozen, lengths))


def without_pinned(recording: Recording, remarks: Remarks) -> Recording:
    """Empty the readings that run into a limit and stay.

    A signal that settles at its extreme gets there gradually, and a speed may stick at zero.
    """
    for k, name in enumerate(recording.states):
        column = recording.Z[:, k]
        for limit in (np.nanmin(column), np.nanmax(column)):
            is_pinned = column == limit
            if is_pinned.sum() < max(10, 0.02 * len(column)) or limit == 0:
                continue
            entries = 1 + np.flatnonzero(is_pinned[1:] & ~is_pinned[:-1])
            entries = np.setdiff1d(entries, trial_bounds(recording))
            leaps = np.abs(limit - column[entries - 1]) / resolution(column)
            is_staying = is_pinned.sum() > 3 * len(entries) and is_pinned.mean() < 0.7
            if not is_staying or len(entries) < 2 or not np.median(leaps) > 4:
                continue
            is_lost = is_pinned[:, None] & (np.arange(len(recording.states)) == k)
            recording = without_readings(recording, is_lost)
            remarks.doubts.append(
                Fault.AT_A_LIMIT.found(name=name, limit=limit, share=is_pinned.mean())
            )
    return recording
