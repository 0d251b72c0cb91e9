"""The likelihood of a model with noisy or hidden states, by the Kalman filter, and its maximum.

An innovation is a reading less its prediction from all the readings before. Under the true model
innovations are independent, even if the controls were chosen from the readings. So this fit is
not biased by feedback, and it passes over missing readings at no cost.

Derivatives are finite differences. The model and all its nudged copies are filtered in one pass.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lqrl_cli.rig.fit.kernels import Indices, kalman_errors, kalman_gains
from lqrl_cli.rig.fit.search.draft import Draft, longest_delay
from lqrl_cli.rig.fit.search.modes import free_readings, integrator_of, openings
from lqrl_cli.rig.fit.search.optimise import minimise
from lqrl_cli.rig.fit.search.output_error import PRECISION
from lqrl_cli.rig.fit.signals.residuals import are_white, memory, read_columns
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.transitions import noise_covariances, transitions
from lqrl_cli.support.arrays import Array

START_VARIANCE = 100.0
"""The variance of each state at the start of a trial, if that is free. The readings' is 1."""
LOOSEST_DELAY = 0.3
"""To first order a zero can undo a delay, which would leave the delay's error without bound. So it
is taken to be known to this share of a step, and the zero's own error stands for the rest."""
_FIELDS = ("A", "G", "C", "H", "sigma", "sensor", "delay")
_CHUNK = 2**22  # The most numbers in the gains of the rows that are filtered at once.
_POLISHING = 10**10  # Roughly the most operations to spend on refitting a model to a long log.


class Parameters:
    """The free entries in some `fields` of a draft, as one vector.

    `values` is that vector, in which any delay is last. `nudges` has the step in each entry for a
    finite difference.
    """

    def __init__(self, draft: Draft, series: Series, fields: tuple[str, ...] = _FIELDS) -> None:
        self.draft = draft
        free = _free_entries(draft, series)
        self.masks = {name: free[name] for name in fields if free[name].any()}
        rates = np.abs(draft.A).max(axis=1, keepdims=True) + 1 / series.duration
        sizes = {
            "A": 1e-6 * rates,
            "G": 1e-4 * rates,
            "C": 1e-6,
            "H": 1e-5,
            "sigma": 1e-5 * np.abs(draft.sigma).max(axis=1, keepdims=True) + 1e-12,
            "sensor": 1e-5 * np.abs(draft.sensor) + 1e-10,
            "delay": 1e-4 * series.step,
        }
        self.values = self._gathered({name: getattr(draft, name) for name in self.masks})
        self.nudges = self._gathered(sizes)

    def _gathered(self, arrays: dict[str, Array | float]) -> Array:
        parts = [np.broadcast_to(arrays[k], mask.shape)[mask] for k, mask in self.masks.items()]
        return np.concatenate([np.empty(0), *parts])

    def stacked(self, points: Array) -> dict[str, Array]:
        """Give each attribute of the draft at L `points`, L × k, stacked on a first axis."""
        stacks = {}
        for name in _FIELDS:
            value = np.asarray(getattr(self.draft, name), float)
            stacks[name] = np.repeat(value[None], len(points), axis=0)
        first = 0
        for name, mask in self.masks.items():
            end = first + int(mask.sum())
            stacks[name].reshape(len(points), -1)[:, mask.ravel()] = points[:, first:end]
            first = end
        return stacks

    def at(self, point: Array) -> Draft:
        """Give the draft with its free entries set to `point`."""
        one = {name: stack[0] for name, stack in self.stacked(point[None]).items()}
        delay = float(one.pop("delay"))
        return replace(self.draft, delay=delay, **one)


