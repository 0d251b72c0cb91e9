"""Candidates with hidden states that simulate a log, ranked on blocks that they did not see.

Orders are tried in turn. Each starts from subspace estimates, and from the orders below with a mode
added. The simplest candidate that is as good as the best is chosen.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from lqrl_cli.rig.fit.search.draft import Structure, Timing, Wishes, longest_delay
from lqrl_cli.rig.fit.search.guesses import Guesses, Opening, grown
from lqrl_cli.rig.fit.search.output_error import Expected, OutputError, Simulated
from lqrl_cli.rig.fit.signals.series import AT_REST, Series

AS_GOOD = 8.0
"""Two models can't be told apart if twice their log-likelihoods differ by less than this."""
_HIGHEST_ORDER = 10
_ORDERS_PER_ROOT = 0.6
"""The highest order, over the root of the readings for each number that a state brings."""
_PATIENCE = 2  # How many orders in a row may fail to pay. A ringing mode takes two.
_CREEP = 0.01
"""A control whose moves are all under this share of its spread shows no delay or direct effect."""
_FIRST_TRIALS = 3  # The steps of the search that the best opening of each family gets.
MORE_TRIALS = 10
"""Those that the best of them all gets next, and that each change of structure gets."""


def _highest_order(series: Series) -> int:
    """Give the highest order that is tried on a series, which grows as the root of its length."""
    per_state = series.y.shape[1] + len(series.values) + len(series.spans)
    most = _HIGHEST_ORDER + 2 * max(0, series.y.shape[1] - 3)
    return int(np.clip(round(np.sqrt(series.counts.sum() / per_state) * _ORDERS_PER_ROOT), 1, most))


