"""Trials whose first rows were logged before the rig was switched on."""

from itertools import pairwise

import numpy as np

from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.signals.recordings import part, resolution, trial_bounds
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_FEWEST = 5  # The fewest readings that make an idle start.
_IGNORED = 3  # So many changes of the controls, with no answer, show that the rig was off.
_CALM = 0.1  # An idle rig stays within this share of its range,
_CLEAR = 0.25  # and has clearly started once it passes this one.
_ABRUPT = 3  # It waits so many times as long as that takes, which a lag's slow start does not.
_PROBED = 50  # If none of so many first trials has an idle start, the rest are not searched.


def without_idle_starts(recording: Recording, remarks: Remarks) -> Recording:
    """Drop the rows on which the rig ignored its controls."""
    bounds = trial_bounds(recording)
    p = len(recording.states)
    floors = np.array([resolution(column) for column in recording.Z.T[:p]])
    idle: dict[int, int] = {}
    for trial, (first, end) in enumerate(pairwise(bounds)):
        if trial == _PROBED and not idle:
            break
        count = _idle_rows(recording.Z[first : min(end, first + 100_000)], p, floors)
        if count:
            # Hidden states are known only while the rig still rests, so one such reading is kept.
            if recording.has_hidden_states:
                count = np.flatnonzero(~np.isnan(recording.Z[first : first + count, 0]))[-1]
            idle[first] = count
    if not idle:
        return recording
    is_kept = np.ones(len(recording.Z), bool)
    for first, count in idle.items():
        is_kept[first : first + count] = False
    intervals = recording.intervals
    wait = np.median([intervals[first : first + count].sum() for first, count in idle.items()])
    shorter = part(recording, np.flatnonzero(is_kept))
    trials = "The log starts" if len(bounds) == 2 else f"{len(idle):,} trials start"
    controls = shorter.Z[:, p : p + len(shorter.controls)]
    moves = np.nan_to_num(np.diff(controls, axis=0))[~np.isnan(shorter.intervals[:-1])]
    if moves.any():
        remarks.notes.append(
            f"{trials} with about {wait:.3g} s in which nothing answers the controls. Those rows "
            "are left out."
        )
    else:
        remarks.doubts.append(Fault.IDLE_START.found(trials=trials.lower(), wait=wait))
    return shorter


def _idle_rows(Z: Array, p: int, floors: Array) -> int:
    """How many of a trial's rows come before any reading moves, if that is an idle start."""
    onsets = [_onset(Z[:, k], floors[k]) for k in range(p)]
    onset, is_abrupt = min(onsets)
    if not is_abrupt:
        return 0
    inputs = np.nan_to_num(Z[: onset + 2, p:])
    changes = np.count_nonzero(np.diff(inputs, axis=0), axis=1) > 0
    # A rest that one step ends is a baseline. Controls that keep changing in vain mean no power.
    is_lively = np.ptp(inputs[: onset // 2], axis=0) > _CLEAR * np.ptp(
        np.nan_to_num(Z[:, p:]), axis=0
    )
    is_ignored = changes[: onset // 2].sum() >= _IGNORED and is_lively.any()
    return onset if is_ignored or (not changes.any() and inputs.any()) else 0


def _onset(column: Array, floor: float) -> tuple[int, bool]:
    """The first row that has clearly left the starting level, and whether it ends a long calm."""
    rows = np.flatnonzero(~np.isnan(column))
    if len(rows) < _FEWEST:
        return len(column), False
    distance = np.abs(column[rows] - np.median(column[rows[:_FEWEST]]))
    clear = int(np.argmax(distance > _CLEAR * distance.max()))
    calm = max(2 * distance[: max(_FEWEST, clear // 2)].max(), floor)
    if calm > _CALM * distance.max():
        return int(rows[clear]), False
    onset = 1 + np.flatnonzero(distance[:clear] <= calm)[-1]
    return int(rows[onset]), bool(onset >= max(_FEWEST, _ABRUPT * (clear - onset + 1) + 1))
