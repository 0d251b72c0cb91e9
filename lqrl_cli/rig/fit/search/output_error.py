"""Fit hidden states so that the model, simulated with no feedback, follows the readings.

Given the poles, C and the delay, the output is linear in G, H and each trial's first state. Those
are solved for exactly, and the search is over the rest alone (variable projection).

An effect is what one unit of a parameter adds to the simulation. A table has effects as
p × parameters × rows. Its last parameters are those that each trial has of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.fit.kernels import Indices, respond
from lqrl_cli.rig.fit.search.draft import UNDAMPED, Draft, Structure, longest_delay
from lqrl_cli.rig.fit.search.modes import Modes, free_readings, integrator_of, openings
from lqrl_cli.rig.fit.search.optimise import minimise
from lqrl_cli.rig.fit.signals.residuals import memory, read_columns
from lqrl_cli.rig.fit.signals.series import AT_REST, Series
from lqrl_cli.rig.transitions import transitions
from lqrl_cli.support.arrays import Array

PRECISION = 1e-5  # Errors below this share of an output's standard deviation count as none.
NONLINEARITY = 0.01
"""No rig is linear to better than about this share of an output's standard deviation."""
CLOSE = 0.01
"""Feedback hardly biases a simulation that leaves only this share of an output's variance."""
_PLAUSIBLE_SIZE = 3.0
"""What one mode may add to an output, in the same units. It stops large modes from cancelling."""
_MOST_EVIDENCE = 1000
"""On more independent errors, a search would find modes by chance that do nothing of note."""
_DRIFT_HANDICAP = 2.0
"""A slow mode can follow any drift within a log, and yet say nothing of what comes next. So one
that is added to a model must divide its errors' variance by this to be believed."""
_BLOCKS = 5
_POWER = 1.5
"""Unseen errors are averaged in this power. In squares, one upset would decide between models."""
_RUNS = 3
"""A single step repeats nothing, so each block of such a log is in this many scattered runs."""
_ALWAYS_SEEN = 0.1
"""This share of each trial, from its start, is in no block. It shows the trial's first state, and
is scored as it was fitted."""
_NUDGE = 1e-5


def rate_limits(series: Series) -> tuple[float, float]:
    """Give the slowest and the fastest rate of a pole that a series could tell from the next."""
    return 1e-3 / series.duration, 8 / (series.step * series.stale_run)


class Expected(NamedTuple):
    """What to expect of each output's errors.

    It weighs the outputs against each other, and the data against the prior.
    """

    variances: Array  # Their mean squares.
    evidence: Array  # The number of independent errors that they are worth.


