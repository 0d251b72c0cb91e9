"""Dry friction: a force in the sign of a speed, which is fitted as one more known input."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import ndimage

from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.model import BY_CHANCE
from lqrl_cli.rig.fit.signals.lags import regress
from lqrl_cli.rig.fit.signals.recordings import ROWS_PER_UNKNOWN, held_over_gaps, lively_rows, part
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_SEARCHED_ROWS = 20_000
_WIDTHS = (2, 5, 12, 30)  # The rows over which signals are smoothed, in turn.
_MOVING = 0.1
"""At under this share of a speed's spread, the rig may be at rest, and the sign is only noise."""
_CLEAR_DRAG = 0.7
"""At this correlation, a speed's sign halves what is left unexplained of its changes."""
_QUIET = 0.01  # A position's rate is smoothed until its noise is under this share of its spread.
_STUCK_ROWS = 8  # A speed that stays within its noise of zero for this many rows is stuck.
_CROSSES = 0.02  # A speed goes past zero by more than this share of its range.


def is_position(column: Array) -> bool:
    """Tell whether a column named for friction keeps one sign, so that its rate must be meant."""
    some = column[~np.isnan(column)]
    return bool(min(some.max(), -some.min()) < _CROSSES * np.ptp(some))


def rates_of(recording: Recording, remarks: Remarks) -> list[bool]:
    """Say of each column that is named for friction whether it is a position, and note if so."""
    rates = [is_position(recording.Z[:, k]) for k in recording.friction]
    for k in compress(recording.friction, rates):
        name = recording.states[k]
        remarks.notes.append(f"{name} keeps one sign, so friction is taken to oppose its rate.")
    return rates


def signs_of(recording: Recording, rates: list[bool]) -> Array:
    """Give the sign of each of the f speeds that meet dry friction, over each step: rows × f.

    `rates` says of each such column whether the speed is its rate of change.
    """
    speeds = [
        _speed(recording.Z[:, k], rate) for k, rate in zip(recording.friction, rates, strict=True)
    ]
    return np.sign(speeds).reshape(len(rates), len(recording.Z)).T


def _speed(column: Array, is_rate: bool) -> Array:
    """Over a gap, a logged speed keeps its last value, and a position moves at a steady rate."""
    if not is_rate:
        return held_over_gaps(column)
    rows = np.flatnonzero(~np.isnan(column))
    speed = np.gradient(np.interp(np.arange(len(column)), rows, column[rows]))
    for width in _WIDTHS:
        if _noise(speed) > _QUIET * speed.std():
            speed = ndimage.gaussian_filter1d(speed, width)
    return np.asarray(speed)


def _noise(speed: Array) -> float:
    """The standard deviation of a sensor's noise, from the curvature of its readings."""
    return float(np.median(np.abs(np.diff(speed, 2))) / 1.65)


def without_sticking(recording: Recording, rates: list[bool], remarks: Remarks) -> Recording:
    """Drop the rows on which friction holds the rig still, whatever force is needed for that.

    A new trial starts at each breakaway.
    """
    is_stuck = np.zeros(len(recording.Z), bool)
    for k, is_rate in zip(recording.friction, rates, strict=True):
        speed = _speed(recording.Z[:, k], is_rate)
        noise = _noise(speed)
        is_stuck |= ndimage.binary_opening(speed == 0, np.ones(2))
        is_stuck |= ndimage.binary_opening(np.abs(speed) <= BY_CHANCE * noise, np.ones(_STUCK_ROWS))
    if not is_stuck.any() or (~is_stuck).sum() < ROWS_PER_UNKNOWN * len(recording.names):
        return recording
    remarks.notes.append(f"The rig sticks on {is_stuck.sum():,} rows, which are left out.")
    return replace(part(recording, np.flatnonzero(~is_stuck)), episodes=recording.episodes)


def suspects(recording: Recording, of_positions: bool = False) -> list[str]:
    """Name the readings of a recording whose sign holds them back, as dry friction does.

    A speed's change is regressed on all the signals, with and without its sign, after each is
    smoothed alike. With `of_positions`, the readings that keep one sign are tried, by their rates.
    """
    recording = part(recording, lively_rows(recording, _SEARCHED_ROWS))
    Z = held_over_gaps(recording.Z)
    p = len(recording.states)
    found = []
    for k, name in enumerate(recording.states):
        if k in recording.friction or is_position(Z[:, k]) != of_positions:
            continue
        speed = _speed(recording.Z[:, k], of_positions)
        table = np.column_stack((speed, np.sign(speed), Z, recording.intervals))
        if any(_drag(table, 2 + p, width) > _CLEAR_DRAG for width in _WIDTHS):
            found.append(name)
    return found


def _drag(table: Array, first_input: int, width: int) -> float:
    """The correlation of a sign with its speed's slowing, once the other columns are allowed for.

    The table has the speed, its sign, the readings, the inputs, and last the intervals.
    """
    times = np.linspace(-4, 4, 8 * width + 1)
    bell = np.exp(-(times**2) / 2)
    starts = np.arange(0, len(table) - len(times), width)
    windows = table[starts[:, None] + np.arange(len(times))]
    windows = windows[~np.isnan(windows).any(axis=(1, 2)), :, :-1]  # Those within a trial.
    windows = windows[np.abs(windows[..., 0]).mean(axis=1) > _MOVING * table[:, 0].std()]
    if len(windows) < ROWS_PER_UNKNOWN * table.shape[1]:
        return 0.0
    levels, slopes, bends = (times**k * bell @ (windows - windows.mean((0, 1))) for k in range(3))
    others = np.column_stack(
        (np.delete(levels, 1, axis=1), slopes[:, first_input:], bends[:, first_input:])
    )
    pair = np.column_stack((-slopes[:, 0], levels[:, 1]))
    return float(np.corrcoef((pair - others @ regress(others, pair)).T)[0, 1])
