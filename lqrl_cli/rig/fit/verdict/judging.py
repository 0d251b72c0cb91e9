"""Reasons to doubt a model or to refuse it, from its score, its uncertainty and its modes."""

import shlex

import numpy as np

from lqrl_cli.rig.fit import friction
from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.identified import Errors, Identified
from lqrl_cli.rig.fit.logged.symptoms import UNMODELLED, too_uncertain
from lqrl_cli.rig.fit.model import Model, is_reached, steady_gain
from lqrl_cli.rig.fit.verdict.scoring import Validation
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

_ROWS_PER_COLUMN = 50
GOOD_SCORE = 70
USABLE_SCORE = 20
LOOSE_GAIN = 0.2
"""A steady gain is in doubt if its standard error is over this share of it."""
_SMALL_GAIN = 0.25
"""In standard deviations of the output for one of the control."""
_RECORD_MORE = (
    "Record for longer, with larger steps or a random sequence on each control, near the point "
    "where the rig will work."
)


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
        judge_loop(model, sizes, remarks)
    if is_hidden and unreachable_integrator(model):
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
        remarks.drop_doubt(UNMODELLED)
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
        judge_score(scores, recording.states, found.left, is_hidden, remarks)
    idle = [name for name in recording.controls if too_uncertain(name) in remarks.doubts]
    if not found.is_plain:
        names = [recording.controls[k] for k in idle_controls(model)]
        is_deaf = is_hidden and len(names) == len(recording.controls)
        warnings = [too_uncertain(name) for name in names if name not in idle]
        (remarks.refusals if is_deaf else remarks.doubts).extend(warnings)
        idle += names
        if not idle:
            judge_gain(model, recording.controls, sizes, is_hidden, remarks)
    pole = None if idle else unreachable_growth(model)
    if pole is not None:
        remarks.refusals.append(
            f"Cannot be stabilised: a mode grows at {pole.real:.3g} per second, and no control is "
            "seen to act on it. Add an actuator that reaches it, and record again. If one does, "
            "vary it more."
        )


def judge_score(
    validation: Validation, names: list[str], errors: Errors, is_hidden: bool, remarks: Remarks
) -> None:
    """Remark on a low score.

    A rig that is shaken by noise cannot be simulated well by any model. So a low score is no fault
    if the errors are the noise that the model itself predicts.

    Parameters
    ----------
    validation
        The scores.
    names
        The outputs' names.
    errors
        What the final model leaves unexplained in the whole log.
    is_hidden
        Whether its states are hidden. Such a model could explain away anything as noise, so it
        stays in doubt.
    remarks
        Is told the result.
    """
    skills = validation.skills
    if np.isnan(skills).all() or np.nanmin(skills) >= GOOD_SCORE:
        return
    worst = int(np.nanargmin(skills))
    against = "" if validation.horizon is None else " against a guess of no change"
    found = f"{names[worst]} scores {max(skills[worst], -999):.1f}{against} on held-out rows"
    if errors.are_noise and validation.surprise < 2:
        if is_hidden:
            remarks.doubts.append(
                f"Noisy: {found}. Its errors pass for noise, but so may those of a rig that "
                f"saturates. Name any logged cause with --disturbances. {_RECORD_MORE}"
            )
        else:
            remarks.notes.append(f"{found}, and its errors are the noise that the model expects.")
        return
    if errors.are_small and validation.kind == "end":
        remarks.doubts.append(
            f"Not confirmed: {found}. The final model follows the whole log closely, but the "
            f"first part alone does not predict the rest, so nothing has tested it. {_RECORD_MORE} "
            "But if the errors in validation.png depend on the level, the rig is nonlinear, and "
            "the steps should be smaller."
        )
        return
    warning = (
        f"Poor prediction: {found}. The rig may be nonlinear, may have changed during the log "
        f"(choose a part with --from and --to), or may be driven by something else (name it with "
        f"--disturbances). {_RECORD_MORE}"
    )
    is_usable = np.nanmean(skills) >= USABLE_SCORE
    (remarks.doubts if is_usable else remarks.refusals).append(warning)


