"""What a log's controls were made from, which decides what can be learnt from it."""

import numpy as np
from scipy import special

from lqrl_cli.rig.fit.signals.lags import deep_rows, filled, lagged, regress
from lqrl_cli.rig.fit.signals.recordings import resolution, spread_stretches
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_SAMPLE = 20_000
_STRETCHES = 8
"""A long log is searched for feedback in so many places."""


def has_feedback(series: Series) -> bool:
    """Tell whether past readings help to predict the controls of a series, as Granger's test."""
    stretches = spread_stretches(len(series.y), _SAMPLE, _STRETCHES)
    return any(_follows_readings(series.select(np.r_[rows])) for rows in stretches)


def _follows_readings(series: Series) -> bool:
    lags = int(np.clip(min(len(series.y) / 40, series.duration / series.step / 4), 1, 8))
    rows = deep_rows(series, lags)
    inputs = series.inputs()[:, 0].T
    own = np.hstack((lagged(inputs[:, :-1], rows, range(1, lags + 1)), inputs[rows, -1:]))
    both = np.hstack((own, lagged(filled(series), rows, range(1, lags + 1))))
    limit = special.chdtri(both.shape[1] - own.shape[1], 1e-4)
    for control in inputs.T[: series.controls]:
        # A held control is chosen only when it moves, so the other rows say nothing.
        moves = control[rows] != control[rows - 1]
        spare = moves.sum() - both.shape[1]
        if spare < 10:
            continue
        chosen = control[rows[moves]]
        without, having = (
            1e-8 + (chosen - table @ regress(table, chosen)).var()
            for table in (own[moves], both[moves])
        )
        if spare * np.log(without / having) > limit and having < 0.98 * without:
            return True
    return False


def share_from_readings(series: Series) -> float:
    """Find how much of the news in the controls of a series comes from the readings.

    Near 1, nothing but the rig's own noise drives the loop, and the log shows the controller. It is
    0 for controls that are held or white, or that get kicks, as from a set point that steps.
    """
    series = series.select(series.lively_rows(_SAMPLE))
    lags = int(np.clip(min(len(series.y) / 40, series.duration / series.step / 4), 1, 6))
    y = filled(series)
    shares = [0.0]
    for control in series.inputs()[: series.controls, 0]:
        is_at_limit = np.isin(control, (control.min(), control.max()))
        rows = deep_rows(series, lags)
        rows = rows[~np.any([is_at_limit[rows - k] for k in range(lags + 1)], axis=0)]
        past = lagged(control[:, None], rows, range(1, lags + 1))
        own = np.column_stack((past, np.ones(len(rows))))
        both = np.hstack((own, lagged(y, rows, range(lags + 1))))
        if len(rows) < 3 * both.shape[1] or np.mean(control[rows] == control[rows - 1]) > 0.5:
            continue
        news, unexplained = (control[rows] - t @ regress(t, control[rows]) for t in (own, both))
        has_kicks = np.abs(unexplained).max() > 10 * np.median(np.abs(news))
        if 1e-8 < news.var() < 0.7 * control.var() and not has_kicks:
            shares.append(1 - unexplained.var() / news.var())
    return float(max(shares))


def ignores_readings(series: Series, innovations: Array) -> bool:
    """Tell whether the controls of a series take no notice of its innovations, rows × p.

    A controller that used the logged readings would pass on their noise, at once or a row later.
    """
    rows = deep_rows(series, 2)
    rows = rows[rows >= series.lively_rows(_SAMPLE)[0]][:_SAMPLE]
    for control in series.inputs()[: series.controls, 0]:
        jerks = control[rows] - 2 * control[rows - 1] + control[rows - 2]
        jerks = np.sign(jerks - np.median(jerks))  # So that steps of the dither count for little.
        for errors in lagged(innovations, rows, range(2)).T:
            if abs(jerks @ errors) > 3.5 * np.linalg.norm(errors):
                return False
    return True


def fixed_law(recording: Recording, lags: int) -> tuple[int, Array] | None:
    """Find a control that is a fixed linear function of the readings, but for rounding.

    The function may depend on `lags` earlier rows, of the readings and of that control. The result
    is the control's index and its gain on each reading of its own row, or None.
    """
    p = len(recording.states)
    every = 1 + len(recording.steps) // _SAMPLE
    rows = np.arange(lags, len(recording.steps), every)
    for back in range(1, lags + 1):
        rows = rows[~np.isnan(recording.steps[rows - back])]
    sizes = np.array([resolution(column) for column in recording.Z.T])
    for j in range(len(recording.controls)):
        columns = [*range(p), p + j]
        table = np.hstack([recording.at(rows - back)[:, columns] for back in range(lags + 1)])
        table = table[~np.isnan(table).any(axis=1)]
        if len(table) < 5 * table.shape[1] or len(np.unique(table[:, p])) < 12:
            continue
        table -= table.mean(axis=0)
        control = table[:, p]
        others = np.delete(table, p, axis=1)
        law = regress(others, control)
        left = control - others @ law
        rounding = np.insert(np.abs(law), p, 1) @ np.tile(sizes[columns], lags + 1) / 2
        own = table[:, 2 * p + 1 :: p + 1]
        unexplained = (control - own @ regress(own, control)).std()
        is_rounding = np.abs(left).max() < 1.3 * rounding + 1e-7 * control.std()
        if is_rounding and left.std() < 0.2 * unexplained > 1e-5 * control.std():
            return j, law[:p]
    return None


def tones(series: Series, most: int) -> int | None:
    """Count the sines that make up a lone control, or give None if there are more than `most`."""
    control = series.inputs()[0, 0]
    if series.controls > 1 or np.mean(np.diff(control) == 0) > 0.5:
        return None
    crossings = 1 + int(np.diff(control > control.mean()).sum())
    stride = max(1, len(control) // crossings // 2)
    rows = deep_rows(series, stride * 2 * most)
    for count in range(1, most + 1):
        past = lagged(control[:, None], rows, range(stride, stride * (2 * count + 1), stride))
        table = np.column_stack((past, np.ones(len(rows))))
        if len(rows) < 5 * table.shape[1]:
            break
        if (control[rows] - table @ regress(table, control[rows])).std() < 2e-3:
            return count
    return None