def _free_entries(draft: Draft, series: Series) -> dict[str, NDArray[np.bool_]]:
    """Noise that is exactly zero stays so, as does a drift of states that are read."""
    free = {name: np.ones(np.shape(getattr(draft, name)), bool) for name in _FIELDS}
    free["delay"] &= draft.structure.timing == "delayed"
    free["sensor"] &= draft.sensor != 0
    free["sigma"] &= draft.sigma.any()
    free["H"][:, :-1] = False
    if not draft.sections:
        free["C"][:] = False
        free["H"][:] = False
        free["sigma"] &= np.tri(draft.order, dtype=bool)
        free["G"][:, -1] = draft.G[:, -1].any()
        return free
    free["A"][:] = False
    for first, size in zip(openings(draft.sections), draft.sections, strict=True):
        free["A"][first : first + size, first] = True
    if draft.structure.integrates:
        free["A"][integrator_of(draft.A, draft.rig.sections)] = False
    free["C"] = free_readings(draft.C, draft.sections)
    free["G"][:, -1] = draft.structure.start == "free"
    free["G"][draft.rig.order :] = False
    free["H"][:, : series.controls] = draft.structure.timing == "direct"
    return free


class _Chunk(NamedTuple):
    """Some rows' innovations under L models, with their variances as in `kalman_gains`."""

    errors: Array
    variances: Array
    slots: Indices
    is_read: NDArray[np.bool_]
    states: Array