def idle_controls(model: Model) -> list[int]:
    """List the controls whose effect in a `model` is no more than chance would give."""
    rates = np.geomspace(1 / model.span, 3 * max(np.abs(model.poles).max(), 1 / model.span), 12)

    def responses(each: Model) -> Array:
        shifted = 1j * rates[:, None, None] * np.eye(each.order) - each.A
        found = each.C @ np.linalg.solve(shifted, each.B[None]) + each.D
        return np.concatenate((found.real, found.imag))

    scores = np.abs(responses(model)) / (model.standard_error(responses) + 1e-300)
    return np.flatnonzero(scores.max(axis=(0, 1)) < 3.5).tolist()


def judge_gain(
    model: Model, controls: list[str], sizes: Array, is_hidden: bool, remarks: Remarks
) -> None:
    """Remark on a steady gain that the log does not pin down.

    Parameters
    ----------
    model
        The model.
    controls
        The controls' names.
    sizes
        The standard deviation of each output and then of each control in the log.
    is_hidden
        Whether the states are hidden. Then a slow mode is known only by watching it settle.
    remarks
        Is told the result.
    """
    if not model.settles:
        return
    p = len(model.C)
    scale = sizes[p : p + len(controls)] / sizes[:p, None]
    gains = np.linalg.norm(steady_gain(model) * scale, axis=0)
    errors = np.linalg.norm(model.standard_error(steady_gain) * scale, axis=0)
    # A gain that is surely small beside the rig's other responses is known well enough.
    shares = errors / np.maximum(gains, _SMALL_GAIN)
    slowest = -1 / model.poles[0].real
    if np.nanmax(shares, initial=0) > LOOSE_GAIN:
        worst = int(shares.argmax())
        remarks.doubts.append(
            f"Steady gain in doubt: that of {controls[worst]} is known only to "
            f"±{min(2 * errors[worst] / gains[worst], 9.99):.0%}. Hold each control at a few "
            f"levels until the rig settles, which takes about {_rounded(4 * slowest)} s."
        )
    elif is_hidden and slowest > model.span / 2:
        remarks.doubts.append(
            f"Never settles: the slowest time constant, {slowest:.3g} s, is too long for any "
            "trial, so the steady gains are extrapolated, and a drift could pass for it. "
            f"Record a trial of {_rounded(4 * slowest)} s."
        )


def _rounded(seconds: float) -> str:
    return f"{float(f'{seconds:.2g}'):g}"


def judge_loop(model: Model, sizes: Array, remarks: Remarks) -> None:
    """Remark on a log in which the controls come almost wholly from the readings.

    Parameters
    ----------
    model, sizes, remarks
        As for `judge_gain`.
    """
    p, d = model.D.shape
    warning = (
        "Too little excitation: the controls follow the outputs of their own row so closely that "
        "the model may be of the controller, and not of the rig. Unless the controls were set in "
        "open loop, record again with dither, or with a set point that steps."
    )
    # The inverse of a controller with integral action has no steady gain.
    gains = np.inf if model.dc_gain is None else model.dc_gain * sizes[p : p + d] / sizes[:p, None]
    (remarks.refusals if np.abs(gains).max() < _SMALL_GAIN else remarks.doubts).append(warning)


def unreachable_growth(model: Model) -> complex | None:
    """Find a pole of a `model` that surely grows, and on which no control is seen to act."""
    growing = model.poles[model.poles.real > 3 * model.pole_errors]
    return next((complex(pole) for pole in growing if not is_reached(model, pole)), None)


def unreachable_integrator(model: Model) -> bool:
    """Tell whether a `model` has one integrator, and no control is seen to act on it."""
    poles = model.poles[model.integrators > 0]
    return len(poles) == 1 and not is_reached(model, poles[0])
