"""Readings that leap away from the signal and come straight back."""

import numpy as np

from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.kernels import Indices
from lqrl_cli.rig.fit.signals import recordings
from lqrl_cli.rig.fit.signals.lags import regress
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

LONGEST = 5  # The most readings in a row that count as one glitch.
OUTLYING = 8
"""A glitch is at least this many standard deviations from what the row before predicts."""
_FAR = 3  # A false control is outside the range of the others by this many times that range.
_NEAR = 15  # A rig would answer a true control within so many rows.
_BACK = 0.25  # A glitch ends with a leap back of at least this share of its size.
_CLEAN = 0.85  # At least this share of the readings are taken to be no glitch.
_SAMPLE = 20_000


def without_glitches(recording: Recording, remarks: Remarks) -> Recording:
    """Empty the glitches among the readings."""
    found = [_glitches(recording, k) for k in range(len(recording.states))]
    for k, rows in enumerate(found):
        if len(rows):
            count = "a glitch" if len(rows) == 1 else f"{len(rows):,} glitches"
            remarks.notes.append(
                f"{recording.states[k]} has {count}, left out: {recording.Z[rows[0], k]:.6g} on "
                f"{recordings.place_of(recording, rows[0])}{', and so on' * (len(rows) > 1)}."
            )
            recording = recordings.without_readings(recording, rows, k)
    return recording


def without_false_controls(recording: Recording, remarks: Remarks) -> Recording:
    """Hold the last control over a few values that are far outside its range, and move nothing."""
    p = len(recording.states)
    for k, name in enumerate(recording.inputs, p):
        column = recording.Z[:, k]
        some = np.sort(recordings.thinned(column[~np.isnan(column)]))[LONGEST:-LONGEST]
        if not len(some) or not np.ptp(some):
            continue
        is_far = np.abs(column - column.clip(some[0], some[-1])) > _FAR * np.ptp(some)
        if not is_far.any():
            continue
        moves = np.nan_to_num(np.abs(np.diff(recording.Z[:, :p], axis=0)))
        is_after = np.convolve(is_far, np.ones(_NEAR))[: len(moves)] > 0
        after, elsewhere = (moves[rows].max(axis=0, initial=0) for rows in (is_after, ~is_after))
        if (after <= elsewhere).all():
            rows = np.flatnonzero(is_far)
            place = recordings.place_of(recording, rows[0])
            remarks.notes.append(
                f"{name} is {column[rows[0]]:.6g} on {place}, and nothing answers that. It is "
                "taken to have kept its last value."
            )
            recording = recordings.without_readings(recording, rows, k)
            recording.Z[rows, k] = recordings.held_over_gaps(recording.Z[:, k])[rows]
    return recording


def _glitches(recording: Recording, k: int) -> Indices:
    """The rows on which the reading k is a glitch."""
    is_read = ~np.isnan(recording.Z[:, k])
    rows = np.flatnonzero(is_read)
    Z = recording.Z if is_read.all() else recording.Z[rows]
    bounds = np.searchsorted(rows, recordings.trial_bounds(recording))
    surprises = _surprises(Z, k, len(recording.states), bounds)
    if is_read.all():
        intervals = recording.intervals
        surprises[1:] /= np.fmax(1, intervals[:-1] / np.nanmedian(intervals[:_SAMPLE]))
    noise = np.quantile(np.abs(recordings.thinned(surprises)), 0.8) / 1.28
    limit = OUTLYING * max(noise, recordings.resolution(Z[:, k]) / 2)
    found: set[int] = set()
    for row in np.flatnonzero(np.abs(surprises) > limit)[:_SAMPLE]:
        if row - 1 not in found and row not in found:
            trial = np.searchsorted(bounds, row, "right")
            span = slice(bounds[trial - 1], bounds[trial])
            within = _glitch_at(row - span.start, Z[span, k], surprises[span])
            found.update(span.start + each for each in within)
    return rows[sorted(found)]


def _surprises(Z: Array, k: int, p: int, bounds: Indices) -> Array:
    """Each reading less its prediction from the row before, by a regression that shuns outliers."""
    firsts = bounds[bounds < len(Z)]
    rows = np.arange(0, len(Z), 1 + len(Z) // _SAMPLE)
    rows = rows[~np.isin(rows, firsts)]
    surprises = np.zeros(len(Z))
    if len(rows) < recordings.ROWS_PER_UNKNOWN * Z.shape[1]:
        return surprises
    targets = Z[rows, k]
    centres = np.median(np.nan_to_num(recordings.held_over_gaps(Z[rows - 1])), axis=0)
    table = np.column_stack((np.nan_to_num(Z[rows - 1] - centres), np.ones(len(rows))))
    far = np.abs(table[:, :p]) / (np.quantile(np.abs(table[:, :p]), 0.8, axis=0) + 1e-100)
    errors = far.max(axis=1) + np.abs(targets - np.median(targets)) / (targets.std() + 1e-100)
    for room in (1, 3, 3):
        is_kept = errors <= room * np.quantile(errors, _CLEAN)
        law = regress(table[is_kept], targets[is_kept])
        errors = np.abs(targets - table @ law)
    surprises[1:] = Z[1:, k] - law[-1]
    for column, centre, weight in zip(Z[:-1].T, centres, law, strict=False):
        surprises[1:] -= weight * np.nan_to_num(column - centre, copy=False)
    surprises[firsts] = 0
    return surprises


def _glitch_at(row: int, readings: Array, surprises: Array) -> range:
    """The readings of the glitch that shows as a surprise on this row of a trial, if it is one."""
    size = surprises[row]
    # A sensor's error code is one reading, however often it is repeated.
    repeats = int(np.argmax(np.append(readings[row : row + _SAMPLE] != readings[row], True)))
    is_opening = row <= LONGEST and not np.ptp(readings[:row])  # It may have come first.
    # At an end of a trial there is no way back to see, so the leap must dwarf the steps beside it.
    steps = np.abs(np.diff(readings[max(0, row - LONGEST - 1) : row + LONGEST + 1]))
    if len(steps) > LONGEST and steps[min(row - 1, LONGEST)] > OUTLYING * np.sort(steps)[-2]:
        if is_opening:
            return range(row)
        if row + repeats == len(readings):
            return range(row, len(readings))
    for end in range(row + 1, min(row + repeats + LONGEST, len(readings))):
        # A rig that really moved would not surprise again by coming back.
        if max((readings[end] - readings[end - 1]) / size, surprises[end] / size) < -_BACK:
            return range(0 if is_opening and readings[row] == readings[0] else row, end)
    return range(0)
