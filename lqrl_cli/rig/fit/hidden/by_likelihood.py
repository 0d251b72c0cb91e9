"""Candidates with noise on their hidden states, ranked by Schwarz's criterion.

Their fit is not biased by feedback, and they need not settle.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from lqrl_cli.rig.fit.hidden.by_simulation import AS_GOOD, Simulations
from lqrl_cli.rig.fit.search.draft import Draft, Structure, Wishes
from lqrl_cli.rig.fit.search.kalman import filtered, maximised, with_best_gains
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.search.output_error import rate_limits
from lqrl_cli.rig.fit.signals.residuals import coloured
from lqrl_cli.rig.fit.signals.series import Series, Start


class Likely(NamedTuple):
    """A model with noise on its states, and how likely it makes a series."""

    draft: Draft
    cost: float  # Schwarz's criterion.
    is_white: bool  # Whether its innovations pass for independent.


_cost = attrgetter("cost")


def likeliest(simulations: Simulations, wishes: Wishes, is_closed: bool) -> list[Likely]:
    """Give the best candidate, and then those that the log can't tell from it.

    The simulations give the series, the timing and starting points.
    """
    simulated = simulations.chosen.draft
    timing = simulated.structure.timing
    start: Start = "free" if "free" in simulations.starts else "off"
    if timing == "prompt" or is_closed:
        timing = simulations.timings[0]
    structure = Structure(timing, start, wishes.rig == "integrating")
    series = simulations.series.after(simulated.delay * (start == "free"))
    found: list[Likely] = []

    def tried(drafts: list[Draft], others: Sequence[Draft] = ()) -> Draft:
        """Improve the most promising draft, as far as it has a chance.

        A draft's cost says little until it has had a few trials. The two cheapest get them, and so
        do all the `others`.
        """
        ranked = sorted(drafts, key=lambda draft: filtered(draft, series).cost)
        leader = min((_improved(draft, series, 4) for draft in (*ranked[:2], *others)), key=_cost)
        best = min(found, key=_cost, default=leader)
        # Four trials can leave a new order far from its best, and the next is often the true one.
        is_next = leader.draft.order == leader.draft.rig.order == best.draft.rig.order + 1
        has_chance = is_next or leader.cost < best.cost + np.log(len(series.y))
        found.append(_improved(leader.draft, series, 15) if has_chance else leader)
        return found[-1].draft

    reached: list[Draft] = []
    for order in [wishes.order] if wishes.order else simulations.by_order:
        best = min(found, key=_cost, default=None)
        plain = tried(_fresh(simulations, order, structure, series), reached)
        if best and best.is_white and best.cost < found[-1].cost:
            break
        reached = []
        with suppress(np.linalg.LinAlgError):  # A fit that has gone astray has no load to add.
            loaded = tried(_loaded(plain, series))
            reached.append(with_best_gains(replace(loaded, structure=structure), series))
    # Dropping a delay saves its price at most, so only models that near the best can gain by it.
    within_reach = min(map(_cost, found)) + np.log(series.counts.sum())
    near = [each.draft for each in found if each.cost < within_reach]
    for draft in near if structure.timing == "delayed" else ():
        prompt = replace(draft.changed(timing="prompt"), delay=0.0)
        found.append(_improved(prompt, series, 10))
    suited = [each for each in found if wishes.allows(each.draft, series)]
    ranking = sorted(suited or found, key=_cost)
    return [each for each in ranking if each.cost < ranking[0].cost + AS_GOOD] or ranking[:1]


def _fresh(
    simulations: Simulations, order: int, structure: Structure, series: Series
) -> list[Draft]:
    """Models from the subspace estimates and the simulation of this order."""
    simulated = simulations.by_order[order].draft
    openings = [*simulations.guesses.openings(order), (simulated.modes, simulated.delay)]
    slowest, fastest = rate_limits(series)
    given = simulations.chosen.draft.delay if structure.timing != "prompt" else simulations.delay
    drafts = []
    for modes, delay in openings:
        modes = modes.within(slowest, fastest, stable=False)
        modes = modes.integrating(slowest) if structure.integrates else modes
        delay = max(0.0, delay) if structure.timing == "delayed" else given or 0.0
        drafts.append(_opened(modes, delay, structure, series))
    return drafts


def _improved(draft: Draft, series: Series, trials: int) -> Likely:
    draft = maximised(draft, series, trials)
    found = filtered(draft, series)
    price = np.log(series.counts.sum()) * (draft.count(series) + draft.sigma.size)
    return Likely(draft, 2 * found.cost + price, not coloured(found.innovations, series.is_read))


def _opened(modes: Modes, delay: float, structure: Structure, series: Series) -> Draft:
    """A model with these modes, and with the gains and the share of noise that suit them."""
    A, C, sections = modes.realised()
    G, H = (np.zeros((rows, len(series.values))) for rows in C.T.shape)
    reach = C.T / np.linalg.norm(C, axis=0).max()
    reach[~reach.any(axis=1)] = 0.3  # A section's second state.
    sigma = 0.003 * reach / np.sqrt(series.step)
    blank = Draft(A, G, C, H, sigma, np.full(len(C), 0.01), delay, structure, sections)
    return with_best_gains(blank, series)


def _loaded(draft: Draft, series: Series) -> list[Draft]:
    """The same model with a wandering load, at each of a few rates, which acts as the controls do.

    The states are taken from the load's own effect on them, so that it is a section of its own.
    """
    drafts = []
    for rate in np.geomspace(10 / series.duration, 0.3 / series.step, 3):
        push = draft.G[:, : series.controls].sum(axis=1)
        effect = -np.linalg.solve(draft.A + rate * np.eye(draft.order), push)
        shown = draft.C @ effect
        effect /= shown[np.abs(shown).argmax()]
        A = np.pad(draft.A, (0, 1))
        A[-1, -1] = -rate
        sigma = np.pad(draft.sigma, ((0, 1), (0, 0)))
        sigma[:, 0] = 10 * np.abs(draft.sensor).mean() * np.sqrt(rate) * np.append(-effect, 1)
        loaded = replace(
            draft,
            A=A,
            G=np.pad(draft.G, ((0, 1), (0, 0))),
            C=np.column_stack((draft.C, draft.C @ effect)),
            sigma=sigma,
            structure=draft.structure._replace(has_load=True),
            sections=(*draft.sections, 1),
        )
        drafts.append(with_best_gains(loaded, series))
    return drafts
