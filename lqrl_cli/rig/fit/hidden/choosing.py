"""Fit a rig whose states are hidden: by simulation, by likelihood, and then choose between them.

If the model is of the right kind, the likelihood is the more precise, and it alone is free of bias
under feedback. If not, it buys the next row's prediction at the cost of the long run.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.rig.fit.faults import Diagnosis, Fault
from lqrl_cli.rig.fit.hidden.by_likelihood import LikelihoodSearch, Likely
from lqrl_cli.rig.fit.hidden.by_simulation import Earlier, SimulationSearch
from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.search.draft import Draft, Wishes, as_model
from lqrl_cli.rig.fit.search.guesses import Guesses
from lqrl_cli.rig.fit.search.kalman import filtered, polished, simulation_errors, uncertainty
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.search.output_error import OutputError, Simulated
from lqrl_cli.rig.fit.search.priors import AS_GOOD, CLOSE, FAIR, VERY_CLOSE
from lqrl_cli.rig.fit.signals.feedback import (
    has_feedback,
    ignores_readings,
    share_from_readings,
    tones,
)
from lqrl_cli.rig.fit.signals.residuals import are_white, repeats
from lqrl_cli.rig.fit.signals.series import SEARCH_ROWS, Series
from lqrl_cli.support.arrays import Array

_MORE_RISK = 1.5
"""The likeliest model may have more states only if it has under this many times the risk."""
_MORE_ERROR = 0.25
"""Its simulation may have this much more of log mean square error, besides what chance explains."""


class Hidden(NamedTuple):
    """A model with hidden states, and how it was found."""

    model: Model  # Its delay is minus one step if the controls were logged a row late.
    draft: Draft  # The same in scaled units.
    series: Series  # The rows that it was last fitted to.
    doubts: list[Diagnosis]
    may_be_controller: bool  # Whether it may be the inverse of a controller that was running.
    search: Earlier  # What a search of more of the log can resume from.


def fit_hidden(series: Series, wishes: Wishes, earlier: Earlier | None = None) -> Hidden:
    """Choose and fit a model with hidden states, with the help of any earlier search of a part."""
    excerpt = series.excerpt(SEARCH_ROWS)
    is_short = excerpt.is_short
    feedback = has_feedback(series)
    guesses = Guesses(excerpt, wishes.delay_in(series))
    simulations = SimulationSearch(excerpt, wishes, guesses, not feedback, earlier)
    simulated = simulations.best
    draft = simulated.draft
    misfit = simulated.variances.max()
    likeliest = None
    # A simulation whose errors are independent is also the most likely model.
    is_white = are_white(simulated.errors, excerpt.is_read)
    # On a short log the likelihood, which has no prior, improves on a close simulation only by
    # showing that one of its modes was noise.
    may_only_shrink = is_short and misfit < VERY_CLOSE and not feedback
    if not is_white and not (may_only_shrink and (wishes.order or draft.order == 1)):
        highest = draft.order - 1 if may_only_shrink else None
        hint = earlier.likeliest if earlier and not is_short else None
        likely = LikelihoodSearch(simulations, wishes, hint, highest).best
        likeliest = likely.draft
        if _serves_as_well(likely, simulated, feedback) and (likely.is_white or highest is None):
            draft = likely.draft
    known = series.after(draft.delay) if draft.structure.start == "free" else series
    if excerpt is not series or draft.sigma.any():
        draft = polished(draft, known)
    doubts = _doubts(draft, known, excerpt, simulations, feedback, is_white)
    # A delay too short to be found may still be there, and a controller must allow for it.
    may_lag = draft.structure.timing == "prompt" and wishes.delay is None and known.moves.any()
    widest = (
        replace(draft, structure=draft.structure._replace(timing="delayed")) if may_lag else draft
    )
    model = as_model(draft, known, uncertainty(widest, known))
    by_order = {order: each.draft for order, each in simulations.by_order.items()}
    search = Earlier(simulated.draft.order, by_order, likeliest)
    acts_at_once = draft.structure.timing in ("direct", "late")
    may_be_controller = share_from_readings(series) > (0.5 if acts_at_once else 0.8)
    return Hidden(model, draft, known, doubts, may_be_controller, search)


def _doubts(
    draft: Draft,
    known: Series,
    excerpt: Series,
    simulations: SimulationSearch,
    feedback: bool,
    is_white: bool,
) -> list[Diagnosis]:
    """The warnings on a draft that was chosen on the excerpt, and then fitted to the known rows."""
    simulated = simulations.best
    misfit = simulated.variances.max()
    doubts = []
    if feedback and not draft.sigma.any() and not is_white and misfit > CLOSE / 5:
        doubts.append(Fault.FEEDBACK.found())
    # A rig that would have grown e¹⁰ times over was surely held by a controller.
    was_held = np.linalg.eigvals(draft.A).real.max() * known.duration > 10
    if was_held and ignores_readings(known, filtered(draft, known).innovations):
        doubts.append(Fault.UNLOGGED_READINGS.found())
    if _rests_on_its_start(simulations):
        doubts.append(Fault.UNKNOWN_START.found())
    if count := tones(excerpt, most=2):
        doubts.append(Fault.FEW_FREQUENCIES.found(sines="a sine" if count == 1 else "two sines"))
    if draft.order > 2 and not is_white and (misfit < CLOSE / 5) and repeats(simulated.errors):
        doubts.append(Fault.REPEATED_TRAJECTORY.found())
    return doubts


def _rests_on_its_start(simulations: SimulationSearch) -> bool:
    """Whether the rig fits as well at rest under other inputs, but with another steady gain."""
    best = simulations.best
    if best.draft.structure.start == "free":
        return False

    def gain(draft: Draft) -> Array:
        return np.asarray(draft.H - draft.C @ np.linalg.solve(draft.A, draft.G))[:, 0]

    return any(
        rival.draft.order == best.draft.order
        and rival.draft.structure.start not in ("free", best.draft.structure.start)
        and rival.advantage(best) > -AS_GOOD
        and np.linalg.norm(gain(rival.draft) - gain(best.draft))
        > 0.1 * np.linalg.norm(gain(best.draft))
        for rival in simulations.candidates
    )


def _serves_as_well(likely: Likely, simulated: Simulated, feedback: bool) -> bool:
    """Whether the likeliest model simulates about as well as the best simulation does."""
    series = simulated.series
    draft = likely.draft
    misfit = simulated.variances.max()
    if feedback and misfit > CLOSE:
        return True
    modes = Modes.of(draft.A, draft.C)
    is_larger = draft.order > simulated.draft.order
    if not is_larger and modes.poles.real.max() * series.duration > -1:
        return True  # No simulation can follow a rig that does not settle.
    if is_larger and misfit < FAIR:
        rival = OutputError(series, modes, draft.delay, draft.structure, simulated.expected)
        if rival.solved().risk > _MORE_RISK * simulated.risk:
            return False
    variances = simulation_errors(replace(draft, sensor=simulated.draft.sensor), series)
    excess = np.log(variances / simulated.variances).mean()
    # By fitting the noise, a simulation gains about its count of numbers over the evidence.
    chance = 2 * simulated.count / simulated.evidence.sum()
    if not feedback and len(series.spans) < 4:
        chance = min(chance, 3 * _MORE_ERROR)  # Here a slow misfit can pass for little evidence.
    return bool(excess < _MORE_ERROR + likely.is_white * chance)
