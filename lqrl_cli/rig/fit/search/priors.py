"""What is believed of a rig with hidden states before its log is seen.

These decide little on a long log of a linear rig. On a short one, models that fit equally well can
predict very differently, and the worst of them bend a drift or a nonlinearity into odd modes.
"""

import numpy as np

from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.support.arrays import Array

PLAUSIBLE_SIZE = 3.0
"""What one mode may add to an output, in that output's standard deviations.

It stops large modes from cancelling each other."""
NONLINEARITY = 0.01
"""No rig is linear to better than about this share of an output's standard deviation."""
TIMING_PRICE = 8
"""A delay or a direct effect can mimic much else, so it costs this much more for each output."""
AMPLE_EVIDENCE = 200
"""Past this many independent errors that price fades, lest extra lags stand in for a true delay."""
RISK_PRICE = 4
"""What Schwarz's criterion charges for each factor of e in `Simulated.risk`."""
AS_GOOD = 8
"""Models within this much of each other by that criterion cannot be told apart."""
FAIR = 0.25
CLOSE = 0.05
VERY_CLOSE = 0.002
"""Shares of an output's variance that a simulation leaves. They are scores of 50, 78 and 96."""
_MOST_SURPRISE = 6.0


def oddness(damping: Array, width: Array, series: Series) -> Array:
    """Say how unlikely it is for each of S sections to decay so slowly, and to ring so slowly.

    People record until a rig has settled, and for many periods if it rings. Each measure levels
    off, so that a mode which the log clearly shows is not held back.

    `damping` and `width` are the sizes of the entries in each section's first row, as in `modes`,
    and a lone pole has no width. The result is 2S residuals, and half their sum of squares is the
    negative logarithm of the prior.
    """
    of_pairs = np.hypot(damping / (width**2 + 1e-100), 2 / damping)
    decay_times = np.where(width > 0, of_pairs, 1 / damping)
    slowness = np.tanh(np.log(np.hypot(1, 2 * decay_times / series.duration)) / 2)
    # A true integrator, as from a speed to a position, is common.
    slowness *= 1 - 0.6 * np.tanh(decay_times / (100 * series.duration))
    damping_ratios = damping / (2 * width + 1e-100)
    periods = width * series.duration / (2 * np.pi)
    ringing = np.tanh(3 * np.maximum(0, 1 - damping_ratios)) / np.hypot(1, periods / 10)
    return np.asarray(_MOST_SURPRISE * np.concatenate((slowness, ringing)))
