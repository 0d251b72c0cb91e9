"""Score a model on rows that it was not fitted to, by simulating them with no feedback.

The score is 100·(1 − ‖y − ŷ‖/‖y − mean y‖): 100 is perfect, and 0 is no better than a constant.
"""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.fit.kernels import simulate
from lqrl_cli.rig.fit.model import SLOW, Model
from lqrl_cli.rig.fit.search.draft import Draft, as_draft
from lqrl_cli.rig.fit.search.kalman import by_rows, filtered
from lqrl_cli.rig.fit.signals import recordings
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.rig.transitions import transitions
from lqrl_cli.support.arrays import Array

Mask: TypeAlias = NDArray[np.bool_]
Kind: TypeAlias = Literal["end", "blocks", "log"]

FITTED_SHARE = 0.6
_VARIED = 0.15  # A part in which a column has under this share of its spread can test nothing.
MOST_ROWS = 100_000
"""A longer log is validated on this many of its rows, which score it as well as all would."""


class Split(NamedTuple):
    """Rows to fit to, and rows to score on."""

    kind: Kind  # What is held out: the "end" of the log, "blocks" throughout it, or another "log".
    fitted: Recording  # With no reading that is held out.
    whole: Recording  # The rows to simulate.
    is_held: Mask  # Which of those are scored.


def split(recording: Recording) -> Split:
    """Hold out the last 40% of a recording, or blocks throughout if that would test nothing.

    After a single step, for one, the end is flat, and no model could score on it.
    """
    recording = recordings.part(recording, recordings.lively_rows(recording, MOST_ROWS))
    count = len(recording.Z)
    p = len(recording.states)
    cut = int(FITTED_SHARE * count)
    Z = np.ma.masked_invalid(recording.Z)
    sizes = Z.std(axis=0)
    start, end = (np.ma.filled(part.std(axis=0) / sizes, 0) for part in (Z[:cut], Z[cut:]))
    rows = np.arange(count)
    if min(*start[sizes > 0], *end[:p]) > _VARIED and sizes[p:].any():
        return Split("end", recordings.part(recording, slice(cut)), recording, rows >= cut)
    is_held = np.isin(rows // max(2, count // 50) % 5, (2, 4))
    return Split(
        "blocks", recordings.without_readings(recording, is_held, slice(p)), recording, is_held
    )


class Validation(NamedTuple):
    """How a model predicts rows that it has not seen."""

    kind: Kind
    scores: Array  # Of each output. It is NaN for one that does not move there.
    skills: Array  # The same, or if the simulation is restarted, against predicting no change.
    horizon: float | None  # The seconds after which a rig that does not settle is restarted.
    surprise: float  # The largest root mean square of an output's innovations. 1 is as expected.
    times: Array  # Of each row, in seconds, with the trials laid end to end.
    measured: Array  # rows × p
    simulated: Array  # The same, with NaN where no simulation was made.
    is_held: Mask


def validate(model: Model, parts: Split, signs: Array, rates: list[bool]) -> Validation:
    """Simulate the held-out rows, and score the simulation.

    It starts from the state that the Kalman filter has after the last row that was fitted. A trial
    with no such row starts from its own first readings, which are then not scored. The `signs` and
    `rates` are as in `friction.signs_of`, for the whole of the rows.
    """
    recording = parts.whole
    series = Series.of(recording, signs)
    draft = as_draft(model, series, recording.has_hidden_states)
    seen = filtered(draft, series)
    is_known = _known_rows(draft, series, parts)
    horizon = _horizon(model, series, is_known)
    restarts = is_known.copy()
    states = seen.states
    if horizon is not None:
        if not draft.sigma.any():  # A filter that expects no noise would ignore the readings.
            shaken = np.linalg.pinv(draft.C) * draft.sensor / np.sqrt(horizon) * 20
            states = filtered(replace(draft, sigma=shaken), series).states
        rows = np.flatnonzero(series.is_read.any(axis=1))
        restarts[rows[1:][np.diff(series.times[rows] // horizon) > 0]] = True
    # Each speed that meets friction, from the state and 1.
    zero = series.units.y_centre / series.units.y_size
    levels = np.column_stack((draft.C, draft.H[:, -1] + zero))[recording.friction]
    changes = draft.C[recording.friction] @ np.column_stack((draft.A, draft.G[:, -1]))
    simulated = _simulated(draft, series, states, restarts, np.where(np.c_[rates], changes, levels))
    is_scored = series.is_read & (parts.is_held & ~restarts)[:, None]
    y = np.ma.masked_array(series.y, ~is_scored)
    errors = np.sqrt(((y - np.nan_to_num(simulated).clip(-1e50, 1e50)) ** 2).sum(0))
    scores = skills = 100 * (1 - errors / np.sqrt((y.anom(0) ** 2).sum(0)))
    if horizon is not None:
        latest = np.maximum.accumulate(np.where(restarts, np.arange(len(restarts)), 0))
        skills = 100 * (1 - errors / np.sqrt(((y - simulated[latest]) ** 2).sum(0)))
    squares = np.ma.masked_array(seen.innovations**2, ~is_scored).mean(0)
    simulated[is_known] = np.nan
    return Validation(
        kind=parts.kind,
        scores=np.ma.filled(scores, np.nan),
        skills=np.ma.filled(skills, np.nan),
        horizon=None if horizon is None else horizon * series.units.time,
        surprise=float(np.sqrt(np.ma.filled(squares, 0).max())),
        times=series.times * series.units.time,
        measured=recording.Z[:, : len(recording.states)],
        simulated=simulated * series.units.y_size + series.units.y_centre,
        is_held=parts.is_held,
    )


def _known_rows(draft: Draft, series: Series, parts: Split) -> Mask:
    """The rows whose readings set the state, so that they are not simulated."""
    lengths = np.diff(series.firsts)[series.trials]
    counts = np.cumsum(series.is_read[:, series.counts.argmin()])
    earlier = np.append(0, counts[:-1])
    earlier -= earlier[series.firsts[series.trials]]
    needed = np.ones(len(lengths))
    if draft.sensor.any():
        needed = np.clip(lengths / series.stale_run / 20, draft.order, 25 * draft.order)
    elapsed = series.times - series.times[series.firsts[series.trials]]
    is_known = (earlier < needed) | (elapsed < draft.delay + 0.5)
    if parts.kind != "blocks":
        is_known |= ~parts.is_held
    return np.asarray(is_known | series.is_first)


def _horizon(model: Model, series: Series, is_known: Mask) -> float | None:
    """How long a simulation may run before the errors of a rig that does not settle swamp it."""
    longest = np.bincount(series.trials, series.steps * ~is_known).max()
    growth = model.poles[0].real * series.units.time
    if growth * longest > SLOW:
        horizon = 1 / growth
    elif model.integrators.any():
        horizon = longest / 5
    else:
        return None
    return float(max(horizon, 5 * series.stale_run))


def _simulated(draft: Draft, series: Series, states: Array, restarts: Mask, speeds: Array) -> Array:
    F, G = transitions(draft.A[None], draft.G[None], series.ladder.lengths)
    inputs = by_rows(series.inputs(draft.delay))
    m = len(series.values)
    columns = np.arange(m - 1 - len(speeds), m - 1)
    F, G = (np.ascontiguousarray(table[:, 0]) for table in (F, G))
    states = states.copy()
    simulate(F, G, inputs, series.ladder.kinds, restarts, speeds, columns, states)
    return np.asarray(states @ draft.C.T + inputs[:, :m] @ draft.H.T)
