"""Fit a rig whose states are hidden: by simulation, by likelihood, and then choose between them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.identification.draft import Draft, Wishes
from lqrl_cli.identification.feedback import has_feedback, tones
from lqrl_cli.identification.guesses import Guesses
from lqrl_cli.identification.kalman import filtered, polished, uncertainty
from lqrl_cli.identification.likelihood_search import Likely, most_likely
from lqrl_cli.identification.model import Model
from lqrl_cli.identification.modes import Modes
from lqrl_cli.identification.output_error import OutputError, Simulated
from lqrl_cli.identification.residuals import are_white
from lqrl_cli.identification.series import SEARCH_ROWS, Series
from lqrl_cli.identification.simulation_search import SHORT, SimulationSearch
from lqrl_cli.identification.units import as_model


class Hidden(NamedTuple):
    """A model with hidden states, and how it was found.

    Attributes
    ----------
    model
        In the log's units. Its delay is minus one step if the controls were logged a row late.
    draft, series
        The same in scaled units, and the rows that it was last fitted to.
    doubts
        Warnings about how well the log could choose it.
    by_order, likeliest
        The best simulations near the chosen order, and the most likely model if that was sought.
    """

    model: Model
    draft: Draft
    series: Series
    doubts: list[str]
    by_order: dict[int, Draft]
    likeliest: Draft | None


def fit_hidden(series: Series, wishes: Wishes, earlier: Hidden | None = None) -> Hidden:
    """Choose and fit a model with hidden states.

    Parameters
    ----------
    series
        The data.
    wishes
        What the user has fixed.
    earlier
        A sound fit to a part of the series, which shortens the search if the series is long.

    Returns
    -------
    Hidden
        The model.
    """
    excerpt = series.excerpt(SEARCH_ROWS)
    earlier = earlier if len(series.y) >= SHORT else None
    feedback = has_feedback(series.select(np.arange(min(len(series.y), 20_000))))
    guesses = Guesses(excerpt, wishes.delay_in(series))
    hints = earlier.by_order if earlier else {}
    simulations = SimulationSearch(excerpt, wishes, guesses, not feedback, hints)
    simulated = simulations.best
    draft = simulated.draft
    likeliest = None
    # A simulation whose errors are independent is also the most likely model.
    is_white = are_white(simulated.errors, excerpt.is_read)
    # On a short log the likelihood can't improve on a close simulation, and has no prior to help.
    is_close = not feedback and len(excerpt.y) < SHORT and simulated.variances.max() < 0.002
    if not is_white and not is_close:
        is_sound = not feedback and simulated.variances.max() < 0.1
        lowest = max(1, draft.order - 1) if is_sound else 1
        lowest = max(lowest, min(simulations.by_order))
        hint = earlier.likeliest if earlier else None
        known = excerpt.after(draft.delay) if simulations.starts[0] == "free" else excerpt
        likely = most_likely(known, wishes, guesses, simulations, lowest, hint)
        likeliest = likely.draft
        if _serves_as_well(likely, simulated, feedback):
            draft = likely.draft
    known = series.after(draft.delay) if draft.structure.start == "free" else series
    if excerpt is not series or draft.sigma.any():
        draft = polished(draft, known)
    doubts = []
    if feedback and not draft.sigma.any() and not is_white:
        doubts.append(
            "Feedback: the controls follow the outputs, and no model of the noise fits, so this "
            "model may be biased. Record again in open loop, or with more dither."
        )
    count = tones(excerpt, most=2)
    if count:
        doubts.append(
            f"Too few frequencies: the control is only {'a sine' if count == 1 else 'two sines'}, "
            "so the model is right at those alone. Record steps, a sweep or a random sequence."
        )
    model = as_model(draft, known, uncertainty(draft, known))
    lowest = wishes.order or simulated.draft.order - 1
    by_order = {k: each.draft for k, each in simulations.by_order.items() if k >= lowest}
    return Hidden(model, draft, known, doubts, by_order, likeliest)


def _serves_as_well(likely: Likely, simulated: Simulated, feedback: bool) -> bool:
    """Whether the likeliest model simulates about as well as the best simulation does.

    If the model is of the right kind, the likelihood is more precise, and it alone is free of
    bias under feedback. If not, it buys the next row's prediction at the cost of the long run.
    """
    series = simulated.series
    known = series.after(likely.draft.delay) if likely.draft.structure.start == "free" else series
    sensor = np.sqrt(simulated.variances)
    silent = replace(likely.draft, sigma=0 * likely.draft.sigma, sensor=sensor)
    squares = (filtered(silent, known).innovations ** 2).sum(0) / known.counts
    excess = np.log(squares).mean()
    # By fitting the noise, a simulation gains about its count of numbers over the evidence.
    chance = 2 * simulated.draft.count(series) / simulated.evidence.sum()
    if feedback:
        return bool(likely.is_white or simulated.variances.max() > 0.05 or excess < 0.25 + chance)
    if simulated.variances.max() < 0.25:
        modes = Modes.of(likely.draft.A, likely.draft.C)
        delay = likely.draft.delay
        rival = OutputError(series, modes, delay, likely.draft.structure, simulated.expected)
        if rival.solved().risk > 1.5 * simulated.risk:
            return False
    return bool(excess < 0.25 + min(chance, 0.5) * likely.is_white)
