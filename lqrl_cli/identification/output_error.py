"""Fit hidden states so that the model, simulated with no feedback, follows the readings.

Given the poles, C and the delay, the output is linear in G, H and each trial's first state. Those
are solved for exactly, and the search is over the rest alone (variable projection).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.identification.draft import Draft, Structure, longest_delay
from lqrl_cli.identification.kernels import respond
from lqrl_cli.identification.modes import Modes, free_readings, openings
from lqrl_cli.identification.optimise import minimise
from lqrl_cli.identification.residuals import memory
from lqrl_cli.identification.sampling import transitions
from lqrl_cli.identification.series import Series

PLAUSIBLE_SIZE = 3.0
"""The prior's width for what one mode adds to an output, in that output's standard deviations.

It matters only on a short log, where it stops large modes from cancelling each other."""
PRECISION = 1e-5
"""Errors below this share of an output's standard deviation count as none."""
_NUDGE = 1e-6


def rate_limits(series: Series) -> tuple[float, float]:
    """Give the slowest and the fastest rate of a pole that a `series` could tell from the next."""
    return 1e-3 / series.duration, 8 / series.step


@dataclass(frozen=True, eq=False)
class Simulated:
    """A model with no noise on its states, and how well it follows a series.

    Attributes
    ----------
    draft
        The model.
    errors
        The readings less the simulation, of shape rows × p, with 0 where there is no reading.
    series
        What it was fitted to.
    """

    draft: Draft
    errors: Array
    series: Series

    @cached_property
    def variances(self) -> Array:
        """The mean square error of each output."""
        return np.asarray((self.errors**2).sum(0) / self.series.is_read.sum(0) + PRECISION**2)

    @cached_property
    def evidence(self) -> Array:
        """For each output, the number of independent errors that its errors are worth."""
        columns = zip(self.errors.T, self.series.is_read.T, strict=True)
        return np.array([is_read.sum() / memory(errors[is_read]) for errors, is_read in columns])

    @cached_property
    def risk(self) -> float:
        """The mean square error to expect of the outputs, if the log went on for as long again.

        It is their geometric mean, and adds the model's uncertainty to its misfit. A mode that is slower than the log, or that
        cancels another, may fit well and yet say nothing of what comes next.
        """
        draft = self.draft
        longer = self.series.continued()
        modes = Modes.of(draft.A, draft.C)
        expected = (self.variances, self.evidence)
        doubts = OutputError(longer, modes, draft.delay, draft.structure, *expected).doubts()
        risks = self.variances + np.abs(doubts[len(self.errors) :]).mean(0)
        return float(np.exp(np.log(risks).mean()))

    @property
    def count(self) -> int:
        """How many numbers were fitted, with those of the trials' first states."""
        is_free = self.draft.structure.start == "free"
        return self.draft.count(self.series) + is_free * len(self.series.spans) * self.draft.order

    def cost(self, evidence: Array) -> float:
        """Give Schwarz's criterion, if each output has as many independent errors as `evidence`."""
        trials = len(self.series.spans)
        starts = self.count - self.draft.count(self.series)
        price = max(2.0, np.log(evidence.sum())) * self.draft.count(self.series)
        price += max(2.0, np.log(evidence.sum() / trials)) * starts
        return float(evidence @ np.log(self.variances) + price)

    def advantage(self, other: "Simulated") -> float:
        """Give the amount by which this model's `cost` is below that of an `other`."""
        evidence = np.maximum(self.evidence, other.evidence)
        return other.cost(evidence) - self.cost(evidence)


