"""From a recording to a model: mend the log, fit a part, score the rest, fit all, and judge."""

from dataclasses import replace

import numpy as np

from lqrl_cli.rig.fit import editing, friction, trust, validation, verdict
from lqrl_cli.rig.fit.draft import Draft, Wishes
from lqrl_cli.rig.fit.faults import late
from lqrl_cli.rig.fit.faults.mending import mend
from lqrl_cli.rig.fit.hidden import fit_hidden
from lqrl_cli.rig.fit.judging import judge
from lqrl_cli.rig.fit.kalman import filtered, simulation_errors
from lqrl_cli.rig.fit.measured import fit_measured
from lqrl_cli.rig.fit.noisy_states import for_simulation
from lqrl_cli.rig.fit.outcome import Identified
from lqrl_cli.rig.fit.priors import CLOSE
from lqrl_cli.rig.fit.remarks import Remarks
from lqrl_cli.rig.fit.residuals import correlations, evidence_of, is_white
from lqrl_cli.rig.fit.screening import moving_inputs, refuse_ties
from lqrl_cli.rig.fit.series import Series
from lqrl_cli.rig.fit.simulation_search import Earlier
from lqrl_cli.rig.fit.validation import Split, Validation
from lqrl_cli.rig.fit.verdict import Errors
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.listener import Listener

STAGES = 3
FEWEST_READINGS = 15
"""Of each output, for a model with hidden states."""


