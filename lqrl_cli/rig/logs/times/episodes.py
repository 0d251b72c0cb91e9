"""Sorting a log's samples into episodes, and keeping those within a span of time."""

import numpy as np
import pandas as pd

from lqrl_cli.rig.logs.samples import Samples
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError


def labelled(samples: Samples, table: LogTable) -> Samples:
    """Let an empty label continue the episode above it, if time moves on."""
    empty = np.isnan(samples.episodes)
    if not empty.any():
        return samples
    moves_on = np.diff(samples.times, prepend=np.nan) > 0
    unclear = empty & ~moves_on
    if unclear.any():
        raise InputError(
            f"{table.place(samples.lines[unclear][0])}: the episode is empty. Fill it in."
        )
    above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
    return samples._replace(episodes=samples.episodes[above])


def by_restarts(samples: Samples, table: LogTable) -> Samples:
    """Start an episode wherever time falls most of the way back."""
    changes = np.diff(samples.times)
    if (changes < 0).sum() > 2 * (changes > 0).sum():  # The newest row is first.
        samples = samples.take(slice(None, None, -1))
        changes = -changes[::-1]
    elapsed = samples.times - samples.times.min()
    back = changes < 0
    restarts = back & (elapsed[1:] <= 0.25 * elapsed[:-1])
    stray = back & ~restarts
    if not back.any() or (stray.any() and _is_one_shuffled_episode(elapsed)):
        return samples
    if stray.any():
        raise _goes_back(table, samples.lines[1:][stray][0])
    return samples._replace(episodes=np.append(0.0, np.cumsum(restarts)))


def _goes_back(table: LogTable, line: int) -> InputError:
    return InputError(
        f"{table.place(line)}: the time goes back, but not to the start, so this row's place or "
        "episode is unclear. If the clock is at fault, as when 7 ms is written .7, give the step "
        "with --dt. Otherwise sort the rows, or add an episode column."
    )


def _is_one_shuffled_episode(elapsed: Array) -> bool:
    """Several episodes would crowd their starts together, or share their times."""
    steps = np.diff(np.sort(elapsed))
    return bool(steps.min() > 0.1 * np.median(steps))


def evenly_spaced(samples: Samples, table: LogTable, dt: float) -> tuple[Samples, int]:
    """Give times to samples that have none, from 0 under each label, and count the breaks.

    A break is an empty row or a remark between two samples, which may or may not stand for a step.
    So the rows after it start another episode, which is right either way.
    """
    rows = np.arange(len(samples.times), dtype=float)
    labels = labelled(samples._replace(times=rows), table).episodes
    is_same = np.diff(labels) == 0
    times: Array = rows
    if not is_same.all():
        times = np.asarray(pd.Series(labels).groupby(labels).cumcount(), float)
    gaps = np.diff(samples.lines)
    # A file may be double-spaced throughout.
    is_break = is_same & (gaps > (gaps.min() if len(gaps) else 1))
    if is_break.any():
        pieces = np.append(0, np.cumsum(is_break))
        labels = (pd.factorize(labels)[0] * (pieces[-1] + 1) + pieces).astype(float)
    return samples._replace(episodes=labels, times=times * dt), int(is_break.sum())


def within(samples: Samples, table: LogTable, start: float | None, end: float | None) -> Samples:
    """Keep the samples from start to end. A time that misses a bound only by rounding is on it."""
    times = samples.times
    changes = np.abs(np.diff(times[:10_000]))
    slack = 1e-3 * changes[changes > 0].min() if changes.any() else 0.0
    kept = np.ones(len(times), bool)
    asked = []
    if start is not None:
        kept &= times >= start - slack
        asked.append(f"--from {start:.15g}")
    if end is not None:
        kept &= times <= end + slack
        asked.append(f"--to {end:.15g}")
    if not kept.any():
        raise InputError(
            f"{table.label} has no rows within {' '.join(asked)}. "
            f"Its time runs from {times.min():.10g} to {times.max():.10g} s."
        )
    return samples.take(kept)


def in_order(samples: Samples, table: LogTable) -> tuple[Samples, int, int]:
    """Sort samples by episode and time, and make one of those that share a time.

    It also counts the rows that repeated another exactly, and those that filled its empty cells.
    """
    this = samples.episodes[:-1]
    following = samples.episodes[1:]
    later = samples.times[1:] > samples.times[:-1]
    if ((following > this) | ((following == this) & later)).all():
        return samples, 0, 0
    samples = samples.take(np.lexsort((samples.times, samples.episodes)))
    is_same = (np.diff(samples.episodes) == 0) & (np.diff(samples.times) == 0)
    if not is_same.any():
        _require_sound_clock(samples, table)
        return samples, 0, 0
    is_first = np.append(True, ~is_same)
    firsts = np.flatnonzero(is_first)
    groups = np.cumsum(is_first) - 1
    is_empty = np.isnan(samples.values)
    values = np.fmax.reduceat(samples.values, firsts)
    clashes = (values > np.fmin.reduceat(samples.values, firsts)).any(axis=1)
    if clashes.any():
        seconds = firsts[clashes] + 1
        group = groups[seconds[samples.lines[seconds].argmin()]]
        raise _clash(samples.take(groups == group), table)
    merged = int((is_same & (is_empty[1:] != is_empty[:-1]).any(axis=1)).sum())
    samples = samples.take(firsts)._replace(values=values)
    _require_sound_clock(samples, table)
    return samples, int(is_same.sum()) - merged, merged


def _require_sound_clock(samples: Samples, table: LogTable) -> None:
    """Trust rows that sorting has moved only if they fell into even steps, with none crowded."""
    for column in samples.values.T:  # Each signal may have rows of its own.
        filled = ~np.isnan(column)
        is_step = np.diff(samples.episodes[filled]) == 0
        lines = samples.lines[filled]
        is_moved = (lines[1:] < lines[:-1])[is_step]
        steps = np.diff(samples.times[filled])[is_step]
        if is_moved.any() and not is_moved.all() and steps.min() < 0.75 * np.median(steps):
            raise _goes_back(table, lines[:-1][is_step][is_moved].min())


def _clash(samples: Samples, table: LogTable) -> InputError:
    """The error for samples of one time, which names the first two that disagree."""
    values = samples.values
    first_filled = (~np.isnan(values)).argmax(axis=0)
    differs = np.abs(values - values[first_filled, np.arange(values.shape[1])]) > 0
    row, column = np.argwhere(differs)[0]
    return InputError(
        f"{table.place(samples.lines[row])}: this time is also on {table.line_word} "
        f"{samples.lines[first_filled[column]]}, with other values. Remove one, log the time with "
        "more digits, or give each trial its own episode. If the rows are evenly spaced, give --dt."
    )
