"""What a log's controls were made from, which decides what can be learnt from it."""

import numpy as np
from scipy import special

from lqrl_cli.rig.fit.signals.lags import averaged, deep_rows, fadings, filled, lagged, regress
from lqrl_cli.rig.fit.signals.recordings import ROWS_PER_UNKNOWN, resolution, thinned
from lqrl_cli.rig.fit.signals.series import Series, changes_often
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_SAMPLE = 20_000
_FORESEEN = 1e-5
"""A control whose own past predicts it to this share of its variance, as a sine, has no news."""
_FOLLOWS = 0.2
"""A law of the readings leaves under this share of a control, however coarsely it is logged."""
_ROUNDING = 0.65  # Rounding errs by half of a last digit, and the law by a little more.
_EXACT = 1e-7  # This share of a control is lost in finding its law.
_CALM = 0.9  # Feedback is sought in this share of a control's moves, from the smallest.
_STRETCHES = 8  # A long log is searched for feedback in so many places.


def has_feedback(series: Series, told: bool | None = None) -> bool:
    """Tell whether past readings help to predict the controls, unless the user has `told`."""
    if told is not None:
        return told
    stretches = np.array_split(
        np.arange(len(series.y)), min(_STRETCHES, 1 + len(series.y) // _SAMPLE)
    )
    return any(_follows_readings(series.select(rows[-_SAMPLE:])) for rows in stretches)


def _follows_readings(series: Series) -> bool:
    lags = int(np.clip(min(len(series.y) / 40, series.duration / series.step / 4), 1, 8))
    rows = deep_rows(series, lags)
    inputs = series.inputs()[:, 0].T
    # The readings are also a record of the inputs' distant past, which must not pass for feedback.
    means = [averaged(each, k, series) for each in inputs.T[:-1] for k in fadings(series, lags)]
    own = lagged(inputs[:, :-1], rows, range(1, lags + 1))
    own = np.hstack((own, np.transpose(means)[rows - 1], inputs[rows, -1:]))
    both = np.hstack((own, lagged(filled(series), rows, range(1, lags + 1))))
    limit = special.chdtri(both.shape[1] - own.shape[1], 1e-4)
    for control in inputs.T[: series.controls]:
        # A held control is chosen only when it moves. One of two levels shows only in when it does.
        is_switched = len(np.unique(control.round(9))) == 2
        moves = (control[rows] != control[rows - 1]) | is_switched
        # A step in a set point would drown the controller's small answers to the readings.
        if not is_switched and series.moves_often:
            changes = np.abs(control[rows] - control[rows - 1])
            moves &= changes <= np.quantile(changes, _CALM)
        spare = moves.sum() - both.shape[1]
        if spare < ROWS_PER_UNKNOWN:
            continue
        chosen = control[rows[moves]]
        without, having = (
            _FORESEEN + (chosen - table @ regress(table, chosen)).var()
            for table in (own[moves], both[moves])
        )
        if spare * np.log(without / having) > limit:
            return True
    return False


def is_one_frequency(control: Array) -> bool:
    """Tell whether a control is a sine or a ramp, in which two values fix the one midway."""
    control = control[-_SAMPLE:]
    for k in (1, 1 + len(control) // 7):
        table = np.column_stack((control[k:-k], np.ones(len(control) - 2 * k)))
        sums = control[2 * k :] + control[: -2 * k]
        if not (sums - table @ regress(table, sums)).var() < _FORESEEN * control.var():
            return False
    return changes_often(control)


def fixed_law(recording: Recording, lags: int) -> tuple[int, Array] | None:
    """Find a control that is a fixed linear function of the readings, but for rounding.

    The function may depend on `lags` earlier rows, of the readings and of that control. The result
    is the control's index and its gain on each reading of its own row, or None.
    """
    p = len(recording.states)
    rows = thinned(np.arange(lags, len(recording.Z)), _SAMPLE)
    for back in range(1, lags + 1):
        rows = rows[~np.isnan(recording.intervals[rows - back])]
    sizes = np.array([resolution(column) for column in recording.Z.T])
    for j in range(len(recording.controls)):
        columns = [p + j, *range(p)]
        table = np.hstack([recording.at(rows - back)[:, columns] for back in range(lags + 1)])
        table = table[~np.isnan(table).any(axis=1)]
        if len(table) < ROWS_PER_UNKNOWN * table.shape[1] or not changes_often(table[:, 0]):
            continue
        table -= table.mean(axis=0)
        control, others, own = table[:, 0], table[:, 1:], table[:, p + 1 :: p + 1]
        law = regress(others, control)
        left = control - others @ law
        rounding = np.append(1, np.abs(law)) @ np.tile(sizes[columns], lags + 1)
        is_rounding = np.abs(left).max() < _ROUNDING * rounding + _EXACT * control.std()
        news = (control - own @ regress(own, control)).std()
        if is_rounding and left.std() < _FOLLOWS * news > _FORESEEN * control.std():
            return j, law[:p]
    return None
