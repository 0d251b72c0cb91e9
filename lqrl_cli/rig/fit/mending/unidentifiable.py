"""Columns that never move, or that move together, so that no model could tell their effects."""

import numpy as np

from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.logged.regression import NEGLIGIBLE, collinearity
from lqrl_cli.rig.fit.logged.symptoms import inseparable
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.fit.signals import feedback
from lqrl_cli.rig.fit.signals.recordings import still_values, thinned
from lqrl_cli.rig.logs.recording import Recording

_MEMORY = 2  # The rows that a PID controller remembers.


def moving_inputs(recording: Recording, remarks: Remarks) -> tuple[list[bool], dict[str, float]]:
    """Say whether to fit each control and then each disturbance, and give the others' values.

    A reading that never moves is refused.
    """
    p = len(recording.states)
    d = len(recording.controls)
    values = still_values(recording)
    flag = "--outputs" if recording.has_hidden_states else "--states"
    for name, value in zip(recording.states, values, strict=False):
        if value is not None:
            remarks.refusals.append(Fault.STILL_READING.found(name=name, value=value, flag=flag))
    names = recording.inputs
    held = {name: value for name, value in zip(names, values[p:], strict=True) if value is not None}
    if all(value is not None for value in values[p : p + d]):
        pushing = [name for name in recording.controls if held[name]]
        if len(pushing) != 1:
            remarks.refusals.append(Fault.STILL_CONTROLS.found())
            return [True] * len(names), held
        del held[pushing[0]]
        rests = "was at rest before the log" if recording.has_hidden_states else "rests at zero"
        remarks.doubts.append(Fault.ONE_LEVEL.found(name=pushing[0], rests=rests))
    for name, value in held.items():
        remarks.notes.append(
            f"{name} is {value:g} throughout, so its effect is unknown. The model has none for it, "
            "and holds only while it keeps that value."
        )
    return [name not in held for name in names], held


def refuse_ties(recording: Recording, wishes: Wishes, remarks: Remarks) -> None:
    """Refuse a log in which an input is a fixed function of the other columns."""
    p = len(recording.states)
    names = recording.inputs
    inputs = thinned(recording.Z)[:, p:]
    inputs = inputs[~np.isnan(inputs).any(axis=1)]
    if len(names) > 1 and len(inputs) > len(names) and np.ptp(inputs, axis=0).all():
        weights = collinearity(np.cov(inputs.T))
        if weights is not None:
            tied = " and ".join(name for name, x in zip(names, weights, strict=True) if x)
            remarks.refusals.append(Fault.TIED_INPUTS.found(names=tied))
            return
    if recording.has_hidden_states and wishes.is_closed_loop is False:
        return  # A rig with a direct effect and no noise keeps such a law too.
    # With all the states logged, a controller's own memory is enough to tell A from B.
    law = feedback.fixed_law(recording, _MEMORY * recording.has_hidden_states)
    if law and recording.has_hidden_states:
        remarks.refusals.append(Fault.FIXED_LAW.found(name=recording.controls[law[0]]))
    elif law:
        control, gains = law
        sizes = np.abs(gains) * np.nanstd(recording.Z[:, :p], axis=0)
        is_shown = sizes > NEGLIGIBLE * sizes.max()
        direction = np.append(-gains * is_shown, np.eye(control + 1)[-1])
        remarks.refusals.append(inseparable(direction, p, recording.names))
