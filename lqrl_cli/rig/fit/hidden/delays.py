"""Controls that act after different delays, which a model with one delay can only mimic."""

from dataclasses import replace

import numpy as np

from lqrl_cli.rig.fit.hidden.by_simulation import AS_GOOD, MORE_TRIALS, Simulations
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.fit.search.guesses import Guesses, likely_delay
from lqrl_cli.rig.fit.search.output_error import OutputError
from lqrl_cli.support.arrays import Array


def separate_delays(simulations: Simulations) -> Array | None:
    """Give each control's delay, if a model that knows them needs only half the states."""
    series = simulations.series
    chosen = simulations.chosen
    d = series.controls
    if d == 1 or chosen.draft.order <= d + len(series.counts):
        return None
    # Each control in turn is put first, and the others are taken for disturbances.
    firsts = [
        np.vstack((np.roll(series.values[:d], -k, axis=0), series.values[d:])) for k in range(d)
    ]
    delays = np.array(
        [likely_delay(replace(series, values=each, controls=1), 1) for each in firsts]
    )
    if np.ptp(delays) == 0:
        return None
    values = series.values.copy()
    for k, delay in enumerate(delays - delays.min()):
        values[k] = np.interp(series.clock - delay, series.clock, values[k])
    aligned = replace(series, values=values).after(delays.max())
    other = Simulations(aligned, Wishes(), Guesses(aligned, None), False).chosen
    if 2 * other.draft.order > chosen.draft.order:
        return None
    # So few states must also do clearly worse with one delay.
    draft = other.draft
    search = OutputError(
        series.after(delays.max()), draft.modes, draft.delay, draft.structure, other.expected
    )
    return delays if other.advantage(search.solved(MORE_TRIALS)) > AS_GOOD else None
