"""Copies of a recording with some rows, columns or readings changed."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.fit.kernels import Indices
from lqrl_cli.rig.fit.stretches import lively_stretch
from lqrl_cli.rig.logs.recording import Recording, lost_transitions
from lqrl_cli.support.arrays import Array


def intervals_of(recording: Recording) -> Array:
    """Give the time from each row of a `recording` to the next, with NaN at the end of a trial."""
    return recording.steps if recording.intervals is None else recording.intervals


def trial_bounds(recording: Recording) -> Indices:
    """Give the first row of each trial of a `recording`, and then its number of rows."""
    return np.append(0, 1 + np.flatnonzero(np.isnan(intervals_of(recording))))


def with_values(recording: Recording, Z: Array) -> Recording:
    """Give a `recording` the values `Z`, and drop the transitions that touch an empty one."""
    intervals = intervals_of(recording)
    steps = np.where(lost_transitions(Z, len(recording.states)), np.nan, intervals)
    return replace(recording, Z=Z, steps=steps, intervals=intervals)


def without_readings(recording: Recording, is_lost: NDArray[np.bool_]) -> Recording:
    """Empty the readings of a `recording` wherever `is_lost`, which is rows × p."""
    Z = recording.Z.copy(order="F")
    Z[:, : len(recording.states)][is_lost] = np.nan
    return with_values(recording, Z)


def part(recording: Recording, rows: Indices | slice) -> Recording:
    """Keep the increasing `rows` of a `recording`. A trial ends before each gap among them."""
    steps = recording.steps[rows].copy()
    intervals = intervals_of(recording)[rows].copy()
    is_last = [-1] if isinstance(rows, slice) else np.diff(rows, append=-1) != 1
    steps[is_last] = np.nan
    intervals[is_last] = np.nan
    return replace(
        recording,
        Z=recording.Z[rows],
        steps=steps,
        intervals=intervals,
        episodes=int(np.isnan(intervals).sum()),
        lines=None if recording.lines is None else recording.lines[rows],
    )


def lively_rows(recording: Recording, most: int) -> slice:
    """Find at `most` so many successive rows of a `recording` on which its controls move."""
    p = len(recording.states)
    controls = recording.Z[:, p : p + len(recording.controls)]
    return lively_stretch(controls, recording.Z[:, :p], most)


def with_inputs(recording: Recording, is_kept: list[bool]) -> Recording:
    """Keep the controls and then the disturbances of a `recording` for which `is_kept`."""
    if all(is_kept):
        return recording
    d = len(recording.controls)
    names = recording.inputs
    fewer = replace(
        recording,
        controls=[name for k, name in enumerate(names) if is_kept[k] and k < d],
        disturbances=[name for k, name in enumerate(names) if is_kept[k] and k >= d],
    )
    return with_values(fewer, recording.Z[:, [True] * len(recording.states) + is_kept])


def place_of(recording: Recording, row: int) -> str:
    """Say where a `row` of a `recording` is, such as "line 12"."""
    return f"row {row + 1:,}" if recording.lines is None else f"line {recording.lines[row]:,}"