def identify(
    recording: Recording, method: str, wishes: Wishes, other: Recording | None, listener: Listener
) -> Identified:
    """Find the model of a log, and whether to trust it.

    Parameters
    ----------
    recording
        The log as it was read.
    method
        "exact", "paper" or "instruments".
    wishes
        What the user has fixed.
    other
        A log to score the model on, or None to hold out a part of `recording`.
    listener
        Is told of progress.

    Returns
    -------
    Identified
        The model has a column for every control and disturbance, which is 0 if that never moved.
    """
    remarks = Remarks(list(recording.notes), list(recording.warnings))
    mended = mend(recording, wishes, remarks)
    some = mended.Z[:: 1 + len(mended.Z) // 100_000]
    is_kept, held = moving_inputs(mended, remarks)
    mended = editing.with_inputs(mended, is_kept)
    if not remarks.refusals:
        refuse_ties(mended, remarks)
    if remarks.refusals:
        return Identified(remarks, held=held)
    rates = [friction.is_position(mended.Z[:, k]) for k in mended.friction]
    for k in np.compress(rates, mended.friction):
        name = mended.states[k]
        remarks.notes.append(f"{name} keeps one sign, so friction is taken to oppose its rate.")
    is_long = recording.has_hidden_states or len(recording.Z) > 100_000
    progress = listener.progress if is_long else Listener().progress
    progress("fit", 0, STAGES)
    scores = None
    earlier = None
    if other is None:
        scores, earlier = _held_out(mended, rates, method, wishes)
    progress("fit", 1, STAGES)
    found = _fitted(mended, rates, method, wishes, remarks, earlier)
    progress("fit", 2, STAGES)
    if found.model is not None:
        if other is not None:
            other = editing.with_inputs(mend(other, wishes, Remarks(remarks.notes)), is_kept)
            other = editing.part(other, editing.lively_rows(other, validation.MOST_ROWS))
            parts = Split("log", mended, other, np.ones(len(other.Z), bool))
            scores = validation.validate(found.model, parts, friction.signs_of(other, rates), rates)
        found.validation = scores if scores and np.isfinite(scores.scores).any() else None
        judge(found, mended, method, is_asked=other is not None)
        if found.model.delay < 0:
            remarks.notes.append(late.NOTE)
            found.model = replace(found.model, delay=0.0)
        d = len(recording.controls)
        found.model = found.model.widened(is_kept[:d], is_kept[d:])
        if found.errors:
            found.errors = (found.errors[0], found.errors[1] @ np.eye(d)[is_kept[:d]])
    progress("fit", STAGES, STAGES)
    return replace(found, held=held, levels=np.nanmean(some, 0), spreads=np.nanstd(some, 0))


def _fitted(
    recording: Recording,
    rates: list[bool],
    method: str,
    wishes: Wishes,
    remarks: Remarks,
    earlier: Earlier | None = None,
) -> Identified:
    """One whole fit, with every choice made from these rows alone."""
    recording = friction.without_sticking(recording, rates, remarks) if rates else recording
    signs = friction.signs_of(recording, rates)
    found = Identified(remarks)
    if recording.has_hidden_states:
        fewest = (~np.isnan(recording.Z[:, : len(recording.states)])).sum(0).min()
        needed = max(FEWEST_READINGS, 3 * (wishes.order or 1) * len(recording.Z.T))
        if fewest < needed or np.isnan(editing.intervals_of(recording)).mean() > 0.4:
            raise InputError(
                f"the log has {fewest} readings in {recording.episodes} trials, but this fit needs "
                f"at least {needed}, and three in a trial."
            )
        series = Series.of(recording, signs)
        hidden = fit_hidden(series, wishes, earlier)
        found.search = hidden.search
        found.model = hidden.model
        found.criterion = "likelihood" if hidden.draft.sigma.any() else "simulation"
        remarks.doubts += hidden.doubts
        found.may_be_controller = hidden.may_be_controller
        _read_innovations(found, hidden.draft, hidden.series, recording)
    else:
        measured = fit_measured(recording, signs, method, wishes, remarks)
        found.model = measured.model
        found.errors = measured.errors
        found.evidence = measured.evidence
        found.is_plain = measured.is_plain
        found.left = Errors(not remarks.has_doubt(trust.UNMODELLED))
        if measured.noisy:
            _read_innovations(found, measured.noisy.draft, measured.noisy.series, recording)
            reading_step = measured.noisy.series.stale_run * measured.noisy.series.units.time
            remarks.doubts += trust.slow_sampling(measured.noisy.model.A, reading_step)
        if found.model and not found.left.are_noise and method == "exact":
            simulating = for_simulation(found.model, Series.of(recording, signs))
            if simulating:
                found = replace(found, model=simulating, errors=None, is_plain=False)
                found.criterion = "simulation"
    if found.model and not found.errors:
        changes = found.model.errors
        found.errors = (np.linalg.norm(changes["A"], axis=0), np.linalg.norm(changes["B"], axis=0))
    return found


def _read_innovations(
    found: Identified, draft: Draft, series: Series, recording: Recording
) -> None:
    """Keep what the figures show of the innovations, and see whether they are only noise."""
    series = series.select(series.lively_rows(100_000))
    innovations = filtered(draft, series).innovations
    columns = [each[rows] for each, rows in zip(innovations.T, series.is_read.T, strict=True)]
    found.evidence = evidence_of(recording.states, columns)
    memories = [np.abs(correlations(each, each, 10)[1:]).max() for each in columns]
    # On a long log the test sees correlations that are too weak to matter.
    faulty = [k for k, each in enumerate(columns) if memories[k] > 0.08 and not is_white(each)]
    # Many states can follow a log by chance, unless they leave nothing but the sensors' noise.
    is_modest = draft.order <= 2 * len(columns) + 1 or not faulty
    is_simulable = found.model and found.model.settles and draft.sensor.all()
    is_close = is_modest and is_simulable and simulation_errors(draft, series).max() < CLOSE / 5
    found.left = Errors(not faulty, bool(is_close))
    if faulty and not recording.has_hidden_states:
        found.remarks.doubts.append(
            f"{trust.UNMODELLED}: the errors of {recording.states[faulty[0]]} have a correlation "
            f"in time of up to {memories[faulty[0]]:.2f}. A state may be missing, or the log "
            f"filtered. {trust.outputs_advice(recording.states)}"
        )


def _held_out(
    recording: Recording, rates: list[bool], method: str, wishes: Wishes
) -> tuple[Validation | None, Earlier | None]:
    """Fit some of the rows, and score the rest. The search is given too, if that went well."""
    parts = validation.split(recording)
    try:
        found = _fitted(parts.fitted, rates, method, wishes, Remarks())
        if found.model is None:
            return None, None
        signs = friction.signs_of(parts.whole, rates)
        scores = validation.validate(found.model, parts, signs, rates)
    except (InputError, np.linalg.LinAlgError):
        return None, None
    is_sound = scores.surprise < 1.5 or scores.skills.mean() > verdict.GOOD_SCORE
    # Blocks leave a short log too few rows to choose an order on, and hardly test that choice.
    is_thin = parts.kind == "blocks" and len(recording.Z) < 2000
    return scores, found.search if is_sound and not is_thin else None
