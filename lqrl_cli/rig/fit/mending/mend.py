"""Find a log's faults, in the order in which each would hide the next, and mend them."""

from dataclasses import replace

import numpy as np

from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.mending import late
from lqrl_cli.rig.fit.mending.angles import unwrapped
from lqrl_cli.rig.fit.mending.glitches import without_false_controls, without_glitches
from lqrl_cli.rig.fit.mending.idle import without_idle_starts
from lqrl_cli.rig.fit.mending.sensors import without_pinned, without_stale
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.fit.signals.recordings import held_over_gaps
from lqrl_cli.rig.logs.recording import Recording

_OFTEN = 0.4  # An input that is empty on this share of the rows is logged only when it is set.


def mend(recording: Recording, wishes: Wishes, remarks: Remarks) -> Recording:
    """Mend what can be mended in a copy of a log, and tell `remarks`.

    A delay that the user gives settles when the controls act.
    """
    recording = _with_held_inputs(recording, remarks)
    recording = unwrapped(recording, remarks)
    recording = without_pinned(recording, remarks)
    recording = without_stale(recording, remarks)
    recording = without_glitches(recording, remarks)
    recording = without_false_controls(recording, remarks)
    if not wishes.delay:
        recording = without_idle_starts(recording, remarks)
    if wishes.delay is None and not recording.has_hidden_states and late.is_late(recording):
        remarks.notes.append(late.NOTE)
        recording = late.moved_up(recording)
    return recording


def _with_held_inputs(recording: Recording, remarks: Remarks) -> Recording:
    for k, name in enumerate(recording.inputs, len(recording.states)):
        if np.isnan(recording.Z[:, k][~np.isnan(recording.intervals)]).mean() > _OFTEN:
            Z = recording.Z.copy(order="F")
            Z[:, k] = held_over_gaps(Z[:, k])
            recording = replace(recording, Z=Z)
            remarks.notes.append(f"{name} is often empty, and is taken to keep its last value.")
    return recording