class OutputError:
    """The search for one order and structure.

    Parameters
    ----------
    series
        The data.
    modes
        The poles and shapes to start from.
    delay
        The delay to start from. It moves only if the timing is "delayed".
    structure
        The timing and the start.
    variances, evidence
        What to expect of each output's errors, as in `Simulated`. They weigh the outputs against
        each other, and the data against the prior.
    """

    def __init__(
        self,
        series: Series,
        modes: Modes,
        delay: float,
        structure: Structure,
        variances: Array,
        evidence: Array,
    ) -> None:
        self.series = series
        self.structure = structure
        self.delay = delay
        slowest, fastest = rate_limits(series)
        A, self.C, self.sections = modes.within(slowest, fastest, stable=True).realised()
        self.is_pair = np.array(self.sections) == 2
        self.is_live = np.column_stack((np.ones_like(self.is_pair), self.is_pair)).ravel()
        self.is_fitted = free_readings(self.C, self.sections)
        # A section's parameters are the logarithms of the sizes of its first row's entries.
        firsts = openings(self.sections)
        rows = np.column_stack((-A[firsts, firsts], A[firsts, firsts + self.is_pair])).ravel()
        self.start = np.concatenate((np.log(rows[self.is_live]), self.C[self.is_fitted]))
        self.lowest = np.full(len(self.start), -np.inf)
        self.highest = np.full(len(self.start), np.inf)
        self.lowest[: len(A)] = np.log(slowest / 2)
        self.highest[: len(A)] = np.log(4 * fastest)
        if structure.timing == "delayed":
            self.start = np.append(self.start, delay)
            self.lowest = np.append(self.lowest, 0)
            self.highest = np.append(self.highest, longest_delay(series))
        self.count = float(evidence.sum())
        # With these weights the sum of squares is about `count`, and is −2 log-likelihood.
        self.weights = series.is_read * np.sqrt(evidence / series.is_read.sum(0) / variances)
        self.targets = (np.nan_to_num(series.y) * self.weights).ravel()
        self.ridge_share = 1 / (PLAUSIBLE_SIZE**2 * (evidence / variances).mean())
        self.ridge: Array | None = None
        self.point: Array | None = None
        self.inputs_at = (np.nan, np.empty(0))

    def solved(self, trials: int = 0) -> Simulated:
        """Give the best model within so many `trials` of the search. With 0, that at the start."""
        point = self.start
        if trials:
            bounds = (self.lowest, self.highest)
            point = minimise(self._value, self._quadratic, point, bounds, self.count, trials)
        self._value(point)
        blocks, C, delay = self._unpacked(point)
        size = len(self.is_live)
        A = np.einsum("st,sab->satb", np.eye(len(blocks)), blocks).reshape(size, size)
        G, H = self._gains()
        draft = Draft(
            A=A[np.ix_(self.is_live, self.is_live)],
            G=G[self.is_live],
            C=C[:, self.is_live],
            H=H,
            sigma=np.zeros((self.is_live.sum(), len(C))),
            sensor=np.zeros(len(C)),
            delay=delay,
            structure=self.structure,
            sections=self.sections,
        )
        weights = np.where(self.series.is_read, self.weights, 1)
        found = Simulated(draft, self.residuals.reshape(weights.shape) / weights, self.series)
        return replace(found, draft=replace(draft, sensor=np.sqrt(found.variances)))

    def doubts(self) -> Array:
        """Give the variance of the starting model's simulation at each reading, rows × p.

        It is right only for the last trial.
        """
        self._value(self.start)
        slopes = self._slopes(self.start).reshape(len(self.start), -1)
        effects = np.vstack((slopes, self.effects))
        gram, maps = self._without_starts(effects * self.weights.ravel())
        if self.structure.start == "free":
            effects -= maps[-1].T @ self.free_effects
        prior = np.append(np.full(len(slopes), 1 / PLAUSIBLE_SIZE**2), self.ridge)
        if self.structure.timing == "delayed":
            prior[len(slopes) - 1] /= (self.delay + self.series.step) ** 2
        normal = gram + np.diag(prior + 1e-13 * gram.diagonal())
        found = (effects * np.linalg.solve(normal, effects)).sum(0)
        return np.asarray(found.reshape(self.weights.shape))

    def _unpacked(self, point: Array) -> tuple[Array, Array, float]:
        """The sections' A, C and the delay. A section of one pole is padded with a dead state."""
        n = self.C.shape[1]
        rows = np.zeros(len(self.is_live))
        rows[self.is_live] = np.exp(point[:n])
        blocks = np.zeros((len(self.sections), 2, 2))
        blocks[:, 0, 0] = -rows[::2]
        blocks[:, 0, 1] = rows[1::2]
        blocks[:, 1, 0] = -rows[1::2]
        live = self.C.copy()
        live[self.is_fitted] = point[n : n + self.is_fitted.sum()]
        C = np.zeros((len(live), len(rows)))
        C[:, self.is_live] = live
        return blocks, C, float(point[-1]) if self.structure.timing == "delayed" else self.delay

    def _inputs(self, delay: float) -> Array:
        """The inputs that drive the states, and then one of zeros for the free response."""
        if self.inputs_at[0] != delay:
            inputs = self.series.inputs(delay, self.structure.start)
            if self.structure.start != "free":  # A rig at rest has no drift.
                inputs = inputs[:-1]
            self.inputs_at = (delay, np.concatenate((inputs, np.zeros_like(inputs[:1]))))
        return self.inputs_at[1]

    def _tables(self, blocks: Array) -> tuple[Array, Array]:
        """For V variants of S sections: F as kinds × S × V × 2 × 2, and G with one more axis."""
        flat = blocks.reshape(-1, 2, 2)
        identities = np.broadcast_to(np.eye(2), flat.shape)
        F, G = transitions(flat, identities, self.series.ladder.lengths)
        # G's last three axes are the state, the mean or the slope, and the state that is pushed.
        return F.reshape(-1, *blocks.shape), G.reshape(-1, *blocks.shape[:2], 2, 2, 2)

    def _responses(self, F: Array, G: Array, start: Array, inputs: Array) -> Array:
        m, sections, variants = start.shape[:3]
        F = np.broadcast_to(F, (len(F), sections, variants, 2, 2)).copy()
        G = np.broadcast_to(G, (len(F), m, sections, variants, 2, 2)).copy()
        out = np.empty((m, sections, 2, len(self.series.y), variants))
        respond(F, G, start, inputs, self.series.firsts, self.series.ladder.kinds, out)
        return out.reshape(m, 2 * sections, -1, variants)

    def _value(self, point: Array) -> float:
        """The objective, after solving for all that is linear. That solution is kept."""
        if self.point is not None and np.array_equal(point, self.point):
            return self.objective
        blocks, C, delay = self._unpacked(point)
        inputs = self._inputs(delay)
        rows, p = self.series.y.shape
        # What an entry of G adds to an output is a state of the transposed system, driven by C.
        F, G = self._tables(blocks[:, None])
        readings = C.reshape(p, -1, 2).swapaxes(0, 1)
        pushes = np.einsum("sva,ksaqb->ksvbq", readings, G[:, :, 0])
        start = np.zeros((len(inputs), len(blocks), p, len(self.series.spans), 2))
        start[-1] = readings[:, :, None]
        responses = self._responses(F.mT, pushes[:, None], start, inputs)[:, self.is_live]
        direct = inputs[: self.series.controls * (self.structure.timing == "direct"), 0]
        plain = np.vstack((direct, np.ones(rows)))[:, None, :, None] * np.eye(p)[:, None]
        weights = self.weights.ravel()
        driven = responses[:-1].reshape(-1, rows * p)
        self.effects = np.vstack((driven, plain.reshape(-1, rows * p)))
        self.free_effects = responses[-1].reshape(-1, rows * p)
        self.table = np.vstack((self.effects * weights, self.targets))
        self.free = self.free_effects * weights
        gram, maps = self._without_starts(self.table)
        if self.ridge is None:
            self.ridge = (self.ridge_share + 1e-13) * gram.diagonal()[:-1] + 1e-9
            self.ridge[-p:] = 1e-13 * gram.diagonal()[-p - 1 : -1] + 1e-9  # Offsets have no prior.
        self.normal = gram[:-1, :-1] + np.diag(self.ridge)
        self.linear = np.linalg.solve(self.normal, gram[:-1, -1])
        combination = np.append(-self.linear, 1)
        self.firsts = maps @ combination
        self.residuals = combination @ self.table
        if self.structure.start == "free":
            lengths = p * np.diff(self.series.firsts)
            self.residuals -= (np.repeat(self.firsts.T, lengths, axis=1) * self.free).sum(0)
        self.squares = self.residuals @ self.residuals + self.ridge @ self.linear**2
        self.squares += (self.firsts**2).sum() / PLAUSIBLE_SIZE**4
        self.point = point.copy()
        self.objective = float(self.count / 2 * np.log(self.squares))
        return self.objective

    def _without_starts(self, table: Array) -> tuple[Array, Array]:
        """The products of a table's rows, once each trial's free responses are regressed out.

        The regressions' coefficients are given too, as trials × n × the table's rows.
        """
        bounds = self.series.y.shape[1] * self.series.firsts
        gram = table @ table.T
        n = len(self.free)
        if self.structure.start != "free":
            return gram, np.zeros((len(bounds) - 1, n, len(table)))
        parts = list(map(slice, bounds[:-1], bounds[1:]))
        own = np.array([self.free[:, part] @ self.free[:, part].T for part in parts])
        shared = np.array([self.free[:, part] @ table[:, part].T for part in parts])
        maps = np.linalg.solve(
            own * (1 + 1e-13 * np.eye(n)) + np.eye(n) / PLAUSIBLE_SIZE**4, shared
        )
        return gram - shared.reshape(-1, len(table)).T @ maps.reshape(-1, len(table)), maps

    def _gains(self) -> tuple[Array, Array]:
        """G, with its dead states, and H, from the latest linear solution."""
        p, n = self.C.shape
        m = len(self.series.values)
        driving = m - (self.structure.start != "free")
        G = np.zeros((len(self.is_live), m))
        G[self.is_live, :driving] = self.linear[: driving * n].reshape(driving, n).T
        direct = self.linear[driving * n :].reshape(-1, p).T
        H = np.zeros((p, m))
        H[:, : direct.shape[1] - 1] = direct[:, :-1]
        H[:, -1] = direct[:, -1]
        return G, H

    def _quadratic(self, point: Array) -> tuple[Array, Array]:
        """The gradient, and Kaufman's Hessian, which lets the linear solution follow the rest."""
        self._value(point)
        slopes = self._slopes(point).reshape(len(point), -1) * self.weights.ravel()
        gram, _ = self._without_starts(np.vstack((slopes, self.table[:-1])))
        k = len(point)
        hessian = gram[:k, :k] - gram[:k, k:] @ np.linalg.solve(self.normal, gram[k:, :k])
        scale = self.count / self.squares
        return -scale * slopes @ self.residuals, scale * hessian

    def _slopes(self, point: Array) -> Array:
        """The derivative of the simulation by each parameter, as parameters × rows × p."""
        blocks, C, delay = self._unpacked(point)
        inputs = self._inputs(delay)
        sections = len(blocks)
        # Sections don't interact, so one variant nudges the first parameter of them all.
        nudges = np.array([[[0, 0], [0, 0]], [[1, 0], [0, 0]], [[0, 1], [1, 0]]])
        F, G = self._tables(blocks[:, None] * (1 + _NUDGE * nudges))
        gains = np.zeros((len(inputs), sections, 2))
        gains[:-1] = self._gains()[0].T[: len(inputs) - 1].reshape(-1, sections, 2)
        pushes = np.einsum("ksvaqb,jsb->kjsvaq", G, gains)
        firsts = np.zeros((len(self.firsts), 2 * sections))
        firsts[:, self.is_live] = self.firsts
        start = np.zeros((len(inputs), sections, 3, len(firsts), 2))
        start[-1] = firsts.reshape(-1, sections, 2).swapaxes(0, 1)[:, None]
        states = self._responses(F, pushes, start, inputs).sum(0)
        found = []
        for state in np.flatnonzero(self.is_live):
            pair = slice(state - state % 2, state - state % 2 + 2)
            moved = states[pair, :, 1 + state % 2] - states[pair, :, 0]
            found.append(moved.T @ (C[:, pair].T / _NUDGE))
        live = states[self.is_live, :, 0]
        for output, state in np.argwhere(self.is_fitted):
            found.append(np.outer(live[state], np.eye(len(C))[output]))
        if self.structure.timing == "delayed":
            d = self.series.controls
            nudge = 1e-4 * self.series.step
            change = self.series.inputs(delay + nudge, self.structure.start)[:d] - inputs[:d]
            rest = np.zeros((d, sections, 1, len(firsts), 2))
            moved = self._responses(F[:, :, :1], pushes[:, :d, :, :1], rest, change).sum(0)
            found.append(moved[:, :, 0].T @ (C.T / nudge))
        return np.array(found)
