"""From log files to transitions: each a state, a held control, a step and the state after it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.arrays import Array
from lqrl_cli.errors import InputError
from lqrl_cli.logs.cells import Samples, read_samples
from lqrl_cli.logs.header import Columns, Layout, read_layout

PAUSE = 10
"""A step over this many times the upper quartile is a pause between trials."""


@dataclass(eq=False)
class Recording:
    """The rows of all episodes of one or more logs, in order of episode and then of time.

    A transition leads from one row to the next of the same episode, with the first row's control
    held. It is named by the index of that first row.

    Attributes
    ----------
    Z
        The n measured columns, the d controls and then the e disturbances, of shape
        rows × (n+d+e). NaN marks an empty cell.
    steps
        For each row, the time to the next. It is NaN if no transition starts there: at the end of
        an episode, before a pause, or where a cell that it needs is empty.
    states
        The names of the measured columns, whether they are states or outputs.
    controls
        The names of the control columns.
    episodes
        The number of episodes.
    dropped
        The number of transitions lost to an empty cell.
    notes
        Sentences that tell the user what was dropped or converted in reading.
    disturbances
        The names of the disturbance columns.
    has_hidden_states
        Whether the measured columns are outputs, and not the whole state.
    angles
        The indices of the measured columns that wrap around. They are as logged, not unwrapped.
    friction
        The indices of the measured columns that are speeds with dry friction.
    intervals
        Like `steps`, but NaN only at the end of an episode or before a pause. It is None if it
        would equal `steps`.
    lines
        Each row's line or row number in its file.
    warnings
        Doubts from reading, each as "Title: sentence."
    time_unit
        A sentence that says which column was the time, which unit was taken, and why.
    """

    Z: Array
    steps: Array
    states: list[str]
    controls: list[str]
    episodes: int
    dropped: int
    notes: list[str]
    disturbances: list[str] = field(default_factory=list)
    has_hidden_states: bool = False
    angles: list[int] = field(default_factory=list)
    friction: list[int] = field(default_factory=list)
    intervals: Array | None = None
    lines: NDArray[np.integer[Any]] | None = None
    warnings: list[str] = field(default_factory=list)
    time_unit: str = ""

    def at(self, rows: NDArray[np.intp]) -> Array:
        """Gather Z at the indices `rows`, as a len(rows) × (n+d+e) array stored by column."""
        return np.array([column[rows] for column in self.Z.T]).T

    def starts(self, run: int = 1) -> Iterator[NDArray[np.intp]]:
        """Go through the rows at which a transition starts, a chunk at a time.

        Parameters
        ----------
        run
            How many transitions in a row must end with the one from that row. With 2, the row
            before starts a transition too.

        Yields
        ------
        array of int
            The indices of one chunk's rows, in increasing order. No chunk is empty.
        """
        size = max(1000, 2**17 // self.Z.shape[1])
        for first in range(run - 1, len(self.steps), size):
            last = min(first + size, len(self.steps))
            whole = np.ones(last - first, bool)
            for back in range(run):
                whole &= ~np.isnan(self.steps[first - back : last - back])
            if whole.any():
                yield first + np.flatnonzero(whole)


def read_logs(paths: Sequence[Path], columns: Columns) -> Recording:
    """Read log files, and join their episodes into one recording.

    Anything ambiguous in a log raises an `InputError`.

    Parameters
    ----------
    paths
        One or more different files, with the same numbers of states and controls.
    columns
        The user's names for the columns, which apply to every file.

    Returns
    -------
    Recording
        The rows of each log in turn, under the first log's column names.
    """
    if not paths:
        raise InputError("Give at least one log.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A log is given twice, which would count its data twice. Keep one.")
    parts = [_read_log(read_layout(path, columns)) for path in paths]
    first = parts[0]
    for path, part in zip(paths, parts, strict=True):
        expected = (len(first.states), len(first.controls))
        found = (len(part.states), len(part.controls))
        if found != expected:
            raise InputError(
                f"{paths[0]} has {expected} states and controls, but {path} has {found}. "
                "Choose the same with --states and --controls."
            )
    if len(parts) == 1:
        return first
    return Recording(
        Z=np.concatenate([part.Z for part in parts]),
        steps=np.concatenate([part.steps for part in parts]),
        states=first.states,
        controls=first.controls,
        episodes=sum(part.episodes for part in parts),
        dropped=sum(part.dropped for part in parts),
        notes=[note for part in parts for note in part.notes],
    )


def _read_log(layout: Layout) -> Recording:
    samples = read_samples(layout)
    path = layout.path
    n = len(layout.states)
    notes = []
    samples = _by_restarts(samples, path) if layout.episode is None else _labelled(samples, path)
    samples, repeats = _in_order(samples, path)
    steps = _steps_in_place(samples)
    episodes = int(np.isnan(steps).sum())
    if episodes < len(steps):
        some = steps[np.random.default_rng(0).integers(len(steps), size=10**5)]
        typical = np.nanquantile(some if len(steps) > 10**6 else steps, 0.75)
        paused = steps > PAUSE * typical
        pauses = int(paused.sum())
        if pauses:
            steps[paused] = np.nan
            notes.append(f"{path}: {pauses:,} steps over {PAUSE * typical:.3g} count as pauses.")
    columns, rows = np.divmod(np.flatnonzero(np.isnan(samples.values.T)), len(steps))
    lost = np.zeros(len(steps), bool)
    lost[rows] = True
    lost[rows[columns < n] - 1] = True  # An empty state also spoils the transition into its row.
    dropped = int((lost & ~np.isnan(steps)).sum())
    steps[lost] = np.nan
    if dropped:
        notes.append(f"{path}: {dropped:,} transitions touch an empty cell, and are dropped.")
    if repeats:
        notes.append(f"{path}: {repeats:,} rows repeat another exactly, and count once.")
    if layout.seconds != 1:
        notes.append(f"{path}: the time is converted to seconds, at {layout.seconds:g} s a unit.")
    return Recording(
        Z=samples.values,
        steps=steps,
        states=[layout.names[k] for k in layout.states],
        controls=[layout.names[k] for k in layout.controls],
        episodes=episodes,
        dropped=dropped,
        notes=notes,
    )


def _steps_in_place(samples: Samples) -> Array:
    """The time from each row to the next of its episode, written over the times to save memory."""
    times = samples.times
    size = 2**16
    for first in range(0, len(times) - 1, size):
        part = slice(first, first + size + 1)
        steps = np.where(np.diff(samples.episodes[part]) == 0, np.diff(times[part]), np.nan)
        times[first : first + len(steps)] = steps
    times[-1] = np.nan
    return times


def _labelled(samples: Samples, path: Path) -> Samples:
    """An empty label, as merged cells leave, continues the episode above if time moves on."""
    empty = np.isnan(samples.episodes)
    if not empty.any():
        return samples
    moves_on = np.diff(samples.times, prepend=np.nan) > 0
    unclear = empty & ~moves_on
    if unclear.any():
        raise InputError(
            f"{path}, line {samples.lines[unclear][0]}: the episode is empty. Fill it in."
        )
    above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
    return samples._replace(episodes=samples.episodes[above])


def _by_restarts(samples: Samples, path: Path) -> Samples:
    """An episode starts wherever time falls most of the way back."""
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
    if stray.any():  # Neighbours may have changed places, but no row may be far from its own.
        far = stray & (changes < -3 * np.median(np.abs(changes)))
        if far.any() or stray.mean() > 0.1:
            line = samples.lines[1:][far if far.any() else stray][0]
            raise InputError(
                f"{path}, line {line}: the time goes back, but not to the start, so this row's "
                "episode is unclear. Add an episode column, or sort the rows."
            )
    return samples._replace(episodes=np.append(0.0, np.cumsum(restarts)))


def _is_one_shuffled_episode(elapsed: Array) -> bool:
    """Several episodes would crowd their starts together, or share their times."""
    steps = np.diff(np.sort(elapsed))
    return bool(steps.min() > 0.1 * np.median(steps))


def _in_order(samples: Samples, path: Path) -> tuple[Samples, int]:
    """Sorted, and without exact repeats, whose number is also given."""
    this = samples.episodes[:-1]
    following = samples.episodes[1:]
    later = samples.times[1:] > samples.times[:-1]
    if ((following > this) | ((following == this) & later)).all():
        return samples, 0
    samples = samples.take(np.lexsort((samples.times, samples.episodes)))
    same = np.flatnonzero((np.diff(samples.episodes) == 0) & (np.diff(samples.times) == 0))
    one = samples.values[same]
    other = samples.values[same + 1]
    differ = ((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)
    if differ.any():
        row = same[differ][samples.lines[same[differ] + 1].argmin()]
        raise InputError(
            f"{path}, line {samples.lines[row + 1]}: this time is also on line "
            f"{samples.lines[row]}, with other values. Remove one, log the time with more digits, "
            "or give each trial its own episode."
        )
    if len(same):
        samples = samples.take(np.delete(np.arange(len(samples.times)), same + 1))
    return samples, len(same)
