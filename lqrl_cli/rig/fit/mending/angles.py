"""Angles that wrap, and counters that roll over."""

from dataclasses import replace

import numpy as np

from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.signals.recordings import trial_bounds
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_TURNS = (2 * np.pi, 360.0, *2.0 ** np.arange(8, 33))
"""A whole turn: in radians, in degrees, and in the counts of an encoder."""
_SPAN = (0.8, 1.03)  # The readings of an angle that wraps span about a turn, with their noise.
_SMALL = 0.25  # It moves by less of a turn in a row, and wraps on less of the rows.


def unwrapped(recording: Recording, remarks: Remarks) -> Recording:
    """Unwrap the columns that are named as angles, or that look like them."""
    firsts = trial_bounds(recording)[:-1]
    for k, name in enumerate(recording.states):
        column = recording.Z[:, k]
        span = np.nanmax(column) - np.nanmin(column)
        turn = next((turn for turn in sorted(_TURNS) if span <= _SPAN[1] * turn), None)
        is_named = k in recording.angles
        if is_named:  # Only a wrap in the log shows its period.
            remarks.wraps[name] = None
        if turn is None or span < _SPAN[0] * turn:
            continue
        rows = np.flatnonzero(~np.isnan(column))
        changes = np.diff(column[rows])
        is_within = np.diff(np.searchsorted(firsts, rows, "right")) == 0
        turns = np.rint(changes / turn)
        wraps = np.count_nonzero(turns[is_within])
        if not wraps or not (is_named or _is_wrapping(changes[is_within] / turn)):
            continue
        Z = recording.Z.copy(order="F")
        Z[rows, k] -= turn * _whole_turns(column[rows] / turn, turns, is_within)
        recording = replace(recording, Z=Z)
        remarks.wraps[name] = float(turn)
        remarks.notes.append(f"{name} wraps {wraps:,} times, by {turn:.6g}, and is unwrapped.")
    return recording


def _is_wrapping(changes: Array) -> bool:
    """Whether changes, in turns, are small but for whole turns, and keep their pace there."""
    is_jump = np.rint(changes) != 0
    sizes = np.abs(changes - np.rint(changes))
    paces = sizes * ~is_jump
    usual = np.quantile(paces, 0.99)
    is_smooth = np.median((sizes - 2 * np.roll(paces, 1))[is_jump]) <= min(usual, _SPAN[1] - 1)
    return bool(is_smooth and max(is_jump.mean(), usual) < _SMALL)


def _whole_turns(angles: Array, turns: Array, is_within: Array) -> Array:
    """The turns to take from each reading, so that every trial starts near the first's start."""
    total = np.append(0, np.cumsum(turns))
    is_first = np.append(True, np.logical_not(is_within))
    firsts = np.flatnonzero(is_first)
    corrections = np.rint(angles[firsts] - angles[0]) - total[firsts]
    return np.asarray(total + corrections[np.cumsum(is_first) - 1])