class Simulations:
    """The `candidates`, the best fit `by_order`, and the one that is `chosen`.

    `timings` and `starts` are those that the log and the wishes allow, the most general first. Only
    if they `may_act_at_once` can the controls act on the readings of their own row.
    """

    def __init__(
        self, series: Series, wishes: Wishes, guesses: Guesses, may_act_at_once: bool
    ) -> None:
        self.series = series
        self.guesses = guesses
        self.delay = wishes.delay_in(series)
        self.timings: list[Timing] = ["prompt"]
        if series.moves.max() > _CREEP:
            self.timings[:0] = ["delayed"] * (self.delay is None)
            self.timings += ["direct"] * may_act_at_once
        self.starts = series.possible_starts
        if not np.ptp(series.values[: series.controls]):  # Only a known start shows its effect.
            self.starts = ["off"]
        self._wishes = wishes
        self._advantage = cache(Simulated.advantage)
        self.expected = Expected(np.full(len(series.counts), 0.1), np.minimum(series.counts, 50.0))
        self.by_order: dict[int, Simulated] = {}
        self.candidates: list[Simulated] = []
        for order in range(1, 1 + (wishes.order or _highest_order(series))):
            if order == wishes.order:
                self.candidates.clear()
            self._try_order(order)
            if not wishes.order and order >= self.chosen.draft.order + _PATIENCE:
                break
        if not wishes.order:
            self._try_fewer()
        self._vary("start", self.starts)
        self._vary("timing", self.timings)
        if self.chosen.draft.structure.timing == "direct" and series.controls == 1:
            self._vary("timing", ["late"] * (self.delay is None))
        self._share_start()
        self._drop_far_zero()

    @property
    def unbeaten(self) -> list[Simulated]:
        """The candidates that no other clearly beats, from the simplest on."""
        leaders = {
            each.draft.order: each for each in sorted(self.candidates, key=lambda each: -each.risk)
        }
        defeats = {
            each: max(self._advantage(leader, each) for leader in leaders.values())
            for each in self.candidates
        }
        # They may beat each other in a ring, and then the least beaten is left.
        limit = max(AS_GOOD, min(defeats.values()))
        close = [each for each, defeat in defeats.items() if not defeat > limit]
        return sorted(close, key=lambda each: (each.count, each.risk))

    @property
    def chosen(self) -> Simulated:
        """The simplest candidate that no other clearly beats."""
        return self.unbeaten[0]

    def _try_order(self, order: int) -> None:
        structure = Structure(self.timings[0], self.starts[0], self._wishes.rig == "integrating")
        if self.candidates and self.chosen.draft.structure.timing == "direct":
            structure = structure._replace(timing="direct")
        lower = [self.by_order[k] for k in (order - 1, order - 2) if k in self.by_order]
        may_delay = structure.timing == "delayed"
        families = (grown(self.series, lower, may_delay), self.guesses.openings(order))
        glances = [[self._fit(each, structure) for each in family] for family in families]
        firsts = [min(own, key=_misfit) for own in glances if own]
        found = min((self._again(each, structure, _FIRST_TRIALS) for each in firsts), key=_misfit)
        self.expected = found.expected
        self.by_order[order] = self._again(found, structure, MORE_TRIALS)
        self.candidates.append(self.by_order[order])
        if self.chosen.draft.order == order:
            # With several trials, their starts are a large share of what is fitted.
            self._vary("start", self.starts * (len(self.series.spans) > 1))
            self._vary("timing", self.timings)
            if self._wishes.rig is None and self.chosen.draft.creeping(self.series):
                self._vary("integrates", [True])

    def _try_fewer(self) -> None:
        """Drop the real mode that is least missed, which a later change may have made needless."""
        draft = self.chosen.draft
        modes = draft.modes
        real = modes.poles[modes.poles.imag == 0]
        if len(real) and np.ptp(modes.poles):
            fewer = [(modes.only(modes.poles != pole), draft.delay) for pole in real]
            found = min((self._fit(each, draft.structure) for each in fewer), key=_misfit)
            self.candidates.append(self._again(found, draft.structure, MORE_TRIALS))

    def _share_start(self) -> None:
        """If the rig started at rest, so do larger rivals, whose spare modes could be anything."""
        own = self.chosen.draft
        for rival in self.unbeaten:
            if own.structure.start in AT_REST and rival.draft.order > own.order:
                structure = rival.draft.structure._replace(start=own.structure.start)
                self.candidates.remove(rival)
                self.candidates.append(self._again(rival, structure, _FIRST_TRIALS))

    def _drop_far_zero(self) -> None:
        """Count a fast zero as a part of the delay, if that fits as well. Few rigs have one."""
        found = self.chosen
        draft = found.draft
        series = self.series
        is_single = len(draft.C) == series.controls == 1
        if draft.structure.timing != "delayed" or draft.order == 1 or not is_single:
            return
        # The zero is at about minus the ratio of the numerator's first two coefficients.
        slope, curvature = draft.C[0] @ [np.eye(draft.order), draft.A] @ draft.G[:, 0]
        delay = draft.delay - slope / (curvature - slope * draft.A.trace())
        if 0 < delay < longest_delay(series):
            fixed = draft.structure._replace(timing="prompt")
            flat = OutputError(series, draft.modes, delay, fixed, self.expected).solved(MORE_TRIALS)
            if found.advantage(flat) < AS_GOOD:
                self.candidates.remove(found)
                self.candidates.append(replace(flat, draft=flat.draft.changed(timing="delayed")))

    def _vary(self, part: str, choices: Sequence[Any]) -> None:
        """Try each choice for a part of the chosen candidate's structure, unless it was tried."""
        for choice in choices:
            found = self.chosen
            structure = found.draft.structure._replace(**{part: choice})
            tried = [(each.draft.order, each.draft.structure) for each in self.candidates]
            if (found.draft.order, structure) not in tried:
                self.candidates.append(self._again(found, structure, MORE_TRIALS))

    def _fit(self, opening: Opening, structure: Structure, trials: int = 0) -> Simulated:
        modes, delay = opening
        if self.delay is not None:
            delay = self.delay
        elif structure.timing != "delayed":
            delay = -1.0 if structure.timing == "late" else 0.0
        return OutputError(self.series, modes, delay, structure, self.expected).solved(trials)

    def _again(self, found: Simulated, structure: Structure, trials: int) -> Simulated:
        return self._fit((found.draft.modes, found.draft.delay), structure, trials)


def _misfit(found: Simulated) -> float:
    return float(np.nan_to_num(np.log(found.variances).sum(), nan=np.inf))
