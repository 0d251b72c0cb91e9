"""Where searches start: poles from a subspace method, and delays from regressions on the past.

Both are linear algebra on rows that are taken as evenly spaced, and both hold under feedback.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import linalg

from lqrl_cli.rig.fit.search.draft import longest_delay
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.search.output_error import Simulated, rate_limits
from lqrl_cli.rig.fit.signals.lags import averaged, deep_rows, filled, lagged, regress
from lqrl_cli.rig.fit.signals.recordings import ROWS_PER_UNKNOWN
from lqrl_cli.rig.fit.signals.residuals import correlations
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.support.arrays import Array

Opening: TypeAlias = tuple[Modes, float]
"""The modes and the delay from which a search starts."""

_MOST_LAGS = 30


class Subspace:
    """The states that best predict the future from the past, in order of importance.

    This is predictor-based subspace identification (Chiuso, Automatica 43, 2007).
    """

    def __init__(self, series: Series, delay: float) -> None:
        self.step = series.step
        y = filled(series)
        u = series.inputs(delay)[:-1, 0].T
        signals = np.hstack((y, u))
        p = y.shape[1]
        width = signals.shape[1]
        lengths = np.diff(series.firsts)
        lags = int(
            np.clip(min(len(y) / (5 * width), lengths.max() / 3, 150 / width), 1, _MOST_LAGS)
        )
        rows = deep_rows(series, lags)
        past = lagged(signals, rows, range(1, lags + 1))
        past -= past.mean(axis=0)
        self.y = y[rows] - y[rows].mean(axis=0)
        self.u = np.column_stack((u[rows], np.ones(len(rows))))
        self.follows = np.flatnonzero(np.diff(rows) == 1)
        predictor = regress(past, self.y).T
        sizes = (self.y - past @ predictor.T).std(axis=0) + 1e-6
        # Row i of blocks is what the past adds to the prediction i rows ahead.
        ahead = np.zeros((lags, p, lags * width))
        for i in range(lags):
            ahead[i, :, : (lags - i) * width] = predictor[:, i * width :] / sizes[:, None]
        futures = ahead.reshape(lags * p, -1)
        _, directions = linalg.eigh(futures @ (past.T @ past) @ futures.T)
        self.states = past @ (futures.T @ directions[:, ::-1][:, :12])
        self.states /= self.states.std(axis=0) + 1e-100

    def modes(self, order: int) -> Modes | None:
        """Give the modes of this order, or None if the data has too few rows for it."""
        if order > self.states.shape[1] or len(self.follows) <= order + self.u.shape[1]:
            return None
        x = self.states[:, :order]
        now = self.follows
        F = regress(np.hstack((x[now], self.u[now])), x[now + 1])[:order].T
        found = Modes.of(F, regress(x, self.y).T)
        # A pole that alternates in sign has no logarithm, and stands for something fast.
        is_negative = (found.poles.imag == 0) & (found.poles.real <= 0)
        roots = np.where(is_negative, 0.05 / (1 + np.arange(order)), found.poles)
        return Modes(np.log(roots) / self.step, found.shapes)


def _delay_grid(series: Series) -> Array:
    """List delays in whole rows: all the short ones in a series, and a spread of the long."""
    longest = int(longest_delay(series) / series.step)
    spread = np.geomspace(1, longest, int(6 * np.log(longest)) + 2).round()
    peaks = round(_delay_behind(series, 1 / series.step) / series.step) - np.arange(4)
    return np.asarray(np.unique(np.clip([*range(8), *spread, *peaks], 0, longest)) * series.step)


def likely_delay(series: Series, order: int) -> float:
    """Find the delay at which the controls best predict a series, given `order` past readings."""
    y = filled(series)
    rows = deep_rows(series, order)
    if len(rows) < ROWS_PER_UNKNOWN:
        return 0.0
    known = np.hstack((lagged(y, rows, range(1, order + 1)), series.inputs()[:, 0].T[rows - 1]))
    known = np.delete(known, np.arange(series.controls) + order * y.shape[1], axis=1)

    def misfit(delay: float) -> float:
        controls = series.inputs(delay)[: series.controls, 0].T
        table = np.hstack((known, lagged(controls, rows, range(1, order + 1))))
        return float(np.log((y[rows] - table @ regress(table, y[rows])).var(axis=0) + 1e-20).sum())

    grid = _delay_grid(series)
    return float(grid[np.argmin([misfit(delay) for delay in grid])])


class Guesses:
    """Subspace estimates of a series at each likely delay, and at a coarser step if it is long."""

    def __init__(self, series: Series, delay: float | None) -> None:
        self._series = series
        self._delay = delay

    @cached_property
    def _subspaces(self) -> list[tuple[Subspace, float]]:
        series = self._series
        delays = sorted({0.0, likely_delay(series, 4)}) if self._delay is None else [self._delay]
        # A rig that is sampled fast hardly moves within the lags that the method can afford.
        run = max(series.stale_run, series.smooth_run(len(series.y) / 300))
        views = [series, series.merged(run)] if run > 1 else [series]
        return [(Subspace(view, delay), delay) for view in views for delay in delays]

    @cached_property
    def may_grow(self) -> bool:
        """Whether an estimate of low order has a mode that would grow by e within a trial."""
        estimates = [modes for order in (1, 2, 4) for modes, _ in self.openings(order)]
        return any(each.poles.real.max() * self._series.duration > 1 for each in estimates)

    def openings(self, order: int) -> Iterator[Opening]:
        """Yield the modes of this order and the delay of each estimate."""
        for subspace, delay in self._subspaces:
            modes = subspace.modes(order)
            if modes is not None:
                yield modes, delay


def grown(series: Series, lower: list[Simulated], may_delay: bool) -> Iterator[Opening]:
    """Add a mode to the fits of the two orders below, in the direction of their errors.

    With none below, try single lags.
    """
    rates = np.geomspace(2 / series.duration, 0.7 / series.step, 4)
    if not lower:
        shape = np.linalg.svd(np.nan_to_num(series.y), full_matrices=False)[2][:1].T + 0j
        openings = [(rate, 0.0) for rate in (rate_limits(series)[0], *rates)]
        openings += [(rate, _delay_behind(series, rate)) for rate in rates if may_delay]
        yield from ((Modes(np.array([-rate + 0j]), shape), delay) for rate, delay in openings)
        return
    last = lower[0]
    modes = last.draft.modes
    delay = last.draft.delay
    shape = np.linalg.svd(last.errors, full_matrices=False)[2][0]
    yield from ((modes.plus(-rate, shape), delay) for rate in rates)
    if delay > series.step / 2:  # A lag may have passed for some of the delay, or all.
        for share in (0.5, 1):
            yield modes.plus(-1 / (share * delay), modes.shapes.real[:, 0]), (1 - share) * delay
    before = (
        lower[1].draft.modes if len(lower) > 1 else modes.only(np.zeros(len(modes.poles), bool))
    )
    power = np.convolve(np.abs(np.fft.rfft(last.errors @ shape)) ** 2, np.ones(3), "same")
    peak = 2 * np.pi * (1 + power[1:].argmax()) / (len(series.y) * series.step)
    for damping in (0.03, 0.3):
        yield before.plus(peak * (1j - damping), shape), delay


def _delay_behind(series: Series, rate: float) -> float:
    """The delay at which the controls' moves, through a lag, are most like the readings'."""
    longest = int(longest_delay(series) / series.step)
    span = max(1, round(0.3 / rate / series.step))
    share = np.exp(-rate * series.step)
    lagging = [averaged(each, share, series) for each in series.inputs()[: series.controls, 0]]
    is_within = series.trials[span:] == series.trials[:-span]
    changes = [
        [(each[span:] - each[:-span]) * is_within for each in signals]
        for signals in (filled(series).T, lagging)
    ]
    likeness = sum(correlations(y, u, longest) ** 2 for y, u in product(*changes))
    return float(np.argmax(likeness) * series.step)
