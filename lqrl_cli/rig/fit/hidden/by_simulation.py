"""Choose the order, the delay and the start of the hidden-state model that simulates best.

Orders are tried in turn. Each starts from the last ones with a mode added, and from subspace
estimates. Models are compared by Schwarz's criterion, on the errors' worth as independent ones.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from lqrl_cli.rig.fit.search.draft import Draft, Structure, Timing, Wishes, longest_delay
from lqrl_cli.rig.fit.search.guesses import Guesses, Opening, delay_grid
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.search.output_error import Expected, OutputError, Simulated, rate_limits
from lqrl_cli.rig.fit.search.priors import AS_GOOD, NONLINEARITY, RISK_PRICE
from lqrl_cli.rig.fit.signals.series import Series

HIGHEST_ORDER = 10


def highest_order(series: Series) -> int:
    """Give the highest order that is tried on a series, which keeps five readings per number."""
    per_state = series.y.shape[1] + len(series.values)
    most = HIGHEST_ORDER + 2 * max(0, series.y.shape[1] - 3)
    return int(np.clip(series.counts.sum() // (5 * per_state), 1, most))


class Earlier(NamedTuple):
    """What the searches of a part of a series found, if their model predicted the rest."""

    order: int  # That of the simulation that was chosen.
    by_order: dict[int, Draft]  # The best simulation of each order.
    likeliest: Draft | None  # The most likely model, if it was sought.


class SimulationSearch:
    """Find the best simulation of each order, in `by_order`, and choose the `best`.

    `timings` and `starts` are those that the log and the wishes allow, the most general first. Only
    in open loop may the controls act on the readings of their own row.

    On a long series it resumes any earlier search of a part. On a short one it starts afresh, but
    takes more states than were validated only for a far better fit.
    """

    def __init__(
        self,
        series: Series,
        wishes: Wishes,
        guesses: Guesses,
        is_open_loop: bool,
        earlier: Earlier | None = None,
    ) -> None:
        self.series = series
        self.guesses = guesses
        is_short = series.is_short
        self.hints: dict[int, Draft] = {}
        if earlier and not is_short:
            lowest = wishes.order or earlier.order - 1
            self.hints = {k: draft for k, draft in earlier.by_order.items() if k >= lowest}
        self.delay = wishes.delay_in(series)
        self.timings: list[Timing] = ["delayed", "prompt"] if self.delay is None else ["prompt"]
        if is_open_loop:
            self.timings += ["direct", "late"] if self.delay is None else ["direct"]
        self.starts = series.possible_starts
        self.others: list[Structure] = []
        if not np.ptp(series.values[: series.controls]):  # Only a known start shows its effect.
            self.starts = ["off"]
        elif not series.moves.any():  # Only a known start shows a delay.
            if "off" in self.starts:
                self.others = [Structure(self.timings[0], "off")]
            self.timings = ["prompt"]
        self.by_order: dict[int, Simulated] = {}
        self.candidates: list[Simulated] = []
        self.expected = Expected(np.full(len(series.counts), 0.1), np.minimum(series.counts, 50.0))
        self.leader: Simulated | None = None
        # How many more orders may fail to pay. A resumed search has been past the best already.
        patience = 1 if self.hints else 3 if is_short and len(series.counts) > 1 else 2
        lowest = min(self.hints, default=1)
        # Each state also costs a number in every trial, which short trials cannot spare.
        affordable = max(2, int(series.counts.sum() / len(series.spans) / 10))
        highest = wishes.order or max(lowest, min(highest_order(series), affordable))
        for order in range(lowest, 1 + highest):
            if self.leader and order > self.leader.draft.order + patience and not wishes.order:
                break
            found = self.by_order[order] = self._rung(order)
            if self.leader is None or found.advantage(self.leader) > 0:
                self.leader = found
        allowed = [each for each in self.candidates if wishes.order in (None, each.draft.order)]
        self.best = _safest(allowed)
        if earlier and is_short and self.best.draft.order > earlier.order:
            tried = _safest([each for each in allowed if each.draft.order <= earlier.order])
            floor = NONLINEARITY**2
            if ((tried.variances + floor) / (self.best.variances + floor)).max() < 2:
                self.best = tried
        self.best = self._without_far_zero(self.best)

    def _without_far_zero(self, found: Simulated) -> Simulated:
        """Move the delay until the step response starts flat, if that fits as well.

        A fast zero can stand for a part of the delay, and few rigs have one.
        """
        draft = found.draft
        is_single = len(draft.C) == self.series.controls == 1
        if draft.structure.timing != "delayed" or draft.order < 2 or not is_single:
            return found
        modes = Modes.of(draft.A, draft.C)
        fixed = draft.structure._replace(timing="prompt")

        def at(delay: float) -> Simulated:
            return OutputError(self.series, modes, max(0, delay), fixed, self.expected).solved(8)

        def first_slope(delay: float) -> float:
            moved = at(delay).draft
            return float(moved.C[0] @ moved.G[:, 0])

        step = self.series.step
        with warnings.catch_warnings(action="ignore"):  # It warns where it does not converge.
            root = optimize.root_scalar(
                first_slope, x0=draft.delay, x1=draft.delay + step / 2, xtol=step / 100, maxiter=5
            )
        if not root.converged or not 0 < root.root < longest_delay(self.series):
            return found
        flat = at(root.root)
        flat = replace(flat, draft=replace(flat.draft, structure=draft.structure))
        return flat if flat.advantage(found) > -AS_GOOD else found

    def _rung(self, order: int) -> Simulated:
        """Fit one order in each structure that has a chance, and give the best by the criterion."""
        trials = 20 if self.series.is_short else 7
        found = min((self._again(each, trials) for each in self._glances(order)), key=self._cost)
        # On a long series only the best start goes on, and only if its order has a chance.
        if not self.series.is_short and self._is_near_the_lead(found, 3):
            found = self._again(found, 15)
        if _misfit(found) < np.log(self.expected.variances).sum() - 0.2 or not self.by_order:
            self.expected = found.expected
            found = self._again(found, 20)
        self.candidates.append(found)
        # Another structure saves a number or two, or the start's, and seldom adds much to the fit.
        if self._is_near_the_lead(found, 7 if self.series.is_short else 0.5):
            found = self._best_of(found, [Structure(k, self.starts[0]) for k in self.timings])
            timing = found.draft.structure.timing
            starts = [Structure(timing, start) for start in self.starts]
            found = self._best_of(found, starts + self.others)
        return found

    def _is_near_the_lead(self, found: Simulated, numbers: float) -> bool:
        """Whether a model would be the best so far, if it had so many numbers fewer."""
        saving = numbers * np.log(found.evidence.sum())
        return self.leader is None or found.advantage(self.leader) > -saving

    def _glances(self, order: int) -> Iterator[Simulated]:
        """The most promising start of each kind."""
        timings = self.timings[:1]
        if order in self.hints:
            hint = self.hints[order]
            timing = "direct" if hint.structure.timing == "direct" in self.timings else timings[0]
            yield self._fit(Modes.of(hint.A, hint.C), hint.delay, Structure(timing, self.starts[0]))
            return
        if self.leader and self.leader.draft.structure.timing == "direct":
            timings.append("direct")
        structures = [Structure(timing, self.starts[0]) for timing in timings]
        for family in (self._grown(order), self.guesses.openings(order), self._lags(order)):
            glances = [self._fit(*opening, each) for opening in family for each in structures]
            yield from sorted(glances, key=_misfit)[: 2 if self.series.is_short else 1]

    def _lags(self, order: int) -> Iterator[Opening]:
        """For several outputs: plain lags, dealt out to them in turn, with no delay."""
        p = self.series.y.shape[1]
        if p == 1 or order < p or (order > p and not self.series.is_short):
            return
        for slowest in self.series.duration / np.array([4, 12, 36]):
            ranks = np.arange(order)
            poles = -(4.0 ** (ranks // p)) * (1 + 0.2 * (ranks % p)) / slowest
            shapes = np.eye(p)[:, ranks % p] + 0.4 * (ranks < p) * np.where(ranks % 2, -1, 1)
            yield Modes(poles + 0j, shapes + 0j), 0.0

    def _best_of(self, first: Simulated, structures: list[Structure]) -> Simulated:
        """Refit a model in other structures, unless they are hopeless at a glance."""
        best = first
        modes = Modes.of(first.draft.A, first.draft.C)
        for structure in structures:
            if structure == first.draft.structure:
                continue
            glance = self._fit(modes, first.draft.delay, structure)
            allowed = 30 if self.series.is_short else 1.5
            if (glance.variances < allowed * first.variances).all():
                rival = self._again(glance, 15)
                self.candidates.append(rival)
                if rival.advantage(best) > 0:
                    best = rival
        return best

    def _cost(self, found: Simulated) -> float:
        return float(np.nan_to_num(found.cost(self.expected.evidence), nan=np.inf))

    def _fit(self, modes: Modes, delay: float, structure: Structure, trials: int = 0) -> Simulated:
        if self.delay is not None:
            delay = self.delay
        elif structure.timing == "direct":
            delay = float(max(0, round(delay)))
        else:
            delay = {"prompt": 0.0, "late": -1.0, "delayed": max(0.0, delay)}[structure.timing]
        return OutputError(self.series, modes, delay, structure, self.expected).solved(trials)

    def _again(self, found: Simulated, trials: int) -> Simulated:
        draft = found.draft
        return self._fit(Modes.of(draft.A, draft.C), draft.delay, draft.structure, trials)

    def _grown(self, order: int) -> Iterator[Opening]:
        """Lower orders, with a mode added where their errors are largest."""
        series = self.series
        rates = np.geomspace(2 / series.duration, 0.7 / series.step, 5)
        if order == 1:
            shape = np.linalg.svd(np.nan_to_num(series.y), full_matrices=False)[2][:1].T
            lone = [Modes(np.array([-rate + 0j]), shape + 0j) for rate in rates]
            yield from ((modes, 0.0) for modes in lone)
            yield Modes(np.array([-rate_limits(series)[0] + 0j]), shape + 0j), 0.0
            if self.timings[0] == "delayed":
                yield from ((lone[k], delay) for delay in delay_grid(series) for k in (1, 3))
            return
        last = self.by_order[order - 1]
        modes = Modes.of(last.draft.A, last.draft.C)
        delay = last.draft.delay
        shape = np.linalg.svd(last.errors, full_matrices=False)[2][0]
        yield from ((modes.plus(-rate, shape), delay) for rate in (*rates[1:], 1e-12))
        if delay > series.step / 2:  # A lag may have passed for some of the delay, or all.
            for share in (0.5, 1):
                for own in modes.shapes.real.T[: 1 + 2 * (len(shape) > 1)]:
                    yield modes.plus(-1 / (share * delay), own), (1 - share) * delay
        if order - 2 in self.by_order:
            before = self.by_order[order - 2].draft
            modes = Modes.of(before.A, before.C)
        elif order == 2:
            modes = Modes(modes.poles[:0], modes.shapes[:, :0])
        else:
            return
        power = np.convolve(np.abs(np.fft.rfft(last.errors @ shape)) ** 2, np.ones(3), "same")
        peak = 2 * np.pi * (1 + power[1:].argmax()) / (len(series.y) * series.step)
        for damping in (0.03, 0.3):
            yield modes.plus(peak * (1j - damping), shape), delay


def _safest(candidates: list[Simulated]) -> Simulated:
    """From the simplest on, take each model whose better fit is worth its numbers and its risk."""
    best, *others = sorted(candidates, key=lambda each: each.count)
    for other in others:
        advantage = other.advantage(best)
        # Risks are slow to find, and seldom fall by much in a model that fits no better.
        if advantage > -2 * RISK_PRICE and advantage > RISK_PRICE * np.log(other.risk / best.risk):
            best = other
    return best


def _misfit(found: Simulated) -> float:
    return float(np.nan_to_num(np.log(found.variances).sum(), nan=np.inf))
