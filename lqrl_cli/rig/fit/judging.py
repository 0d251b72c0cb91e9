"""Run the tests of `verdict` that suit a fitted model."""

import shlex

import numpy as np

from lqrl_cli.rig.fit import friction, trust, verdict
from lqrl_cli.rig.fit.outcome import Identified
from lqrl_cli.rig.logs.recording import Recording

_ROWS_PER_COLUMN = 50


def judge(found: Identified, recording: Recording, method: str, is_asked: bool) -> None:
    """Add the remarks that need the model and its score.

    Parameters
    ----------
    found
        The fit, whose remarks are added to.
    recording
        The mended log, with the model's inputs.
    method
        The estimator.
    is_asked
        Whether the user gave a log to score on.
    """
    model = found.model
    remarks = found.remarks
    assert model is not None
    is_hidden = recording.has_hidden_states
    if found.validation is None and (is_hidden or is_asked):
        remarks.doubts.append(
            "Not validated: the rows to score on, or those left to fit, are too few or too little "
            "varied. Record more, or give a longer log with --validate."
        )
    elif found.validation is None:
        remarks.notes.append("There is no score, since the log is too short or too little varied.")
    sizes = np.nanstd(recording.Z[:: 1 + len(recording.Z) // 100_000], axis=0)
    if found.may_be_controller:
        verdict.judge_loop(model, sizes, remarks)
    if is_hidden and verdict.unreachable_integrator(model):
        remarks.doubts.append(
            "Drift: an output wanders in a way that no control is seen to cause. The model follows "
            "that with an integrator, so it gives no steady gain. Let the rig warm up, name the "
            f"cause with --disturbances, or leave it out with --order {max(1, model.order - 1)}."
        )
    suspects = friction.seen_in_changes(recording)
    if not suspects and not (found.left.are_noise and found.is_plain) and not recording.friction:
        suspects = friction.seen_in_simulation(recording, model)
    for name in suspects:
        # Friction is the likelier cause of errors that are correlated.
        remarks.drop_doubt(trust.UNMODELLED)
        remarks.doubts.append(
            f"Dry friction: {name} is held back by a force in its own sign, which a linear model "
            f"takes for extra damping. Fit it with --friction {shlex.quote(name)}."
        )
    if found.validation:
        # The paper's estimate is biased by design, and a regression on a few rows is far off by
        # chance, which its standard errors say. So new rows are expected to surprise either.
        is_rough = found.is_plain and len(recording.Z) < _ROWS_PER_COLUMN * len(recording.Z.T)
        is_excused = method == "paper" or is_rough
        scores = found.validation._replace(surprise=1) if is_excused else found.validation
        verdict.judge_score(scores, recording.states, found.left, is_hidden, remarks)
    idle = [name for name in recording.controls if trust.too_uncertain(name) in remarks.doubts]
    if not found.is_plain:
        names = [recording.controls[k] for k in verdict.idle_controls(model)]
        is_deaf = is_hidden and len(names) == len(recording.controls)
        warnings = [trust.too_uncertain(name) for name in names if name not in idle]
        (remarks.refusals if is_deaf else remarks.doubts).extend(warnings)
        idle += names
        if not idle:
            verdict.judge_gain(model, recording.controls, sizes, is_hidden, remarks)
    pole = None if idle else verdict.unreachable_growth(model)
    if pole is not None:
        remarks.refusals.append(
            f"Cannot be stabilised: a mode grows at {pole.real:.3g} per second, and no control is "
            "seen to act on it. Add an actuator that reaches it, and record again. If one does, "
            "vary it more."
        )
