"""Readings that are stale, since the sensor had nothing new, or pinned at the end of its range."""

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.signals.recordings import resolution, without_readings
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_CLEAR = 4
"""A change of this many steps of a column's resolution is too large to be hidden by rounding."""
_FEW = 3  # Chance may repeat a reading so many times,
_MANY = 10  # but it does not repeat so many.
_REGULAR = 0.9  # A slow sensor keeps to its period for this share of its readings.
_RARE = 0.02  # A limit holds more than this share of the readings,
_MOSTLY = 0.7  # and less than this one, which would be the level of a rig at rest.


def without_stale(recording: Recording, remarks: Remarks) -> Recording:
    """Empty the readings that only repeat the last one."""
    is_within = ~np.isnan(recording.intervals[:-1])
    for k, name in enumerate(recording.states):
        column = recording.Z[:, k]
        is_repeat = np.append(False, (column[1:] == column[:-1]) & is_within)
        if is_repeat.any() and (is_stale := _stale(column, is_repeat)).any():
            recording = without_readings(recording, is_stale, k)
            remarks.notes.append(
                f"{name} is stale on {is_stale.sum():,} of {len(column):,} rows, which only repeat "
                "the reading before. Those readings are left out."
            )
    return recording


def _stale(column: Array, is_repeat: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """All the repeats if the sensor is slow or drops readings, and else those where it froze.

    A rounded signal also repeats, and so does a rig that sticks or rests. Those are true readings.
    """
    fresh = np.flatnonzero(~is_repeat)
    values = column[fresh]
    lengths = np.diff(fresh, append=len(column))
    jumps = np.nan_to_num(np.abs(np.diff(values))) / resolution(column)
    period = np.bincount(lengths).argmax()
    if period > 1 and np.sum(lengths % period == 0) > max(2 * _MANY, _REGULAR * len(fresh)):
        # The sensor is still read once in each period, even if it finds the same again.
        return np.asarray((np.arange(len(column)) - np.repeat(fresh, lengths)) % period > 0)
    # The smaller of the changes into and out of each run of equal readings.
    beside = np.minimum(np.append(0, jumps), np.append(jumps, 0))
    is_sharp = beside > _CLEAR
    by_chance = (1 / beside[is_sharp]).sum()
    if len(np.unique(values[is_sharp & (lengths > 1)])) > _FEW * by_chance + _MANY:
        return is_repeat
    # A sensor freezes at any value, while a rig sticks at zero and saturates at its extremes.
    is_stop = np.isin(values, (0, np.nanmin(values), np.nanmax(values)))
    is_frozen = is_sharp & (lengths > _FEW + 1) & ~is_stop
    stops, times = np.unique(values[is_frozen], return_counts=True)
    is_frozen &= np.isin(values, stops[times < _FEW])
    return np.asarray(is_repeat & np.repeat(is_frozen, lengths))


def without_pinned(recording: Recording, remarks: Remarks) -> Recording:
    """Empty the readings that run into a limit and stay.

    A signal that settles at its extreme gets there gradually, and a speed may stick at zero.
    """
    for k, name in enumerate(recording.states):
        column = recording.Z[:, k]
        for limit in (np.nanmin(column), np.nanmax(column)):
            is_pinned = column == limit
            entries = 1 + np.flatnonzero(is_pinned[1:] & ~is_pinned[:-1])
            entries = entries[~np.isnan(recording.intervals[entries - 1])]
            is_staying = is_pinned.sum() > max(_MANY, _FEW * len(entries)) and len(entries) > 1
            if not (is_staying and limit and _RARE < is_pinned.mean() < _MOSTLY):
                continue
            if np.median(np.abs(limit - column[entries - 1])) > _CLEAR * resolution(column):
                recording = without_readings(recording, is_pinned, k)
                share = is_pinned.mean()
                remarks.doubts.append(Fault.AT_A_LIMIT.found(name=name, limit=limit, share=share))
    return recording
