"""Controls that are logged on the row after the one from which they acted."""

from dataclasses import replace

import numpy as np
from scipy import special

from lqrl_cli.rig.fit.signals.lags import regress
from lqrl_cli.rig.fit.signals.recordings import ROWS_PER_UNKNOWN, lively_rows
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

NOTE = "The controls are logged on the row after they act, and are moved up by one row."
_CHANCE = 1e-12  # That a sound log shows the next row's controls to be worth so much.
_LITTLE = 0.03  # A row's own controls must then be worth under this share of those.


def is_late(recording: Recording) -> bool:
    """Tell whether the states of a recording answer the next row's controls, and not their own.

    Feedback also ties a control to the state of its row. But it does so through that state alone,
    while a control that has already acted shows in the change from the row before.
    """
    p = len(recording.states)
    d = len(recording.controls)
    stretch = lively_rows(recording, 20_000)
    rows = stretch.start + np.flatnonzero(~np.isnan(recording.steps[stretch]))
    table = np.hstack((recording.Z[rows], recording.Z[rows + 1]))
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < ROWS_PER_UNKNOWN * table.shape[1]:
        return False
    now, then = np.hsplit(table - table.mean(axis=0), 2)
    x, u, w = np.hsplit(now, [p, p + d])
    next_x, next_u, _ = np.hsplit(then, [p, p + d])

    def misfit(targets: Array, *parts: Array) -> float:
        known = np.hstack((w, *parts))
        left = (targets - known @ regress(known, targets)).var(axis=0)
        return float(np.log(left + 1e-12 * targets.var(axis=0) + 1e-300).sum())

    both = misfit(next_x, x, u, next_u)
    worth_of_next = misfit(next_x, x, u) - both
    worth_of_own = misfit(next_x, x, next_u) - both
    worth_of_change = misfit(next_u, next_x, u) - misfit(next_u, next_x, u, x)
    is_clear = len(table) * worth_of_next > special.chdtri(p * d, _CHANCE)
    return is_clear and worth_of_own / _LITTLE < worth_of_next < 2 * worth_of_change


def moved_up(recording: Recording) -> Recording:
    """Give each row of a recording the controls of the row after it."""
    controls = slice(len(recording.states), len(recording.states) + len(recording.controls))
    Z = recording.Z.copy(order="F")
    intervals = recording.intervals
    Z[:-1, controls] = np.where(np.isnan(intervals[:-1, None]), Z[:-1, controls], Z[1:, controls])
    return replace(recording, Z=Z)
