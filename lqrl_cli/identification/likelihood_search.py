"""Choose the order and the delay of the hidden-state model that is most likely, noise and all."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.identification.draft import Draft, Structure, Wishes
from lqrl_cli.identification.guesses import Guesses, Opening
from lqrl_cli.identification.kalman import filtered, maximised, with_best_gains
from lqrl_cli.identification.modes import Modes
from lqrl_cli.identification.output_error import rate_limits
from lqrl_cli.identification.residuals import are_white
from lqrl_cli.identification.series import Series
from lqrl_cli.identification.simulation_search import SimulationSearch, highest_order


class Likely(NamedTuple):
    """A model with noise on its states, and how likely it makes a series.

    Attributes
    ----------
    draft
        The model.
    cost
        Schwarz's criterion.
    is_white
        Whether its innovations pass for independent.
    """

    draft: Draft
    cost: float
    is_white: bool


def most_likely(
    series: Series,
    wishes: Wishes,
    guesses: Guesses,
    simulations: SimulationSearch,
    lowest: int,
    hint: Draft | None,
) -> Likely:
    """Try orders in turn, until more states stop paying.

    Parameters
    ----------
    series
        The data.
    wishes
        What the user has fixed.
    guesses, simulations
        Starting points, from the same series.
    lowest
        The first order to try.
    hint
        What a like search chose on a part of the series. Then this one starts from it alone.

    Returns
    -------
    Likely
        The best model.
    """
    timing = simulations.best.draft.structure.timing
    general = simulations.timings[0]
    structure = Structure(general if timing == "prompt" else timing, simulations.starts[0])
    fixed_delay = None if structure.timing == "delayed" else simulations.best.draft.delay
    best: Likely | None = None
    last: Likely | None = None
    first = wishes.order or (hint.order if hint else lowest)
    for order in range(first, 1 + (wishes.order or max(first, highest_order(series)))):
        patience = 1 if hint or (best and best.is_white) else 2
        if best and (order > best.draft.order + patience or (hint and best.is_white)):
            break
        drafts = _grown(last.draft, series) if last else []
        if hint and not last:
            delay = max(0.0, hint.delay) if fixed_delay is None else fixed_delay
            drafts = [with_best_gains(replace(hint, delay=delay, structure=structure), series)]
        elif not hint:
            for modes, delay in _openings(order, series, guesses, simulations):
                delay = max(0.0, delay) if fixed_delay is None else fixed_delay
                drafts.append(_opened(modes, delay, structure, series))
        ranked = sorted(drafts, key=lambda draft: filtered(draft, series).cost)
        glimpses = [_improved(draft, series, 4) for draft in ranked[:2]]
        leader = min(glimpses, key=lambda each: each.cost)
        # An order that is still behind after those steps seldom catches up.
        is_behind = best and leader.cost > best.cost + np.log(len(series.y))
        last = leader if is_behind else _improved(leader.draft, series, 15)
        if best is None or last.cost < best.cost:
            best = last
    assert best is not None
    if structure.timing == "delayed" and best.draft.delay < 1.5 * series.step:
        prompt = replace(best.draft, delay=0.0, structure=structure._replace(timing="prompt"))
        best = min(best, _improved(prompt, series, 10), key=lambda each: each.cost)
    return best


def _improved(draft: Draft, series: Series, trials: int) -> Likely:
    draft = maximised(_regrouped(draft), series, trials)
    found = filtered(draft, series)
    price = np.log(series.counts.sum()) * (draft.count(series) + draft.sigma.size)
    return Likely(draft, 2 * found.cost + price, are_white(found.innovations, series.is_read))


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


def _openings(
    order: int, series: Series, guesses: Guesses, simulations: SimulationSearch
) -> Iterator[Opening]:
    slowest, fastest = rate_limits(series)
    for modes, delay in guesses.openings(order):
        yield modes.within(slowest, fastest, stable=False), delay
    if order in simulations.by_order:
        draft = simulations.by_order[order].draft
        yield Modes.of(draft.A, draft.C).within(slowest, fastest, stable=False), draft.delay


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
