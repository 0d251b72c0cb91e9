"""Choose the order, the delay and the start of the hidden-state model that simulates best.

Orders are tried in turn. Each starts from the last ones with a mode added, and from subspace
estimates. Models are compared by Schwarz's criterion, on the errors' worth as independent ones.
"""

from collections.abc import Iterator

import numpy as np

from lqrl_cli.identification.draft import Structure, Timing, Wishes
from lqrl_cli.identification.guesses import Guesses, Opening, delay_grid
from lqrl_cli.identification.modes import Modes
from lqrl_cli.identification.output_error import OutputError, Simulated
from lqrl_cli.identification.series import Series

HIGHEST_ORDER = 10


def highest_order(series: Series) -> int:
    """Give the highest order that is tried on a `series`, which keeps five readings per number."""
    per_state = series.y.shape[1] + len(series.values)
    most = HIGHEST_ORDER + 2 * max(0, series.y.shape[1] - 3)
    return int(np.clip(series.is_read.sum() // (5 * per_state), 1, most))


class SimulationSearch:
    """The best simulation of each order.

    Parameters
    ----------
    series
        The data.
    wishes
        What the user has fixed.
    guesses
        Starting points, from the same series.
    is_open_loop
        Whether the controls are known not to come from the readings. Only then may they act on
        the readings of their own row.

    Attributes
    ----------
    by_order
        The best model of each order that was tried.
    best
        The best of those, or the one of the order that was wished for.
    """

    def __init__(
        self, series: Series, wishes: Wishes, guesses: Guesses, is_open_loop: bool
    ) -> None:
        self.series = series
        self.guesses = guesses
        self.delay = wishes.delay_in(series)
        self.timings: list[Timing] = (
            ["prompt"] if wishes.delay is not None else ["delayed", "prompt"]
        )
        if is_open_loop:
            self.timings += ["direct"] if wishes.delay is not None else ["direct", "late"]
        self.starts = series.possible_starts
        if not np.ptp(series.values[: series.controls]):  # Only a known start shows its effect.
            self.starts = ["off"]
        self.by_order: dict[int, Simulated] = {}
        self.expected = (np.full(series.y.shape[1], 0.1), np.minimum(series.is_read.sum(0), 50.0))
        self.candidates: list[Simulated] = []
        self.leader = self._rung(1)
        for order in range(2, 1 + (wishes.order or highest_order(series))):
            if order > self.leader.draft.order + 2 and not wishes.order:
                break
            found = self._rung(order)
            if found.advantage(self.leader) > 0:
                self.leader = found
        allowed = [each for each in self.candidates if wishes.order in (None, each.draft.order)]
        self.best = _safest(allowed or [self.by_order[max(self.by_order)]])

    def _rung(self, order: int) -> Simulated:
        """Fit one order in each structure that has a chance, and give the best by the criterion."""
        structures = [Structure(self.timings[0], self.starts[0])]
        if order > 1 and self.leader.draft.structure.timing == "direct":
            structures.append(Structure("direct", self.starts[0]))
        fits = []
        for family in (list(self._grown(order)), list(self.guesses.openings(order))):
            glances = [self._fit(*opening, each) for opening in family for each in structures]
            if glances:
                glance = min(glances, key=_misfit)
                fits.append(self._again(glance, glance.draft.structure, 20))
        found = min(fits, key=_misfit)
        if order == 1 or _misfit(found) < _misfit(self.by_order[order - 1]) - 0.2:
            self.expected = (found.variances, found.evidence)
            found = self._again(found, found.draft.structure, 20)
        self.candidates.append(found)
        # Another structure is unlikely to save an order that is far behind.
        if order == 1 or found.advantage(self.leader) > -2 * np.log(found.evidence.sum()):
            timings = [Structure(timing, self.starts[0]) for timing in self.timings]
            found = self._best_of(found, timings)
            timing = found.draft.structure.timing
            found = self._best_of(found, [Structure(timing, k) for k in self.starts])
        self.by_order[order] = found
        return found

    def _best_of(self, first: Simulated, structures: list[Structure]) -> Simulated:
        """Refit a model in other structures, unless they are hopeless at a glance."""
        best = first
        for structure in structures:
            if structure == first.draft.structure:
                continue
            glance = self._again(first, structure, 0)
            if (glance.variances < 30 * first.variances).all():
                rival = self._again(glance, structure, 15)
                self.candidates.append(rival)
                if rival.advantage(best) > 0:
                    best = rival
        return best

    def _fit(self, modes: Modes, delay: float, structure: Structure, trials: int = 0) -> Simulated:
        step = self.series.step
        if self.delay is not None:
            delay = self.delay
        elif structure.timing == "direct":
            delay = step * max(0, round(delay / step))
        else:
            delay = {"prompt": 0.0, "late": -1.0, "delayed": max(0.0, delay)}[structure.timing]
        return OutputError(self.series, modes, delay, structure, *self.expected).solved(trials)

    def _again(self, found: Simulated, structure: Structure, trials: int) -> Simulated:
        draft = found.draft
        return self._fit(Modes.of(draft.A, draft.C), draft.delay, structure, trials)

    def _grown(self, order: int) -> Iterator[Opening]:
        """Lower orders, with a mode added where their errors are largest."""
        series = self.series
        rates = np.geomspace(2 / series.duration, 0.7 / series.step, 5)
        if order == 1:
            shape = np.linalg.svd(np.nan_to_num(series.y), full_matrices=False)[2][:1].T
            lone = [Modes(np.array([-rate + 0j]), shape + 0j) for rate in rates]
            yield from ((modes, 0.0) for modes in lone)
            if self.delay is None:
                yield from ((lone[k], delay) for delay in delay_grid(series) for k in (1, 3))
            return
        last = self.by_order[order - 1]
        modes = Modes.of(last.draft.A, last.draft.C)
        delay = last.draft.delay
        shape = np.linalg.svd(last.errors, full_matrices=False)[2][0]
        yield from ((modes.plus(-rate, shape), delay) for rate in rates)
        if delay > series.step / 2:  # A lag may have passed for some of the delay, or all.
            for share in (0.5, 1):
                pole = -1 / (share * delay)
                for own in modes.shapes.real.T[: 1 + 2 * (len(shape) > 1)]:
                    yield modes.plus(pole, own), (1 - share) * delay
        if order - 2 in self.by_order:
            before = self.by_order[order - 2].draft
            modes = Modes.of(before.A, before.C)
        else:
            modes = Modes(modes.poles[:0], modes.shapes[:, :0])
        power = np.convolve(np.abs(np.fft.rfft(last.errors @ shape)) ** 2, np.ones(3), "same")
        peak = 2 * np.pi * (1 + power[1:].argmax()) / (len(series.y) * series.step)
        for damping in (0.03, 0.3):
            yield modes.plus(peak * (1j - damping), shape), delay


def _safest(candidates: list[Simulated]) -> Simulated:
    """From the simplest on, take each model that both fits better and promises to predict better."""
    best, *others = sorted(candidates, key=lambda each: each.count)
    for other in others:
        if other.advantage(best) > 0 and other.risk < best.risk:
            best = other
    return best


def _misfit(found: Simulated) -> float:
    return float(np.nan_to_num(np.log(found.variances).sum(), nan=np.inf))
