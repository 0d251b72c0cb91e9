"""Choose the order and the delay of the hidden-state model that is most likely, noise and all."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.rig.fit.hidden.by_simulation import SimulationSearch, highest_order
from lqrl_cli.rig.fit.search.draft import Draft, Structure, Wishes
from lqrl_cli.rig.fit.search.kalman import filtered, maximised, with_best_gains
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.search.output_error import rate_limits
from lqrl_cli.rig.fit.search.priors import FAIR
from lqrl_cli.rig.fit.signals.residuals import are_white
from lqrl_cli.rig.fit.signals.series import Series


class Likely(NamedTuple):
    """A model with noise on its states, and how likely it makes a series."""

    draft: Draft
    cost: float  # Schwarz's criterion.
    is_white: bool  # Whether its innovations pass for independent.


class LikelihoodSearch:
    """Try orders up and down from that of the best simulation, and keep the `best` model.

    The simulations give the series, the timing and starting points. A `hint` is what a like search
    chose on a part of the series, and then this one starts from it alone.
    """

    def __init__(
        self, simulations: SimulationSearch, wishes: Wishes, hint: Draft | None, highest: int | None
    ) -> None:
        self.simulations = simulations
        simulated = simulations.best.draft
        timing = simulated.structure.timing
        start = simulations.starts[0]
        self.structure = Structure(simulations.timings[0] if timing == "prompt" else timing, start)
        self.series = series = simulations.series.after(simulated.delay * (start == "free"))
        highest = wishes.order or highest or highest_order(series)
        if hint:
            hint = replace(hint, delay=self._delay(hint.delay), structure=self.structure)
            self.best = self._refined([with_best_gains(hint, series)], None)
        else:
            is_fair = simulations.best.variances.max() < FAIR
            first = wishes.order or min(simulated.order if is_fair else 1, highest)
            self.best = self._refined(self._fresh(first), None)
        if not wishes.order:
            if not hint:
                self._descend()
            if not (hint and self.best.is_white):
                self._ascend(highest, is_resumed=bool(hint))
        if self.structure.timing == "delayed" and self.best.draft.delay < 4 * series.step:
            structure = self.structure._replace(timing="prompt")
            prompt = replace(self.best.draft, delay=0.0, structure=structure)
            self._offer(_improved(prompt, series, 10))

    def _offer(self, found: Likely) -> bool:
        is_better = found.cost < self.best.cost
        if is_better:
            self.best = found
        return is_better

    def _descend(self) -> None:
        """A simulation may have fitted noise, so try fewer states. A pair may have to go whole."""
        order = self.best.draft.order - 1
        while order >= max(1, self.best.draft.order - 2):
            drafts = self._shrunk(order)
            if self.series.is_short or order == self.best.draft.order - 1:
                drafts += self._fresh(order)
            if drafts:
                self._offer(self._refined(drafts, self.best))
            order -= 1

    def _ascend(self, highest: int, is_resumed: bool) -> None:
        last = self.best
        for order in range(last.draft.order + 1, highest + 1):
            patience = 1 if is_resumed or self.best.is_white else 2
            if order > self.best.draft.order + patience:
                break
            drafts = _grown(last.draft, self.series) + ([] if is_resumed else self._fresh(order))
            last = self._refined(drafts, self.best)
            self._offer(last)

    def _refined(self, drafts: list[Draft], rival: Likely | None) -> Likely:
        """The best of the drafts, improved unless it stays far behind the rival."""
        series = self.series
        ranked = sorted(drafts, key=lambda draft: filtered(draft, series).cost)
        glimpses = [_improved(draft, series, 4) for draft in ranked[:2]]
        leader = min(glimpses, key=lambda each: each.cost)
        if rival and leader.cost > rival.cost + np.log(len(series.y)):
            return leader
        return _improved(leader.draft, series, 15)

    def _delay(self, guess: float) -> float:
        is_fitted = self.structure.timing == "delayed"
        return max(0.0, guess) if is_fitted else self.simulations.best.draft.delay

    def _shrunk(self, order: int) -> list[Draft]:
        """The best model without its fastest modes, and without its slowest."""
        draft = self.best.draft
        modes = Modes.of(draft.A, draft.C)
        ranked = np.argsort(np.abs(modes.poles))
        parts = [
            Modes(modes.poles[k], modes.shapes[:, k]) for k in (ranked[:order], ranked[-order:])
        ]
        whole = [part for part in parts if not np.sign(part.poles.imag).sum()]
        return [_opened(part, draft.delay, self.structure, self.series) for part in whole]

    def _fresh(self, order: int) -> list[Draft]:
        """Models from the subspace estimates and the simulation of this order, or plain lags."""
        series = self.series
        openings = list(self.simulations.guesses.openings(order))
        if order in self.simulations.by_order:
            draft = self.simulations.by_order[order].draft
            openings.append((Modes.of(draft.A, draft.C), draft.delay))
        if not openings:
            poles = -np.geomspace(4 / series.duration, 1 / series.step, order) + 0j
            openings.append((Modes(poles, np.ones((len(series.counts), order), complex)), 0.0))
        limits = rate_limits(series)
        return [
            _opened(modes.within(*limits, stable=False), self._delay(delay), self.structure, series)
            for modes, delay in openings
        ]


def _improved(draft: Draft, series: Series, trials: int) -> Likely:
    draft = maximised(_regrouped(draft), series, trials)
    found = filtered(draft, series)
    price = np.log(series.counts.sum()) * (draft.count(series) + draft.sigma.size)
    return Likely(
        draft,
        2 * found.cost + price + draft.surcharge(series.counts.sum()),
        are_white(found.innovations, series.is_read),
    )


def _regrouped(draft: Draft) -> Draft:
    """The same model with its poles paired afresh, since those of two sections can never merge."""
    A, C, sections = Modes.of(draft.A, draft.C).realised()
    if sorted(sections) == sorted(draft.sections):
        return draft
    # The new states are T times the old, where AT = T·draft.A and CT = draft.C.
    identity = np.eye(len(A))
    rates = (np.kron(A, identity) - np.kron(identity, draft.A.T)) / np.abs(A).max()
    targets = np.append(np.zeros(A.size), draft.C)
    T = np.linalg.lstsq(np.vstack((rates, np.kron(C, identity))), targets)[0].reshape(A.shape)
    return replace(draft, A=A, C=C, G=T @ draft.G, sigma=T @ draft.sigma, sections=sections)


def _opened(modes: Modes, delay: float, structure: Structure, series: Series) -> Draft:
    """A model with these modes, and with the gains and the share of noise that suit them."""
    A, C, sections = modes.realised()
    n = len(A)
    p = len(C)
    m = len(series.values)
    reach = C.T / np.linalg.norm(C, axis=0).max()
    reach[~reach.any(axis=1)] = 0.3  # A section's second state.
    sigma = 0.003 * reach / np.sqrt(series.step)
    blank = Draft(
        A=A,
        G=np.zeros((n, m)),
        C=C,
        H=np.zeros((p, m)),
        sigma=sigma,
        sensor=np.full(p, 0.01),
        delay=delay,
        structure=structure,
        sections=sections,
    )
    return with_best_gains(blank, series)


def _grown(draft: Draft, series: Series) -> list[Draft]:
    """The same model with one more state, which at first has only a little noise to show."""
    errors = filtered(draft, series).innovations
    shape = np.linalg.svd(errors, full_matrices=False)[2][0]
    shape = shape / shape[np.abs(shape).argmax()]
    grown = []
    for rate in np.geomspace(10 / series.duration, 1 / series.step, 3):
        A = np.pad(draft.A, (0, 1))
        A[-1, -1] = -rate
        noise = 0.3 * np.abs(draft.sensor).mean() * np.sqrt(rate) * shape
        larger = replace(
            draft,
            A=A,
            G=np.pad(draft.G, ((0, 1), (0, 0))),
            C=np.column_stack((draft.C, shape)),
            sigma=np.vstack((draft.sigma, noise)),
            sections=(*draft.sections, 1),
        )
        grown.append(with_best_gains(larger, series))
    return grown
