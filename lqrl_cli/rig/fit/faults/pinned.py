"""Readings that sit at the end of a sensor's range."""

import numpy as np

from lqrl_cli.rig.fit.editing import trial_bounds, without_readings
from lqrl_cli.rig.fit.feedback import resolution
from lqrl_cli.rig.fit.remarks import Remarks
from lqrl_cli.rig.logs.recording import Recording


def without_pinned(recording: Recording, remarks: Remarks) -> Recording:
    """Empty the readings of a `recording` that run into a limit and stay, and add `remarks`.

    A signal that settles at its extreme gets there gradually, and a speed may stick at zero.
    """
    for k, name in enumerate(recording.states):
        column = recording.Z[:, k]
        for limit in (np.nanmin(column), np.nanmax(column)):
            is_pinned = column == limit
            if is_pinned.sum() < max(10, 0.02 * len(column)) or limit == 0:
                continue
            entries = 1 + np.flatnonzero(is_pinned[1:] & ~is_pinned[:-1])
            entries = np.setdiff1d(entries, trial_bounds(recording))
            leaps = np.abs(limit - column[entries - 1]) / resolution(column)
            is_staying = is_pinned.sum() > 3 * len(entries) and is_pinned.mean() < 0.7
            if not is_staying or len(entries) < 2 or not np.median(leaps) > 4:
                continue
            is_lost = is_pinned[:, None] & (np.arange(len(recording.states)) == k)
            recording = without_readings(recording, is_lost)
            remarks.doubts.append(
                f"At a limit: {name} sits at {limit:g} on {is_pinned.mean():.0%} of the rows, "
                "which are left out. That is right if only the sensor saturates. If the rig does, "
                "record again with smaller moves."
            )
    return recording