@dataclass(frozen=True, eq=False)
class Simulated:
    """A model with no noise on its states, and how well it follows a series."""

    draft: Draft
    errors: Array  # The readings less the simulation, rows × p, with 0 where no reading was used.
    series: Series
    search: "OutputError"
    point: Array  # Where the search ended.

    @property
    def variances(self) -> Array:
        """The mean square error of each output."""
        return self.draft.sensor**2

    @cached_property
    def evidence(self) -> Array:
        """For each output, the number of independent errors that its errors are worth."""
        columns = read_columns(self.errors, self.series.is_read)
        return self.series.counts / [memory(errors) for errors in columns]

    @property
    def expected(self) -> Expected:
        """The `variances` and the `evidence`."""
        return Expected(self.variances, self.evidence)

    @cached_property
    def _unseen_sizes(self) -> Array:
        """The sizes of the errors on blocks that are left out in turn: p × rows, or 0 for none."""
        return np.asarray(np.fmin(np.abs(self.search.unseen(self.point)), 1e9))

    @cached_property
    def unseen(self) -> Array:
        """Each output's variance, by those."""
        return _variances(self._unseen_sizes, self._unseen_sizes > 0)

    @cached_property
    def count(self) -> int:
        """How many numbers were fitted, with those of the trials' starts."""
        return self.draft.count(self.series) + len(self.series.spans) * self.search.per_trial

    @cached_property
    def is_undamped(self) -> bool:
        """Whether a mode rings on through the log, as a periodic disturbance would."""
        poles = self.draft.modes.poles * self.series.duration
        return bool(((poles.real > -UNDAMPED) & (poles.imag > 0)).any())

    @property
    def is_ripple(self) -> bool:
        """Whether it does so after a single step, which can't tell it from a sensor's ripple."""
        return self.is_undamped and not self.series.moves.any()

    @cached_property
    def risk(self) -> float:
        """What it is ranked by among the models of its order."""
        return np.inf if self.is_ripple else float(np.log(self.unseen + NONLINEARITY**2).sum())

    def advantage(self, other: "Simulated") -> float:
        """Give twice the log-likelihood by which it beats another on unseen blocks."""
        lower, higher = sorted((self, other), key=lambda each: each.draft.order)
        creeps = higher.draft.creeping(self.series) > lower.draft.creeping(self.series)
        is_added = creeps or higher.is_undamped > lower.is_undamped
        handicap = _DRIFT_HANDICAP ** (is_added * np.sign(self.draft.order - other.draft.order))
        # Overfitting whitens errors and underfitting colours them, so neither is the judge alone.
        evidence = np.minimum(np.sqrt(self.evidence * other.evidence), _MOST_EVIDENCE)
        if self.is_ripple != other.is_ripple:
            return -np.inf if self.is_ripple else np.inf
        # A delay leaves out the first rows, so the two are compared on those that they share.
        is_shared = (self._unseen_sizes > 0) & (other._unseen_sizes > 0)
        own, others = (
            _variances(each._unseen_sizes, is_shared) + NONLINEARITY**2 for each in (self, other)
        )
        return float(evidence @ np.log(others / own / handicap))


def _variances(sizes: Array, is_used: NDArray[np.bool_]) -> Array:
    means = np.vecdot(sizes**_POWER, is_used) / np.maximum(1, is_used.sum(1))
    return np.asarray(means ** (2 / _POWER) + PRECISION**2)


class _Projection(NamedTuple):
    """The linear solution at one point of the search."""

    point: Array
    inputs: Array  # As `_inputs` gives them.
    basis: Array  # As `_basis` gives it.
    table: Array  # The weighted effects of G and H, then the readings, and those of a start.
    normal: Array  # The matrix of the normal equations, with the prior.
    linear: Array
    firsts: Array  # The numbers of each trial.
    errors: Array  # Weighted: p × rows.
    squares: float


