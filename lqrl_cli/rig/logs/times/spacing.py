"""Steps that are the clock's doing and not the rig's: bursts, rounding and summer time."""

import numpy as np

from lqrl_cli.rig.logs.samples import Samples
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_JUDGED = 10**5  # The rows at a log's start in which bursts are sought.


def refuse_bursts(samples: Samples, table: LogTable, n: int) -> None:
    """Refuse rows that were stamped as they left a buffer. The first n columns are measured.

    Much of such a log's time passes in lone gaps. Unlike pauses between trials, these leave the
    readings to go on as they do over any other step.
    """
    samples = samples.take(slice(_JUDGED))
    samples = samples.take(np.flatnonzero(~np.isnan(samples.values[:, :n]).any(axis=1)))
    is_step = np.diff(samples.episodes) == 0
    steps = np.diff(samples.times)[is_step]
    if not len(steps):
        return
    is_gap = steps > 10 * np.quantile(steps, 0.25)
    lone = is_gap[:-1] & ~is_gap[1:]
    if lone.sum() < max(3, 0.7 * is_gap.sum()) or steps[is_gap].sum() < 0.4 * steps.sum():
        return
    moves = np.abs(np.diff(samples.values[:, :n], axis=0))[is_step]
    if (moves[is_gap].mean(axis=0) <= 3 * moves[~is_gap].mean(axis=0)).all():
        gaps = np.flatnonzero(is_gap)
        mean = steps[gaps[0] : gaps[-1]].mean()
        line = samples.lines[1:][is_step][is_gap][0]
        raise InputError(
            f"{table.place(line)}: the times come in bursts, {np.median(steps[is_gap]):.3g} s "
            "apart, yet the readings go on smoothly across the gaps. If the rows were stamped on "
            f"arrival, give their true step with --dt: the mean is {mean:.3g} s. If each "
            "burst is a trial, add an episode column."
        )


def rounded_step(steps: Array, table: LogTable) -> float | None:
    """Find the even step whose times, once rounded, give these steps, if they differ.

    Such steps take two values, a unit of the last digit apart, in so regular a pattern that the
    times never stray from even ones. A NaN in `steps` ends an episode.
    """
    short = float(np.fmin.reduce(steps))
    digit = float(np.fmax.reduce(steps)) - short
    if not digit > 0.01 * short or not (_is_whole(np.log10(digit)) and _is_whole(short / digit)):
        return None
    shorter = int((steps < short + 0.01 * digit).sum())
    longer = int((steps > short + 0.99 * digit).sum())
    if min(shorter, longer) < 10 or shorter + longer < (~np.isnan(steps)).sum():
        return None
    even = float(np.nanmean(steps))
    stray = np.nancumsum(steps - even)
    starts = np.append(0, np.flatnonzero(np.isnan(steps[:-1])))
    if (
        np.maximum.reduceat(stray, starts) - np.minimum.reduceat(stray, starts)
    ).max() > 1.5 * digit:
        return None
    if round(short / digit) == 1:
        raise InputError(
            f"{table.label}: steps of {short:.3g} and {2 * short:.3g} s take turns. If the times "
            f"are rounded, give --dt {even:.4g}. If rows are missing, add them with only a time."
        )
    return even


def end_clock_changes(steps: Array) -> int:
    """Make NaN, and count, the steps that are an hour longer than the last: summer time's start."""
    long = 1 + np.flatnonzero(steps[1:] > 3600)
    changes = long[
        np.abs(steps[long] - steps[long - 1] - 3600) < 0.1 * steps[long - 1].clip(max=600)
    ]
    steps[changes] = np.nan
    return len(changes)


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 0.01
