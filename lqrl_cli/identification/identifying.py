"""From a recording to a model: mend the log, fit a part, score the rest, fit all, and judge."""

import shlex
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.errors import InputError
from lqrl_cli.identification import editing, feedback, friction, trust, validation, verdict
from lqrl_cli.identification.draft import Draft, Wishes
from lqrl_cli.identification.faults import late
from lqrl_cli.identification.faults.mending import mend, still_values
from lqrl_cli.identification.hidden import fit_hidden
from lqrl_cli.identification.kalman import filtered, simulation_errors
from lqrl_cli.identification.measured import fit_measured
from lqrl_cli.identification.model import Model
from lqrl_cli.identification.noisy_states import for_simulation
from lqrl_cli.identification.priors import CLOSE
from lqrl_cli.identification.remarks import Remarks
from lqrl_cli.identification.residuals import correlations, evidence_of, is_white
from lqrl_cli.identification.series import Series
from lqrl_cli.identification.simulation_search import Earlier
from lqrl_cli.identification.validation import Split, Validation
from lqrl_cli.identification.verdict import Errors
from lqrl_cli.listener import Listener
from lqrl_cli.logs.recording import Recording

STAGES = 3
FEWEST_READINGS = 15
"""Of each output, for a model with hidden states."""


@dataclass(eq=False)
class Identified:
    """All that was learnt from a log.

    Attributes
    ----------
    remarks
        What to tell the user.
    model
        None if the log cannot give one.
    errors
        The standard errors of A and of B.
    validation
        The scores of a like model on rows that it did not see, if there were enough.
    evidence
        What the figures of the residuals show.
    held
        The value of each control or disturbance that never moved, by its name.
    levels
        The mean of each column.
    criterion
        What was best: the "likelihood", or the "simulation".
    is_plain
        Whether the model is dX = (AX + BU) dt + σ dW and no more.
    left
        What it leaves unexplained.
    search
        How a model with hidden states was found.
    """

    remarks: Remarks
    model: Model | None = None
    errors: tuple[Array, Array] | None = None
    validation: Validation | None = None
    evidence: dict[str, Any] | None = None
    held: dict[str, float] = field(default_factory=dict)
    levels: Array | None = None
    criterion: str = "likelihood"
    is_plain: bool = False
    left: Errors = field(default_factory=Errors)
    search: Earlier | None = None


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
    is_kept, held = _moving_inputs(mended, remarks)
    mended = editing.with_inputs(mended, is_kept)
    if remarks.refusals or _follows_fixed_law(mended, remarks):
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
            other = editing.part(other, slice(validation.MOST_ROWS))
            parts = Split("log", mended, other, np.ones(len(other.Z), bool))
            scores = validation.validate(found.model, parts, friction.signs_of(other, rates), rates)
        found.validation = scores
        _judge(found, mended, method)
        if found.model.delay < 0:
            remarks.notes.append(late.NOTE)
            found.model = replace(found.model, delay=0.0)
        d = len(recording.controls)
        found.model = found.model.widened(is_kept[:d], is_kept[d:])
        if found.errors:
            found.errors = (found.errors[0], found.errors[1] @ np.eye(d)[is_kept[:d]])
    progress("fit", STAGES, STAGES)
    levels = np.nanmean(recording.Z[:: 1 + len(recording.Z) // 100_000], axis=0)
    return replace(found, held=held, levels=levels)


def _moving_inputs(recording: Recording, remarks: Remarks) -> tuple[list[bool], dict[str, float]]:
    """Which inputs to fit, and the values of the rest. A reading that never moves is refused."""
    p = len(recording.states)
    d = len(recording.controls)
    values = still_values(recording)
    flag = "--outputs" if recording.has_hidden_states else "--states"
    for name, value in zip(recording.states, values, strict=False):
        if value is not None:
            remarks.refusals.append(
                f"Not identifiable: {name} is {value:g} throughout the log, so nothing can be "
                f"learnt of it. Check its sensor, or leave it out of {flag}."
            )
    names = [*recording.controls, *recording.disturbances]
    held = {name: value for name, value in zip(names, values[p:], strict=True) if value is not None}
    if all(value is not None for value in values[p : p + d]):
        pushing = [name for name in recording.controls if held[name]]
        if len(pushing) != 1:
            remarks.refusals.append(
                "Not identifiable: no control ever changes, so A cannot be separated from B. "
                "Record again with steps or noise (dither) on each control."
            )
            return [True] * len(names), held
        del held[pushing[0]]
        rest = "was at rest before the log" if recording.has_hidden_states else "rests at zero"
        remarks.doubts.append(
            f"One level only: {pushing[0]} never changes, so its effect cannot be told from an "
            f"offset. The fit assumes that with {pushing[0]} at zero the rig {rest}. Record again, "
            "from some time before the step."
        )
    for name, value in held.items():
        remarks.notes.append(
            f"{name} is {value:g} throughout, so its effect is unknown. The model has none for it, "
            "and holds only while it keeps that value."
        )
    return [name not in held for name in names], held


def _follows_fixed_law(recording: Recording, remarks: Remarks) -> bool:
    """Refuse a log in which a control is only a fixed function of the readings."""
    p = len(recording.states)
    # With all the states logged, a controller's own memory is enough to tell A from B.
    for lags in range(4 if recording.has_hidden_states else 1):
        law = feedback.fixed_law(recording, lags)
        if law is None:
            continue
        control, gains = law
        if recording.has_hidden_states:
            remarks.refusals.append(
                f"Not identifiable: {recording.controls[control]} follows the outputs by a fixed "
                "law, so the log shows the controller and not the rig. Record again with noise "
                "added to the control (dither), or with a set point that changes."
            )
        else:
            sizes = np.abs(gains) * np.nanstd(recording.Z[:20_000, :p], axis=0)
            direction = np.append(-gains * (sizes > 3e-3 * sizes.max()), np.eye(control + 1)[-1])
            remarks.refusals.append(trust.inseparable(direction, p))
        return True
    return False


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
        _read_innovations(found, hidden.draft, hidden.series, recording)
    else:
        measured = fit_measured(recording, signs, method, wishes, remarks)
        found.model = measured.model
        found.errors = measured.errors
        found.evidence = measured.evidence
        found.is_plain = measured.is_plain
        found.left = Errors(not any(each.startswith("Unmodelled") for each in remarks.doubts))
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
    series = series.select(np.arange(min(len(series.y), 100_000)))
    innovations = filtered(draft, series).innovations
    columns = [each[rows] for each, rows in zip(innovations.T, series.is_read.T, strict=True)]
    found.evidence = evidence_of(recording.states, columns)
    memories = [np.abs(correlations(each, each, 10)[1:]).max() for each in columns]
    # On a long log the test sees correlations that are too weak to matter.
    faulty = [k for k, each in enumerate(columns) if memories[k] > 0.08 and not is_white(each)]
    is_modest = draft.order <= 2 * len(columns) + 1 and found.model and found.model.settles
    is_close = (
        is_modest and draft.sensor.all() and simulation_errors(draft, series).max() < CLOSE / 5
    )
    found.left = Errors(not faulty, bool(is_close))
    if faulty and not recording.has_hidden_states:
        found.remarks.doubts.append(
            f"Unmodelled dynamics: the errors of {recording.states[faulty[0]]} have a correlation "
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
    return scores, found.search if is_sound else None


def _judge(found: Identified, recording: Recording, method: str) -> None:
    """Add the remarks that need the model and its score."""
    model = found.model
    remarks = found.remarks
    assert model is not None
    is_hidden = recording.has_hidden_states
    cause = "the log is too short, or too little varied, to fit a part and score the rest"
    if found.validation is None and is_hidden:
        remarks.doubts.append(f"Not validated: {cause}. Record more, or give --validate LOG.")
    elif found.validation is None:
        remarks.notes.append(f"There is no score, since {cause}.")
    suspects = friction.seen_in_changes(recording)
    if not suspects and not (found.left.are_noise and found.is_plain) and not recording.friction:
        suspects = friction.seen_in_simulation(recording, model)
    for name in suspects:
        # Friction is the likelier cause of errors that are correlated.
        remarks.doubts[:] = [each for each in remarks.doubts if not each.startswith("Unmodelled")]
        remarks.doubts.append(
            f"Dry friction: {name} is held back by a force in its own sign, which a linear model "
            f"takes for extra damping. Fit it with --friction {shlex.quote(name)}."
        )
    if found.validation:
        # The paper's estimate is biased by design, so its errors are expected to surprise it.
        scores = found.validation._replace(surprise=1) if method == "paper" else found.validation
        verdict.judge_score(scores, recording.states, found.left, is_hidden, remarks)
    idle = [name for name in recording.controls if trust.too_uncertain(name) in remarks.doubts]
    if not found.is_plain:
        names = [recording.controls[k] for k in verdict.idle_controls(model)]
        is_deaf = is_hidden and len(names) == len(recording.controls)
        warnings = [trust.too_uncertain(name) for name in names if name not in idle]
        (remarks.refusals if is_deaf else remarks.doubts).extend(warnings)
        idle += names
        if not idle:
            sizes = np.nanstd(recording.Z[:: 1 + len(recording.Z) // 100_000], axis=0)
            verdict.judge_gain(model, recording.controls, sizes, is_hidden, remarks)
    pole = None if idle else verdict.unreachable_growth(model)
    if pole is not None:
        remarks.refusals.append(
            f"Cannot be stabilised: a mode grows at {pole.real:.3g} per second, and no control is "
            "seen to act on it. Add an actuator that reaches it, and record again. If one does, "
            "vary it more."
        )
