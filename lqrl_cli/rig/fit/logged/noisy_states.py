"""Fit logged states by the Kalman filter's likelihood: with sensor noise, a delay, or gaps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.search import kalman
from lqrl_cli.rig.fit.search.draft import Draft, Structure, Wishes, as_draft, as_model
from lqrl_cli.rig.fit.search.guesses import likely_delay
from lqrl_cli.rig.fit.signals.feedback import has_feedback
from lqrl_cli.rig.fit.signals.lags import deep_rows, filled, regress
from lqrl_cli.rig.fit.signals.series import SEARCH_ROWS, Series
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

MOST_STATES = 12
"""Past this many states the filter's derivatives take too long, and regression must serve."""
WORTH = 8.0  # A delay, sensor noise or an offset is kept only if it adds this much log-likelihood.


class Noisy(NamedTuple):
    """A model of logged states that the Kalman filter fitted."""

    model: Model  # Its delay is minus one step if the controls were logged a row late.
    draft: Draft  # The same in scaled units.
    series: Series  # The rows that it was last fitted to.


def fit_noisy_states(series: Series, wishes: Wishes, may_offset: bool) -> Noisy:
    """Fit the fullest model, and then take out each part that the data does not need.

    `may_offset` says whether the log can tell a drift from the effect of its inputs.
    """
    if not may_offset:
        series = series.uncentred()
    rows = SEARCH_ROWS * series.stale_run // max(1, series.y.shape[1] // 3)
    excerpt = series.excerpt(rows)
    delay = wishes.delay_in(series)
    glimpses = [
        kalman.maximised(each, excerpt, 6) for each in _openings(excerpt, delay, may_offset)
    ]
    draft = min(glimpses, key=lambda each: kalman.filtered(each, excerpt).cost)
    draft = kalman.maximised(draft, excerpt, 40)
    if delay is None:
        draft = _with_simplest_timing(draft, excerpt)
    known = series.after(draft.delay)
    draft = kalman.polished(draft, known)
    draft = _unless_worse(replace(draft, sensor=0 * draft.sensor), draft, known)
    model = as_model(draft, known, kalman.uncertainty(draft, known))
    spread = model.errors["drift"].T @ model.errors["drift"]
    worth_of_drift = (model.drift @ np.linalg.pinv(spread) @ model.drift - len(spread)) / 2
    if may_offset and worth_of_drift < WORTH:
        known = known.uncentred()
        start = as_draft(replace(model, drift=0 * model.drift), known, is_hidden=False)
        draft = kalman.polished(replace(draft, G=start.G), known)
        model = as_model(draft, known, kalman.uncertainty(draft, known))
    return Noisy(model, draft, known)


def for_simulation(model: Model, series: Series, wishes: Wishes) -> Model | None:
    """Refit a model that is too simple for its rig, so that it simulates a series well.

    It keeps its noise. Unless the user asks for it, there is none if feedback may bias it.
    """
    if model.order > MOST_STATES or not model.settles:
        if wishes.criterion:
            raise InputError(
                f"--criterion simulation needs a rig that settles, of up to {MOST_STATES} states."
            )
        return None
    if not model.drift.any():
        series = series.uncentred()
    known = series.after(model.delay / series.units.time)
    draft = as_draft(model, known, is_hidden=False)
    draft = replace(draft, sigma=0 * draft.sigma, sensor=np.full(model.order, 0.1))
    draft = kalman.polished(
        replace(draft, sensor=np.sqrt(kalman.simulation_errors(draft, known))), known
    )
    refitted = as_model(draft, known, kalman.uncertainty(draft, known))
    if not wishes.criterion and (
        has_feedback(known, wishes.is_closed_loop) or not refitted.settles
    ):
        return None
    return replace(refitted, sigma=model.sigma, sensor_noise=model.sensor_noise)


def _unless_worse(simpler: Draft, draft: Draft, series: Series) -> Draft:
    """Refit a simpler model, and take it unless the other is clearly more likely."""
    cost = kalman.filtered(draft, series).cost
    simpler = kalman.polished(simpler, series)
    return simpler if kalman.filtered(simpler, series).cost < cost + WORTH else draft


def _with_simplest_timing(draft: Draft, series: Series) -> Draft:
    """Drop a delay that is not needed, and see whether the controls are logged late."""
    prompt = replace(draft, delay=0.0, structure=Structure("prompt"))
    draft = _unless_worse(prompt, draft, series)
    if draft.delay or has_feedback(series):
        return draft
    late = kalman.maximised(replace(draft, delay=-1.0, structure=Structure("late")), series, 10)
    # A smooth input that is not held at all acts half a row early, and favours neither.
    between = kalman.maximised(replace(late, delay=-0.5), series, 10)
    costs = [kalman.filtered(each, series).cost for each in (late, between, draft)]
    return late if costs[0] < min(costs[1], costs[2] - WORTH) else draft


def _openings(series: Series, delay: float | None, may_offset: bool) -> Iterator[Draft]:
    """The best first model at each delay that is likely."""
    n = series.y.shape[1]
    m = len(series.values)
    structure = Structure("delayed" if delay is None else "prompt")
    run = series.stale_run
    coarse = series.merged(run)
    delays = {0.0, likely_delay(coarse, 1), likely_delay(coarse, 3)} if delay is None else {delay}
    slow = coarse.merged(coarse.smooth_run(len(coarse.y) / 300))
    for each in sorted(delays):
        G = np.zeros((n, m))
        G[:, -1] = 1e-9 * may_offset  # A drift that is exactly zero stays so.
        sigma = 0.003 * np.eye(n) / np.sqrt(coarse.step)
        drafts = [
            Draft(A, G, np.eye(n), np.zeros((n, m)), sigma, np.full(n, 0.01), each, structure)
            for A in (_rates(coarse, each), _rates(slow, each))
        ]
        drafts = [kalman.with_best_gains(draft, series) for draft in drafts]
        yield min(drafts, key=lambda draft: kalman.filtered(draft, series).cost)


def _rates(series: Series, delay: float) -> Array:
    """A by regression on the row before, which sensor noise biases."""
    y = filled(series)
    n = y.shape[1]
    rows = deep_rows(series, 1)
    table = np.hstack((y, series.inputs(delay)[:, 0].T))[rows - 1]
    change = regress(table, y[rows] - y[rows - 1])[:n].T
    # Tustin's map is close to the logarithm, and real for any transition.
    return np.asarray(np.linalg.lstsq(np.eye(n) + change / 2, change)[0] / series.step)