class OutputError:
    """The search for one order and structure, from some modes and a delay.

    A point of it has the logarithms of the sizes of each section's first row of A, then the fitted
    entries of C, and then the delay if the timing is "delayed".
    """

    def __init__(
        self, series: Series, modes: Modes, delay: float, structure: Structure, expected: Expected
    ) -> None:
        self.series = series
        self.structure = structure
        self.delay = delay
        slowest, fastest = rate_limits(series)
        modes = modes.within(slowest, fastest, stable=True)
        modes = modes.integrating(slowest) if structure.integrates else modes
        A, self.C, self.sections = modes.realised()
        n = len(A)
        self.is_resting = structure.start in AT_REST
        # The numbers of each trial: any first state, and then any level of each output.
        self.per_trial = n * (not self.is_resting) + len(self.C) * (structure.start == "apart")
        firsts = openings(self.sections)
        self.ends = np.column_stack((firsts, firsts + self.sections - 1))
        self.leads = np.repeat(firsts, self.sections)  # The first state of each state's section.
        self.is_second = self.leads != np.arange(n)
        self.is_fitted = free_readings(self.C, self.sections)
        sizes = np.log(np.abs(A[self.leads, np.arange(n)]))
        self.start = np.append(sizes, self.C[self.is_fitted])
        self.start = np.append(self.start, [delay] * (structure.timing == "delayed"))
        self.lowest, self.highest = np.outer([-np.inf, np.inf], np.ones(len(self.start)))
        self.lowest[:n] = np.log(slowest / 2)
        # A pair that rang faster than this would be an alias of a slower one.
        self.highest[:n] = np.log(fastest * np.where(self.is_second, 0.4, 4))
        if structure.integrates:
            self.highest[integrator_of(A, self.sections)] = np.log(slowest)
        if structure.timing == "delayed":
            self.lowest[-1] = 0
            self.highest[-1] = longest_delay(series)
        precisions = expected.evidence / expected.variances
        self.count = float(expected.evidence.sum())
        is_used = series.is_read.T
        if delay > 0 and not self.is_resting:
            is_used = is_used & ~series.is_driven_from_before(delay)
        # With these weights the sum of squares is about `count`, and is −2 log-likelihood.
        self.scales = np.sqrt(precisions / is_used.sum(axis=1))[:, None]
        self.weights = (self.scales * is_used)[:, None]
        self.readings = np.where(is_used, series.y.T, 0)
        self.ridge_share = 1 / (_PLAUSIBLE_SIZE**2 * precisions.mean())
        self.ridge: Array | None = None
        self.latest: _Projection | None = None

    def solved(self, trials: int = 0) -> Simulated:
        """Give the best model within so many trials of the search. With 0, that at the start."""
        bounds = (self.lowest, self.highest)
        point = minimise(self._value, self._quadratic, self.start, bounds, trials)
        found = self._projected(point)
        A, C, delay = self._unpacked(point)
        G, H = self._gains(found.linear)
        errors = (found.errors / self.scales).T
        used = np.maximum(1, np.count_nonzero(errors, axis=0))
        sensor = np.sqrt(np.vecdot(errors.T, errors.T) / used + PRECISION**2)
        draft = Draft(A, G, C, H, np.zeros(C.T.shape), sensor, delay, self.structure, self.sections)
        return Simulated(draft, errors, self.series, self, point)

    def levels(self) -> Array:
        """Give the level of each trial under the first model, less their mean: trials × p."""
        levels = self._projected(self.start).firsts[:, self.C.shape[1] :]
        return np.asarray(levels - levels.mean(axis=0))

    def unseen(self, point: Array) -> Array:
        """Give the errors on blocks that are left out in turn: p × rows.

        One step of Gauss and Newton, in all the parameters, stands in for each fit without a block.
        """
        found = self._projected(point)
        assert self.ridge is not None
        series = self.series
        table = np.concatenate((self._slopes(found), found.table), axis=1)
        prior = np.append(np.full(len(point), 1 / _PLAUSIBLE_SIZE**2), self.ridge)
        if self.structure.timing == "delayed":
            prior[len(point) - 1] /= (point[-1] + series.step) ** 2
        table[:, len(prior)] = found.errors
        places = np.arange(len(series.y)) - series.firsts[series.trials]
        is_scored = places >= _ALWAYS_SEEN * np.diff(series.firsts)[series.trials]
        runs = _BLOCKS * (_RUNS if np.count_nonzero(series.moves) <= len(series.spans) else 1)
        blocks = np.cumsum(is_scored) * runs // (1 + is_scored.sum()) % _BLOCKS
        blocks[~is_scored] = -1
        # A piece is successive rows of one trial in one block.
        starts = np.flatnonzero(series.is_first | (np.diff(blocks, prepend=-1) != 0))
        bounds = np.append(starts, len(blocks))
        pieces = _products(table, bounds)
        by_trial = np.flatnonzero(series.is_first[starts])
        whole, _ = self._without_starts(np.add.reduceat(pieces, by_trial))
        unseen = found.errors.copy()
        for block in range(_BLOCKS):
            is_held = blocks[starts] == block
            kept = np.add.reduceat(pieces * ~is_held[:, None, None], by_trial)
            gram, maps = self._without_starts(kept)
            normal = gram[:-1, :-1] + np.diag(prior + 1e-13 * gram.diagonal()[:-1])
            # Only what a block alone taught is undone, wherever the search stopped.
            shared = np.append(-np.linalg.solve(normal, gram[:-1, -1] - whole[:-1, -1]), 1)
            for first, end in zip(starts[is_held], bounds[1:][is_held], strict=True):
                own = np.append(shared, -maps[series.trials[first]] @ shared)
                unseen[:, first:end] = own @ table[..., first:end]
        return np.asarray(unseen / self.scales)

    def _unpacked(self, point: Array) -> tuple[Array, Array, float]:
        """A, C and the delay."""
        n = len(self.leads)
        top = np.zeros((n, n))
        top[self.leads, np.arange(n)] = np.exp(point[:n])
        C = self.C.copy()
        C[self.is_fitted] = point[n : n + self.is_fitted.sum()]
        delay = float(point[-1]) if self.structure.timing == "delayed" else self.delay
        return top * self.is_second - top.T, C, delay

    def _gains(self, linear: Array) -> tuple[Array, Array]:
        """G and H, from a linear solution."""
        p, n = self.C.shape
        m = len(self.series.values)
        driving = m - self.is_resting
        G = np.zeros((n, m))
        G[:, :driving] = linear[: driving * n].reshape(driving, n).T
        direct = linear[driving * n :].reshape(-1, p).T
        H = np.zeros((p, m))
        H[:, : direct.shape[1] - 1] = direct[:, :-1]
        H[:, -1] = direct[:, -1]
        return G, H

    def _inputs(self, delay: float) -> Array:
        """The inputs that drive the states, and then one of zeros for the free response."""
        inputs = self.series.inputs(delay, self.structure.start)
        driving = inputs[: len(inputs) - self.is_resting]  # A rig at rest has no drift.
        return np.concatenate((driving, np.zeros_like(inputs[:1])))

    def _basis(self, A: Array, inputs: Array) -> Array:
        """The states under each input alone, if it pushes each section's first: m × n × rows."""
        series = self.series
        F, G = transitions(A[None], 1.0 - self.is_second[None, :, None], series.ladder.lengths)
        F, G = (np.ascontiguousarray(table[:, 0]) for table in (F, G))
        basis = np.empty((len(inputs), len(A), len(series.y)))
        respond(F, G, self.ends, inputs, series.firsts, series.ladder.kinds, basis)
        return basis

    def _mixing(self, A: Array) -> Array:
        """For each state, the n × n map from the basis to the states if that one is pushed.

        For a section's second state it is (A − a₁)/a₂, where a₁ and a₂ are A's first column there.
        """
        identity = np.eye(len(A))
        in_section = (self.leads == self.leads[:, None])[:, None]
        column = A[np.arange(len(A)), self.leads][:, None, None]
        turned = (A - column[self.leads] * identity) / column
        return np.asarray(np.where(self.is_second[:, None, None], turned, identity) * in_section)

    def _without_starts(self, grams: Array) -> tuple[Array, Array]:
        """Sum the trials' products of effects, once each one's own numbers are regressed out.

        The regressions' coefficients are given too, as trials × own × the other effects.
        """
        k = grams.shape[1] - self.per_trial
        own, shared = grams[:, k:, k:], grams[:, k:, :k]
        prior = np.eye(self.per_trial) * (1e-13 * own + 1 / _PLAUSIBLE_SIZE**4)
        maps = np.asarray(np.linalg.solve(own + prior, shared), float)
        return (grams[:, :k, :k] - shared.mT @ maps).sum(axis=0), maps

    def _projected(self, point: Array) -> _Projection:
        """Solve for all that is linear."""
        if self.latest and point is self.latest.point:
            return self.latest
        A, C, delay = self._unpacked(point)
        inputs = self._inputs(delay)
        basis = self._basis(A, inputs)
        (p, n), rows = C.shape, basis.shape[2]
        direct = [*inputs[: self.series.controls * (self.structure.timing == "direct"), 0], 1]
        driven = (len(basis) - 1) * n
        k = driven + len(direct) * p
        table = np.zeros((p, k + 1 + n + p, rows))
        for i, mixing in enumerate((C @ self._mixing(A)).swapaxes(0, 1)):
            np.matmul(mixing, basis[:-1], out=table[i, :driven].reshape(-1, n, rows))
            for j, values in enumerate(direct):
                table[i, driven + j * p + i] = values
            table[i, k] = self.readings[i]
            np.matmul(mixing, basis[-1], out=table[i, k + 1 : -p])
            table[i, i - p] = 1
        table = table[:, : k + 1 + self.per_trial]
        table *= self.weights
        gram, maps = self._without_starts(_products(table, self.series.firsts))
        if self.ridge is None:
            shares = np.full(k, self.ridge_share)
            shares[-p:] = 0  # The offsets have no prior.
            self.ridge = (shares + 1e-13) * gram.diagonal()[:-1] + 1e-9
        normal = gram[:-1, :-1] + np.diag(self.ridge)
        linear: Any = np.linalg.solve(normal, gram[:-1, -1])
        shared = np.append(-linear, 1)
        firsts = maps @ shared
        errors = np.empty((p, rows))
        for own, (first, end) in zip(firsts, pairwise(self.series.firsts), strict=True):
            errors[:, first:end] = np.append(shared, -own) @ table[..., first:end]
        priors = self.ridge @ linear**2 + (firsts**2).sum() / _PLAUSIBLE_SIZE**4
        squares = float(np.vdot(errors, errors) + priors)
        self.latest = _Projection(
            point, inputs, basis, table, normal, linear, firsts, errors, squares
        )
        return self.latest

    def _value(self, point: Array) -> float:
        return float(self.count * np.log(self._projected(point).squares)) / 2

    def _quadratic(self, point: Array) -> tuple[Array, Array]:
        """The gradient, and Kaufman's Hessian, which lets the linear solution follow the rest."""
        found = self._projected(point)
        slopes = self._slopes(found)
        table = np.concatenate((slopes, found.table), axis=1)
        gram, _ = self._without_starts(_products(table, self.series.firsts))
        k = len(point)
        hessian = gram[:k, :k] - gram[:k, k:-1] @ np.linalg.solve(found.normal, gram[k:-1, :k])
        scale = self.count / found.squares
        return -scale * (slopes @ found.errors[..., None]).sum(axis=0)[:, 0], scale * hessian

    def _slopes(self, found: _Projection) -> Array:
        """The weighted effects of the search's own parameters, with the linear ones held."""
        A, C, delay = self._unpacked(found.point)
        inputs = found.inputs
        n = len(A)
        gains = found.linear[: (len(inputs) - 1) * n].reshape(-1, n)

        def states(A: Array, basis: Array) -> Array:
            mixing = self._mixing(A).swapaxes(0, 1)
            total = (gains @ mixing).reshape(n, -1) @ basis[:-1].reshape(gains.size, -1)
            if not self.is_resting:
                for own, (first, end) in zip(
                    found.firsts, pairwise(self.series.firsts), strict=True
                ):
                    total[:, first:end] += own[:n] @ mixing @ basis[-1, :, first:end]
            return np.asarray(total)

        fitted = states(A, found.basis)
        slopes = np.zeros((len(C), len(found.point), fitted.shape[1]))
        # Sections don't interact, so the first parameters of them all are nudged at once.
        for is_second in np.unique(self.is_second):
            nudged = np.flatnonzero(self.is_second == is_second)
            point = found.point.copy()
            point[nudged] += _NUDGE
            moved = self._unpacked(point)[0]
            readings = C[:, None] * (self.leads[nudged, None] == self.leads) / _NUDGE
            slopes[:, nudged] = readings @ (states(moved, self._basis(moved, inputs)) - fitted)
        outputs, columns = np.nonzero(self.is_fitted)
        slopes[outputs, n + np.arange(len(outputs))] = fitted[columns]
        if self.structure.timing == "delayed":
            nudge = 1e-4 * self.series.step
            later = self._basis(A, self._inputs(delay + nudge))
            slopes[:, -1] = C / nudge @ (states(A, later) - fitted)
        slopes *= self.weights
        return slopes


def _products(table: Array, bounds: Indices) -> Array:
    """The products of a table's effects with each other, over the rows between some bounds."""
    parts = (table[..., first:end] for first, end in pairwise(bounds))
    return np.array([(part @ part.mT).sum(axis=0) for part in parts])
