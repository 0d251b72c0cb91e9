"""How far other accounts of a log are from a model, at the frequencies where a controller will act.

A disagreement is a share of the model's own response. At 1, even its sign is unknown.
"""

import numpy as np

from lqrl_cli.rig.fit.search.draft import Draft
from lqrl_cli.rig.fit.search.modes import Complex
from lqrl_cli.rig.fit.signals.lags import averaged, deep_rows, fadings
from lqrl_cli.rig.fit.signals.recordings import held_over_gaps
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.transitions import flow
from lqrl_cli.support.arrays import Array

DOUBTFUL = 0.4  # A disagreement that would use up most of a loop's usual margins.
UNKNOWN = 0.8  # One that leaves little more than the sign.
_FADED = 0.4  # A response has faded once it is under this share of its peak.
_PAST = 0.7
"""A rig has stopped following once its response has changed by this share, as a lag's does."""
_PREDICTED_ROWS = 20_000
_LAGS = 8
_DRAWS = 100


def _response(draft: Draft, series: Series, rates: Array) -> Complex:
    """Of the readings to held controls, at each of some rates: rates × p × d."""
    d = series.controls
    transition, integral = flow(draft.A, series.step)
    shifted = np.exp(1j * rates * series.step)[:, None, None] * np.eye(draft.order) - transition
    found = draft.C @ np.linalg.solve(shifted, (integral @ draft.G[:, :d])[None]) + draft.H[:, :d]
    return np.asarray(found * np.exp(-1j * rates * draft.delay)[:, None, None])


def _sizes(responses: Complex) -> Array:
    return np.asarray(np.linalg.norm(responses, axis=(-2, -1)))


def working_rates(draft: Draft, series: Series) -> Array:
    """Give rates about the first at which the rig stops following its controls as it does slowly.

    A controller that makes the rig faster, or holds it up, acts there and a little beyond.
    """
    rates = np.geomspace(4 / series.duration, 0.3 / (series.step * series.stale_run), 60)
    found = _response(draft, series, rates)
    integrators = np.sum(np.abs(np.linalg.eigvals(draft.A)) < rates[0] / 2)
    found = found * (1j * rates[:, None, None]) ** min(integrators, 2)
    is_past = _sizes(found - found[0]) > _PAST * np.maximum(
        _sizes(found[0]), np.median(_sizes(found))
    )
    first = rates[is_past.argmax()] if is_past.any() else np.sqrt(rates[0] * rates[-1])
    return np.asarray(first * np.geomspace(0.7, 3, 7))


def fades(draft: Draft, series: Series) -> bool:
    """Tell whether the response falls off at fast rates, as a controller's inverse does not."""
    sizes = _sizes(_response(draft, series, np.geomspace(4 / series.duration, 1 / series.step, 60)))
    return bool(sizes[-1] < _FADED * sizes.max())


def from_rivals(draft: Draft, rivals: list[Draft], series: Series, rates: Array) -> float:
    """Give the largest disagreement of any rival."""
    own = _response(draft, series, rates)
    apart = [_sizes(_response(each, series, rates) - own) / _sizes(own) for each in rivals]
    return float(np.median(apart, axis=1).max()) if rivals else 0.0


def from_predictor(draft: Draft, series: Series, rates: Array, is_fed_back: bool) -> float:
    """Give the disagreement that a long predictor can't rule out, with a chance of nine in ten.

    It regresses each reading on the signals' latest values, and on their averages over ever longer
    times. So it assumes no order, and learns only from what was added to a loop from outside.
    """
    series = series.select(series.lively_rows(_PREDICTED_ROWS))
    y = held_over_gaps(series.y).T
    signals = np.vstack((y, series.inputs()[:-1, 0]))
    p = len(y)
    lags = int(np.clip(min(len(series.y) / (20 * len(signals)), series.duration / 8), 2, _LAGS))
    late = max(0, round(draft.delay / series.step) - lags // 2)
    rows = deep_rows(series, lags + late)
    rows = rows[series.is_read[rows].all(axis=1)]
    turns = np.exp(-1j * rates * series.step)
    columns = [np.ones(len(rows))]
    # Each column's response to its signal, at each rate.
    responses = [np.zeros((len(rates), len(signals)), complex)]
    for k, values in enumerate(signals):
        shift = late * (p <= k < p + series.controls)
        own = np.eye(len(signals))[k]
        for lag in range(1 + shift, 1 + shift + lags):
            columns.append(values[rows - lag])
            responses.append(np.outer(turns**lag, own))
        for share in fadings(series, lags):
            columns.append(averaged(values, share, series)[rows - 1 - shift])
            responses.append(
                np.outer(turns ** (1 + shift) * (1 - share) / (1 - share * turns), own)
            )
    table = np.array(columns).T
    if len(table) <= len(columns):
        return np.inf
    root = np.linalg.inv(np.linalg.qr(np.vstack((table, 1e-7 * np.eye(len(columns)))), mode="r"))
    laws = root @ (root.T @ (table.T @ series.y[rows]))
    noise = (series.y[rows] - table @ laws).std(axis=0, ddof=len(columns))
    normals = np.random.default_rng(0).standard_normal((_DRAWS, *laws.shape))
    drawn = np.einsum("rcp,cwk->rwpk", laws + root @ normals * noise, np.array(responses))
    denominators = np.eye(p) - drawn[..., :p]
    found = np.linalg.solve(denominators, drawn[..., p : p + series.controls])
    expected = _response(draft, series, rates)
    ratios = (found * expected.conj()).sum(axis=(2, 3)) / _sizes(expected) ** 2
    if not is_fed_back:
        return _departure(ratios)
    # If any multiple of the controller's law could be added to the predictor, all the draws agree
    # on that law's inverse. Only their scale shows it.
    scales = np.linalg.det(denominators)
    return max(_departure(ratios), _departure(scales / scales.mean(axis=0)))


def _departure(ratios: Complex) -> float:
    """How far from 1 the mean of nine draws in ten stays, given draws × rates."""
    return float(np.quantile(np.abs(ratios.mean(axis=1) - 1), 0.9))
