"""Fit a rig whose states are hidden: choose among the candidates, and see if they agree.

The model that simulates best is taken, unless feedback may bias it or the rig does not settle. Then
the likeliest is taken instead, if its noise is of the right kind.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.hidden import agreement
from lqrl_cli.rig.fit.hidden.by_likelihood import likeliest
from lqrl_cli.rig.fit.hidden.by_simulation import Simulations
from lqrl_cli.rig.fit.hidden.delays import separate_delays
from lqrl_cli.rig.fit.identified import Identified
from lqrl_cli.rig.fit.search.draft import Draft, Wishes, as_model
from lqrl_cli.rig.fit.search.guesses import Guesses
from lqrl_cli.rig.fit.search.kalman import filtered, polished, uncertainty
from lqrl_cli.rig.fit.search.output_error import OutputError
from lqrl_cli.rig.fit.signals.feedback import has_feedback
from lqrl_cli.rig.fit.signals.residuals import are_white
from lqrl_cli.rig.fit.signals.series import SEARCH_ROWS, Series
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_FEWEST_READINGS = 15
_FEWEST_IN_TRIAL = 3
_MOST_RIVALS = 8
_EXACT = 1e-6
"""A simulation that leaves under this share of the variance has no noise to be biased by."""
_OPEN_LOOP_SLACK = 30
"""In open loop the predictor may disagree so many times more. After one sine or a ramp it does."""


def fit_hidden(
    recording: Recording, signs: Array, wishes: Wishes, remarks: Remarks | None
) -> Identified:
    """Choose and fit a model with hidden states. With `remarks`, say if the log settles it.

    Its delay is minus one step if the controls were logged a row late.
    """
    series = Series.of(recording, signs)
    needed = max(_FEWEST_READINGS, 3 * (wishes.order or 1) * len(recording.names))
    if series.counts.min() < needed or len(series.y) < _FEWEST_IN_TRIAL * len(series.spans):
        raise InputError(
            f"the log has {series.counts.min():.0f} readings in {recording.episodes} trials, but "
            f"this fit needs at least {needed}, and {_FEWEST_IN_TRIAL} in a trial."
        )
    found = Identified(remarks or Remarks())
    excerpt = series.excerpt(SEARCH_ROWS)
    is_closed = has_feedback(series, wishes.is_closed_loop)
    guesses = Guesses(excerpt, wishes.delay_in(series))
    simulations = Simulations(excerpt, wishes, guesses, not wishes.is_closed_loop)
    drafts = _candidates(simulations, wishes, is_closed)
    draft = drafts[0]
    if draft.structure.start == "apart":
        search = OutputError(
            series, draft.modes, draft.delay, draft.structure, simulations.expected
        )
        levels = search.levels()[series.trials]
        series = replace(series, y=series.y - levels)
        found.trial_levels = levels * series.units.y_size if len(series.spans) > 1 else None
        draft = search.solved().draft.changed(start="free")
    known = series.after(draft.delay) if draft.structure.start == "free" else series
    # After a single step the search's prior would shrink the gain, which is almost an offset.
    if len(excerpt.y) < len(series.y) or draft.sigma.any() or not series.moves.any():
        draft = polished(draft, known)
    if not np.isfinite(filtered(draft, known).cost):  # A smooth log may be followed too closely.
        draft, known = drafts[0], excerpt
    # A delay too short to be found may still be there, and a controller must allow for it.
    may_lag = draft.structure.timing == "prompt" and wishes.delay is None and known.moves.any()
    widest = draft.changed(timing="delayed") if may_lag else draft
    found.model = as_model(draft, known, uncertainty(widest, known))
    found.criterion = "likelihood" if draft.sigma.any() else "simulation"
    # No log rules out a mode that is slower than itself, and no controller holds every such mode.
    others = [each for each in drafts[1:] if each.creeping(excerpt) <= drafts[0].creeping(excerpt)]
    others = others[:_MOST_RIVALS]
    if remarks is not None:
        found.read_innovations(draft, known, recording.states)
        _judge(found, [draft, *others], known, is_closed, wishes)
        delays = None if wishes.delay is not None else separate_delays(simulations)
        if delays is not None:
            listed = ", ".join(f"{each * series.units.time:.3g}" for each in delays)
            remarks.refusals.append(Fault.SEPARATE_DELAYS.found(delays=listed))
    found.rivals = [as_model(each, known, {}) for each in others]
    found.orders = _orders(simulations)
    return found


def _candidates(simulations: Simulations, wishes: Wishes, is_closed: bool) -> list[Draft]:
    """The chosen draft, and then its rivals."""
    series = simulations.series
    chosen = simulations.chosen
    simulated = [chosen.draft, *(each.draft for each in simulations.unbeaten[1:])]
    is_asked = wishes.criterion == "likelihood" or wishes.rig == "unstable"
    # The errors of a rig that does not settle add up, and its simulation then follows them.
    creeps = chosen.draft.creeping(series) > 0
    # A simulation whose errors are independent is also the most likely model.
    is_likeliest = are_white(chosen.errors, series.is_read)
    is_needed = creeps or ((is_closed or simulations.guesses.may_grow) and not is_likeliest)
    is_needed &= chosen.unseen.max() > _EXACT or chosen.is_undamped
    if wishes.criterion == "simulation" or not (is_asked or is_needed):
        return simulated
    likely = likeliest(simulations, wishes, is_closed)
    is_suspect = is_closed or creeps
    drifts = chosen.draft.structure.integrates or (creeps and is_closed)
    is_sound = is_suspect and likely[0].is_white
    if is_asked or is_sound or drifts or likely[0].draft.runs_away(series):
        return [each.draft for each in likely]
    if is_suspect:  # Neither is sound, so each is a check on the other.
        simulated.insert(1, likely[0].draft)
    return simulated


def _orders(simulations: Simulations) -> list[dict[str, Any]]:
    scores: dict[int, float] = {}
    for each in simulations.candidates:
        score = float(100 * (1 - np.sqrt(each.unseen)).mean())
        scores[each.draft.order] = max(score, scores.get(each.draft.order, -np.inf))
    return [{"order": order, "score": score} for order, score in scores.items()]


def _judge(
    found: Identified, drafts: list[Draft], series: Series, is_closed: bool, wishes: Wishes
) -> None:
    """Trust is agreement: among the candidates, and with a long predictor."""
    remarks = found.remarks
    draft, *rivals = (each.rig for each in drafts)
    rates = agreement.working_rates(draft, series)
    hertz = rates[len(rates) // 2] / series.units.time / (2 * np.pi)
    seconds = 4 / rates[len(rates) // 2] * series.units.time
    is_fed_back = is_closed or draft.runs_away(series)
    apart = 0.0
    if is_fed_back or series.moves_often:
        apart = agreement.from_predictor(draft, series, rates, is_fed_back)
    # A controller that acts on the readings of its own row can pass for a direct effect.
    fades = agreement.fades(draft, series)
    if wishes.is_closed_loop is not False and (is_fed_back or (series.moves_often and not fades)):
        # Feedback biases a model whose noise is of the wrong kind, so that needs firmer support.
        is_biased = is_closed and not found.leaves_noise
        if apart > (agreement.DOUBTFUL if is_biased else agreement.UNKNOWN) or not fades:
            if wishes.criterion == "simulation" and is_closed:
                remarks.refusals.append(Fault.BIASED_CRITERION.found())
            elif wishes.is_closed_loop:
                remarks.refusals.append(Fault.LITTLE_EXCITATION.found())
            else:
                remarks.refusals.append(Fault.WHICH_LOOP.found())
            return
        if apart > agreement.DOUBTFUL:
            remarks.doubts.append(Fault.FEEDBACK.found(share=apart))
    apart = max(apart / _OPEN_LOOP_SLACK, agreement.from_rivals(draft, rivals, series, rates))
    if apart > agreement.DOUBTFUL:
        unsettled = Fault.UNSETTLED.found(share=min(apart, 9.99), hertz=hertz, seconds=seconds)
        (remarks.refusals if apart > agreement.UNKNOWN else remarks.doubts).append(unsettled)