def _filtered(stacks: dict[str, Array], draft: Draft, series: Series) -> Iterator[_Chunk]:
    """Filter the series under each of the stacked models. Only the last may differ in its delay."""
    A = stacks["A"]
    models, p, n = stacks["C"].shape
    ladder = series.ladder
    F, G = transitions(A, stacks["G"], ladder.lengths)
    Q = noise_covariances(A, stacks["sigma"], ladder.lengths)
    F, G, Q = (np.ascontiguousarray(np.moveaxis(table, 1, -1)) for table in (F, G, Q))
    C, H, R = (
        np.ascontiguousarray(np.moveaxis(each, 0, -1))
        for each in (stacks["C"], stacks["H"], stacks["sensor"] ** 2 + PRECISION**2)
    )
    delay = stacks["delay"][0]
    inputs = series.inputs(delay, draft.structure.start)
    nudges = np.empty((len(series.y), 0))
    if stacks["delay"][-1] != delay:
        nudges = by_rows(series.inputs(stacks["delay"][-1], draft.structure.start) - inputs)
    inputs = by_rows(inputs)
    start = np.full(n, START_VARIANCE * (draft.structure.start == "free"))
    x = np.zeros((n, models))
    P = np.zeros((n, n, models))
    size = min(len(series.y), max(100, _CHUNK // (p * n * models)))
    gains = np.empty((size, p, n, models))
    for first in range(0, len(series.y), size):
        rows = slice(first, first + size)
        is_read = series.is_read[rows]
        is_first = series.is_first[rows]
        variances = np.empty((len(is_read), p, models))
        errors = np.empty_like(variances)
        slots = np.empty(len(is_read), np.intp)
        states = np.empty((len(is_read), n))
        rough = ladder.rough_kinds[rows]
        used = kalman_gains(is_read, is_first, rough, F, Q, C, R, start, P, gains, variances, slots)
        driving = (series.y[rows], inputs[rows], nudges[rows], is_first, ladder.kinds[rows])
        kalman_errors(*driving, F, G, C, H, gains, slots, x, errors, states)
        yield _Chunk(errors, variances[:used], slots, is_read, states)


def by_rows(inputs: Array) -> Array:
    """Lay out `inputs`, m × 2 × rows, as rows of their means and then of their slopes."""
    return np.ascontiguousarray(inputs.T.reshape(inputs.shape[2], -1))


class Filtered(NamedTuple):
    """What the Kalman filter of one model makes of a series."""

    cost: float  # The negative log-likelihood, up to a constant. It is inf if the filter overflows.
    innovations: Array  # Each over its standard deviation, rows × p, with 0 for no reading.
    states: Array  # The estimate of the state after each row's readings: rows × n.


def filtered(draft: Draft, series: Series) -> Filtered:
    """Run the Kalman filter of a draft over a series."""
    stacks = {name: np.asarray(getattr(draft, name), float)[None] for name in _FIELDS}
    chunks = list(_filtered(stacks, draft, series))
    variances = np.concatenate([chunk.variances[chunk.slots, :, 0] for chunk in chunks])
    errors = np.concatenate([chunk.errors[..., 0] for chunk in chunks]) / np.sqrt(variances)
    cost = ((errors**2).sum() + np.log(variances[series.is_read]).sum()) / 2
    states = np.concatenate([chunk.states for chunk in chunks])
    return Filtered(float(cost) if np.isfinite(cost) else np.inf, errors, states)


def simulation_errors(draft: Draft, series: Series) -> Array:
    """Give each output's mean square error when a draft simulates a series with no noise."""
    innovations = filtered(replace(draft, sigma=0 * draft.sigma), series).innovations
    return np.asarray((innovations**2).sum(0) / series.counts * draft.sensor**2)


def _derivatives(parameters: Parameters, series: Series) -> Iterator[tuple[Array, Array, Array]]:
    """For each chunk: the gradient, Fisher's information, and the scaled innovations' slopes."""
    k = len(parameters.values)
    nudges = parameters.nudges
    points = parameters.values + np.vstack((np.zeros(k), np.diag(nudges)))
    for chunk in _filtered(parameters.stacked(points), parameters.draft, series):
        variances = chunk.variances[..., :1]
        roots = np.sqrt(variances[chunk.slots])
        errors = chunk.errors[..., 0] / roots[..., 0]
        slopes = chunk.errors[..., 1:] - chunk.errors[..., :1]
        slopes /= roots
        flat = slopes.reshape(-1, k)
        # The rows of a slot share their variances, so those enter once, with the rows' sums.
        firsts = np.flatnonzero(np.diff(chunk.slots, prepend=-1))
        counts = np.add.reduceat(chunk.is_read.astype(float), firsts).ravel()
        squares = np.add.reduceat(errors**2, firsts).ravel()
        growth = (chunk.variances[..., 1:] / variances - 1).reshape(-1, k)
        gradient = errors.ravel() @ flat + (counts - squares) @ growth / 2
        growth *= np.sqrt(counts / 2)[:, None]
        information = flat.T @ flat + growth.T @ growth
        yield gradient / nudges, information / nudges / nudges[:, None], slopes


def _quadratic(parameters: Parameters, series: Series) -> tuple[Array, Array]:
    gradients, informations = zip(
        *(each[:2] for each in _derivatives(parameters, series)), strict=True
    )
    return np.sum(gradients, axis=0), np.sum(informations, axis=0)


def maximised(draft: Draft, series: Series, trials: int) -> Draft:
    """Improve the likelihood of a draft for a series, in at most so many trials."""
    parameters = Parameters(draft, series)
    lowest = np.full(len(parameters.values), -np.inf)
    highest = np.full(len(parameters.values), np.inf)
    if "delay" in parameters.masks:
        lowest[-1] = 0
        highest[-1] = max(longest_delay(series), 1.5 * draft.delay)

    def value(point: Array) -> float:
        return filtered(parameters.at(point), series).cost

    def quadratic(point: Array) -> tuple[Array, Array]:
        return _quadratic(Parameters(parameters.at(point), series), series)

    return parameters.at(minimise(value, quadratic, parameters.values, (lowest, highest), trials))


def polished(draft: Draft, series: Series) -> Draft:
    """Refit a draft that was found on an excerpt to a whole series, in bounded time."""
    work = len(series.y) * len(Parameters(draft, series).values) * (draft.order + 4) ** 2
    trials = int(np.clip(_POLISHING // work, 4, 20))
    return maximised(_with_best_noise(draft, series, np.ones(1)), series, trials)


def with_best_gains(draft: Draft, series: Series) -> Draft:
    """Give a draft the G and H, and roughly the noise, that suit a series best."""
    parameters = Parameters(draft, series, ("G", "H"))
    gradient, information = _quadratic(parameters, series)
    if np.isfinite(information).all():
        root = _inverse_root(information)
        draft = parameters.at(parameters.values - root @ (root.T @ gradient))
    return _with_best_noise(draft, series, np.array([0.01, 0.1, 1, 10]))


def _with_best_noise(draft: Draft, series: Series, factors: Array) -> Draft:
    """Multiply σ by the likeliest factor, and then scale all the noise to fit the innovations."""
    stacks = Parameters(draft, series, ()).stacked(np.empty((len(factors), 0)))
    stacks["sigma"] *= factors[:, None, None]
    squares = np.zeros(len(factors))
    logs = np.zeros(len(factors))
    for chunk in _filtered(stacks, draft, series):
        squares += (chunk.errors**2 / chunk.variances[chunk.slots]).sum((0, 1))
        logs += np.log(chunk.variances)[chunk.slots][chunk.is_read].sum(0)
    count = series.counts.sum()
    best = np.nan_to_num(count * np.log(squares) + logs, nan=np.inf).argmin()
    size = float(np.clip(np.nan_to_num(np.sqrt(squares[best] / count), nan=1.0), 1e-6, 1e6))
    return replace(draft, sigma=size * factors[best] * draft.sigma, sensor=size * draft.sensor)


def _inverse_root(information: Array) -> Array:
    """An L with LLᵀ the inverse, but for directions in which the model does not change at all."""
    scale = np.sqrt(information.diagonal()) + 1e-100
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    kept = values > 1e-12
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None])


def uncertainty(draft: Draft, series: Series) -> dict[str, Array]:
    """Find how far the data leaves a fitted draft in doubt, in the form of `Model.errors`.

    With independent innovations the covariance is the inverse of Fisher's information. Otherwise
    it is widened by the sandwich formula, with the innovations' own spectrum.
    """
    parameters = Parameters(draft, series)
    innovations = filtered(draft, series).innovations
    columns = read_columns(innovations, series.is_read)
    is_independent = are_white(innovations, series.is_read)
    memories = np.array([memory(each) for each in columns])
    rows_per_error = (memories * len(series.y) / series.counts).max()
    k = len(parameters.values)
    information = np.zeros((k, k))
    excess = np.zeros((k, k))
    first = 0
    for _, part, slopes in _derivatives(parameters, series):
        information += part
        if not is_independent:
            errors = innovations[first : first + len(slopes)]
            excess += _excess(slopes / parameters.nudges, errors, rows_per_error)
        first += len(slopes)
    if not np.isfinite(information + excess).all():
        raise np.linalg.LinAlgError("the filter overflows")
    if "delay" in parameters.masks and draft.sections and draft.order > 1:
        information[-1, -1] += (LOOSEST_DELAY * series.step) ** -2
    root = _inverse_root(information)
    values, vectors = np.linalg.eigh(root.T @ excess @ root)
    # Fitting takes its share of the errors, so those that are left understate the noise.
    evidence = (series.counts / memories).sum()
    widening = evidence / max(evidence - 2 * root.shape[1], evidence / 4)
    root = root @ vectors * np.sqrt(widening * (1 + np.maximum(values, 0)))
    moved = parameters.stacked(root.T)
    still = parameters.stacked(np.zeros((1, k)))
    return {name: moved[name] - still[name] for name in ("A", "G", "C", "H", "delay")}


def _excess(slopes: Array, errors: Array, rows_per_error: float) -> Array:
    """What the errors' correlations in time add to the covariance of the gradient."""
    rows = len(errors)
    size = fft.next_fast_len(2 * rows, real=True)
    spectra = fft.rfft(errors, size, axis=0)
    products = fft.irfft(spectra[:, :, None] * spectra[:, None].conj(), size, axis=0)
    lags = np.minimum(np.arange(size), size - np.arange(size)) / min(rows, 10 + 4 * rows_per_error)
    taper = np.clip(2 - 2 * lags, 0, 1)
    taper[0] = 0
    is_read = (errors != 0).astype(float)
    counts = np.sqrt(np.outer(is_read.sum(0), is_read.sum(0))) + 1
    density = fft.rfft(products * taper[:, None, None] / counts, axis=0)
    coloured = fft.irfft(density @ fft.rfft(slopes, size, axis=0), size, axis=0)[:rows]
    found = slopes.reshape(rows * errors.shape[1], -1).T @ coloured.reshape(-1, slopes.shape[2])
    return np.asarray((found + found.T) / 2)
