"""Reasons to doubt a model or to refuse it, from its score, its uncertainty and its modes."""

import shlex
from dataclasses import replace

import numpy as np

from lqrl_cli.rig.fit import friction
from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.identified import Identified
from lqrl_cli.rig.fit.mending import late
from lqrl_cli.rig.fit.model import (
    BY_CHANCE,
    SLOW,
    Model,
    frequency_response,
    is_reached,
    steady_gain,
)
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.fit.signals.feedback import is_one_frequency
from lqrl_cli.rig.fit.signals.recordings import thinned
from lqrl_cli.rig.fit.verdict.scoring import Validation
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.text import roughly

_ROWS_PER_COLUMN = 50
GOOD_SCORE = 70
USABLE_SCORE = 20
LOOSE_GAIN = 0.2  # A steady gain is in doubt if its standard error is over this share of it.
_SMALL_GAIN = 0.25  # In standard deviations of the output for one of the control.
_SURPRISING = 2  # Innovations so many times what the model expects are not its noise.


def judge(found: Identified, recording: Recording, wishes: Wishes) -> None:
    """Add the remarks that need the model and its score. The recording is the mended one."""
    model = found.model
    remarks = found.remarks
    assert model is not None
    if model.delay < 0:
        remarks.notes.append(late.NOTE)
        found.model = replace(model, delay=0.0)
    is_hidden = recording.has_hidden_states
    if found.validation is None:
        remarks.doubts.append(Fault.NOT_VALIDATED.found())
    for name, control in zip(recording.controls, recording.Z.T[len(model.C) :], strict=False):
        if not is_hidden and wishes.delay is None and is_one_frequency(control[~np.isnan(control)]):
            remarks.refusals.append(Fault.ONE_FREQUENCY.found(name=name))
    grows = (model.poles.real > 0) & np.logical_not(model.integrators)
    kind = "unstable" if grows.any() else "integrating" if model.integrators.any() else "stable"
    if wishes.rig not in (None, kind):
        remarks.refusals.append(Fault.OTHER_KIND.found(said=wishes.rig, found=kind))
    integrators = model.poles[model.integrators > 0]
    if is_hidden and len(integrators) == 1 and not is_reached(model, integrators[0]):
        remarks.doubts.append(Fault.DRIFT.found(order=max(1, model.order - 1)))
    suspects = friction.suspects(recording)
    if is_hidden and not suspects:
        # A position's model bends its friction into false modes, and is then of no use.
        for name in friction.suspects(recording, of_positions=True):
            found_there = Fault.DRY_FRICTION.found(name=name, argument=shlex.quote(name))
            remarks.refusals.insert(0, found_there)
    for name in suspects:
        # Friction is the likelier cause of errors that are correlated.
        remarks.doubts = [w for w in remarks.doubts if not w.startswith(Fault.UNMODELLED.title)]
        remarks.doubts.append(Fault.DRY_FRICTION.found(name=name, argument=shlex.quote(name)))
    if found.validation:
        # The paper's estimate is biased by design, and a regression on a few rows is far off by
        # chance, which its standard errors say. So new rows are expected to surprise either.
        is_rough = found.is_plain and len(recording.Z) < _ROWS_PER_COLUMN * len(recording.Z.T)
        is_excused = wishes.method == "paper" or is_rough
        scores = found.validation._replace(surprise=1) if is_excused else found.validation
        _judge_score(found, scores, recording)
    uncertain = [Fault.TOO_UNCERTAIN.found(name=name) for name in recording.controls]
    if not found.is_plain:
        idle = [uncertain[k] for k in _idle_controls(model) if uncertain[k] not in remarks.doubts]
        (remarks.refusals if is_hidden and idle == uncertain else remarks.doubts).extend(idle)
    if {*uncertain} & {*remarks.warnings}:
        return
    if not found.is_plain:
        _judge_gain(model, recording, remarks)
    growing = model.poles[model.poles.real > BY_CHANCE * model.pole_errors]
    if lost := [pole.real for pole in growing if not is_reached(model, pole)]:
        remarks.refusals.append(Fault.UNSTABILISABLE.found(rate=lost[0]))


def _judge_score(found: Identified, validation: Validation, recording: Recording) -> None:
    """Remark on a low score.

    A rig that is shaken by noise cannot be simulated well by any model. So a low score is no fault
    if the errors are the noise that the model itself predicts. But hidden states could explain away
    anything as noise, so such a model stays in doubt.
    """
    remarks = found.remarks
    skills = validation.skills
    if np.isnan(skills).all() or np.nanmin(skills) >= GOOD_SCORE:
        return
    worst = int(np.nanargmin(skills))
    name = recording.states[worst]
    against = "" if validation.horizon is None else " against a guess of no change"
    score = f"{name} scores {max(skills[worst], -999):.1f}{against} on held-out rows"
    is_noise = found.leaves_noise and validation.surprise < _SURPRISING
    if is_noise and not recording.has_hidden_states:
        remarks.notes.append(f"{score}, and its errors are the noise that the model expects.")
    elif found.is_close and validation.kind == "end" and not is_noise:
        remarks.doubts.append(Fault.NOT_CONFIRMED.found(score=score))
    else:
        warning = (
            Fault.NOISY.found(score=score) if is_noise else Fault.POOR_PREDICTION.found(score=score)
        )
        is_usable = np.nanmean(skills) >= USABLE_SCORE or (is_noise and found.is_close)
        (remarks.doubts if is_usable else remarks.refusals).append(warning)


def _idle_controls(model: Model) -> list[int]:
    """List the controls whose effect in a model is no more than chance would give."""
    rates = np.geomspace(1 / model.span, 3 * max(np.abs(model.poles).max(), 1 / model.span), 12)

    def responses(each: Model) -> Array:
        found = frequency_response(rates, each.A, each.B, each.C, each.D)
        return np.concatenate((found.real, found.imag))

    scores = np.abs(responses(model)) / (model.standard_error(responses) + 1e-300)
    return np.flatnonzero(scores.max(axis=(0, 1)) < BY_CHANCE).tolist()


def _judge_gain(model: Model, recording: Recording, remarks: Remarks) -> None:
    """Remark on a steady gain that the log does not pin down."""
    if not model.settles:
        return
    controls = recording.controls
    sizes = np.nanstd(thinned(recording.Z), axis=0)
    p = len(model.C)
    scale = sizes[p : p + len(controls)] / sizes[:p, None]
    gains = np.linalg.norm(steady_gain(model) * scale, axis=0)
    errors = np.linalg.norm(model.standard_error(steady_gain) * scale, axis=0)
    # A gain that is surely small beside the rig's other responses is known well enough.
    shares = errors / np.maximum(gains, _SMALL_GAIN)
    slowest = -1 / model.poles[0].real
    settling = roughly(4 * slowest)
    if np.nanmax(shares, initial=0) > LOOSE_GAIN:
        worst = int(shares.argmax())
        share = min(2 * errors[worst] / gains[worst], 9.99)
        remarks.doubts.append(
            Fault.LOOSE_GAIN.found(name=controls[worst], share=share, settling=settling)
        )
    elif recording.has_hidden_states and SLOW * slowest > model.span:
        # A hidden mode is known only by watching it settle.
        remarks.doubts.append(Fault.NEVER_SETTLES.found(slowest=slowest, settling=settling))
