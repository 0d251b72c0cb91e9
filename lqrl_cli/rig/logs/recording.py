"""From log files to transitions: each a state, a held control, a step and the state after it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.logs.columns.advice import advice
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare, is_time
from lqrl_cli.rig.logs.columns.roles import Layout, UnnamedColumns, lay_out
from lqrl_cli.rig.logs.formats.frames import LABEL
from lqrl_cli.rig.logs.formats.opening import Log, open_table
from lqrl_cli.rig.logs.samples import Samples, read_samples
from lqrl_cli.rig.logs.times.episodes import by_restarts, evenly_spaced, in_order, labelled, within
from lqrl_cli.rig.logs.times.spacing import end_clock_changes, refuse_bursts, rounded_step
from lqrl_cli.rig.logs.times.timeline import Timeline
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted

PAUSE = 10  # A step over this many times the upper quartile is a pause between trials.


@dataclass(eq=False)
class Recording:
    """The rows of all episodes of one or more logs, in order of episode and then of time.

    A transition leads from one row to the next of the same episode, with the first row's control
    held. It is named by the index of that first row. There are n measured columns, d controls and
    e disturbances.
    """

    Z: Array  # rows × (n+d+e), with NaN for an empty cell.
    intervals: Array  # The seconds to the next row, or NaN at the end of a trial.
    states: list[str]  # The names of the measured columns, be they states or outputs.
    controls: list[str]
    episodes: int
    notes: list[str]  # Sentences on what was dropped or converted.
    disturbances: list[str] = field(default_factory=list)
    has_hidden_states: bool = False
    # The indices of the measured columns that wrap around. They are not yet unwrapped.
    angles: list[int] = field(default_factory=list)
    friction: list[int] = field(default_factory=list)  # Those of speeds with dry friction.
    lines: NDArray[np.integer[Any]] | None = None  # Each row's line in its file.
    units: list[str] = field(default_factory=list)  # Of the columns of Z, or "" if not stated.
    time_unit: str = ""  # A sentence on the time's column, its unit, and why.
    files: tuple[Path, ...] = (Path(LABEL),)

    @cached_property
    def steps(self) -> Array:
        """The `intervals`, with NaN too for each transition that touches an empty cell."""
        columns, rows = np.divmod(np.flatnonzero(np.isnan(self.Z.T)), len(self.Z))
        steps = self.intervals.copy() if len(rows) else self.intervals
        steps[rows] = np.nan
        steps[rows[columns < len(self.states)] - 1] = np.nan  # That into an empty state's row.
        return steps

    @property
    def dropped(self) -> int:
        """The number of those transitions."""
        return int(np.isnan(self.steps).sum() - np.isnan(self.intervals).sum())

    @property
    def inputs(self) -> list[str]:
        """The names of the controls and then of the disturbances."""
        return [*self.controls, *self.disturbances]

    @property
    def names(self) -> list[str]:
        """The names of all the columns of Z."""
        return [*self.states, *self.inputs]

    def at(self, rows: NDArray[np.intp]) -> Array:
        """Gather these rows of Z, into an array that is stored by column."""
        return np.array([column[rows] for column in self.Z.T]).T

    def starts(self, run: int = 1) -> Iterator[NDArray[np.intp]]:
        """Go through the rows at which a transition starts, in order, in chunks that are not empty.

        With a `run` of 2, the row before must start a transition too, and so on.
        """
        size = max(1000, 2**17 // self.Z.shape[1])
        for first in range(run - 1, len(self.steps), size):
            last = min(first + size, len(self.steps))
            whole = np.ones(last - first, bool)
            for back in range(run):
                whole &= ~np.isnan(self.steps[first - back : last - back])
            if whole.any():
                yield first + np.flatnonzero(whole)


def read_logs(paths: Sequence[Log], columns: Columns) -> Recording:
    """Read logs, and join their episodes in turn under the first log's column names."""
    if not paths:
        raise InputError("Give at least one log.")
    if len({log.resolve() if isinstance(log, Path) else id(log) for log in paths}) < len(paths):
        raise InputError("A log is given twice, which would count its data twice. Keep one.")
    columns.check()
    parts: list[Recording] = []
    labels: list[str] = []
    timelines: list[Timeline | None] = []
    for place, log in enumerate(paths, 1):
        table = open_table(log, columns)
        if len(paths) > 1 and not isinstance(log, Path):
            table = replace(table, label=f"{table.label} {place}")
        try:
            layout = lay_out(table, columns)
        except UnnamedColumns as error:
            raise InputError(f"{error}\n{advice(paths, table, columns)}") from None
        time = layout.roles.time
        timelines.append(None if time is None else Timeline(table, time, columns.time_unit))
        labels.append(table.label)
        parts.append(_read_log(layout, timelines[-1], columns))
        _require_alike(parts[0], parts[-1], labels[0], labels[-1])
    require_same_units(parts, labels)
    recording = _joined(parts)
    recording.time_unit = _time_sentence(labels, timelines, columns)
    recording.files = tuple(log if isinstance(log, Path) else Path(LABEL) for log in paths)
    for name, column in zip(recording.names, recording.Z.T, strict=True):
        if np.isnan(column).all():
            raise InputError(f"{labels[0]}: the column {quoted(name)} is empty. Leave it out.")
    return recording


def _require_alike(first: Recording, other: Recording, first_label: str, label: str) -> None:
    expected = (len(first.states), len(first.controls))
    found = (len(other.states), len(other.controls))
    if found != expected:
        raise InputError(
            f"{first_label} has {expected} states and controls, but {label} has {found}. "
            "Choose the same with --states or --outputs, and --controls."
        )
    if first.has_hidden_states != other.has_hidden_states:
        raise InputError(
            f"One of {first_label} and {label} has states x1, ... and the other outputs y1, ... "
            "Name their columns alike."
        )
    firsts = [bare(name) for name in first.names]
    for name, expected_name in zip(other.names, firsts, strict=True):
        if bare(name) != expected_name and bare(name) in firsts:
            raise InputError(
                f"The column {quoted(name)} has one role in {first_label} and another in {label}. "
                "Give the columns by name."
            )


def require_same_units(logs: Sequence[Recording], labels: Sequence[str]) -> None:
    """Refuse logs that state different units for one column."""
    stated: dict[int, tuple[str, str]] = {}
    for log, label in zip(logs, labels, strict=True):
        for k, unit in enumerate(log.units):
            if not unit:
                continue
            first, first_label = stated.setdefault(k, (unit, label))
            if _plain_unit(unit) != _plain_unit(first):
                raise InputError(
                    f"The units of {quoted(log.names[k])} differ: {quoted(first)} in "
                    f"{first_label}, but {quoted(unit)} in {label}. Convert one, and rename it."
                )


def _plain_unit(unit: str) -> str:
    return re.sub(r"\s|(?:[°º]|deg) ?(?=[cf])", "", unit.casefold())


def _joined(parts: list[Recording]) -> Recording:
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        Z=np.concatenate([part.Z for part in parts]),
        intervals=np.concatenate([part.intervals for part in parts]),
        episodes=sum(part.episodes for part in parts),
        notes=[note for part in parts for note in part.notes],
        lines=np.concatenate([part.lines for part in parts if part.lines is not None]),
        units=[max(each, key=len) for each in zip(*(part.units for part in parts), strict=True)],
    )


def _time_sentence(labels: list[str], timelines: list[Timeline | None], columns: Columns) -> str:
    """Where the logs differ, each way is told once, with the first log that has it."""
    accounts: dict[str, list[str]] = {}
    for label, timeline in zip(labels, timelines, strict=True):
        if timeline is None:
            return f"Time is counted in rows, {columns.dt:g} seconds apart, as --dt says."
        accounts.setdefault(timeline.account, []).append(label)
    told = list(accounts)
    if len(told) > 1:
        told = [
            f"{account}, in {first}" + (f" and {len(rest):,} more" if rest else "")
            for account, (first, *rest) in accounts.items()
        ]
    is_assumed = any(timeline and timeline.is_assumed for timeline in timelines)
    return f"Time is {'; and '.join(told)}." + " Change that with --time-unit." * is_assumed


def _ordered_samples(
    layout: Layout, timeline: Timeline | None, columns: Columns
) -> tuple[Samples, list[str]]:
    """The samples to keep, by episode and time, and notes on them that lack the log's label."""
    table = layout.table
    samples = read_samples(layout, timeline)
    notes = []
    if columns.dt is not None:
        samples, breaks = evenly_spaced(samples, table, columns.dt)
        unused = [k for k in range(len(table.names)) if k not in layout.roles.values]
        times = [
            quoted(table.names[k]) for k in unused if k == table.time or is_time(table.names[k])
        ]
        if times:
            notes.append(f"the time in {' and '.join(times)} is ignored, since --dt is given.")
        if breaks:
            notes.append(f"{breaks:,} gaps between the rows each start another episode.")
    elif layout.roles.episode is None:
        samples = by_restarts(samples, table)
    else:
        samples = labelled(samples, table)
    if columns.start is not None or columns.end is not None:
        if timeline and timeline.is_dated:
            samples = samples._replace(times=samples.times - samples.times.min())
        samples = within(samples, table, columns.start, columns.end)
    samples, repeats, merged = in_order(samples, table)
    if repeats:
        notes.append(f"{repeats:,} rows repeat another exactly, and count once.")
    if merged:
        notes.append(f"{merged:,} rows fill the empty cells of another with the same time.")
    return samples, notes


def _read_log(layout: Layout, timeline: Timeline | None, columns: Columns) -> Recording:
    table = layout.table
    roles = layout.roles
    samples, sorting_notes = _ordered_samples(layout, timeline, columns)
    notes = []
    refuse_bursts(samples, table, len(roles.measured))
    steps = _steps_in_place(samples)
    episodes = int(np.isnan(steps).sum())
    if columns.dt is not None:
        steps[~np.isnan(steps)] = columns.dt
    pauses, longest = _end_pauses(steps, samples.values)
    if pauses:
        notes.append(f"{pauses:,} steps over {longest:.3g} count as pauses.")
    if timeline and timeline.is_dated and (changes := end_clock_changes(steps)):
        notes.append(f"{changes:,} steps are left out, as the clock may have been put forward.")
    if even := rounded_step(steps, table):
        steps[~np.isnan(steps)] = even
        notes.append(f"the times are rounded, so the steps are all taken as {even:.4g} s.")
    units = table.units
    recording = Recording(
        Z=samples.values,
        intervals=steps,
        states=[table.names[k] for k in roles.measured],
        controls=[table.names[k] for k in roles.controls],
        episodes=episodes,
        notes=table.notes + (timeline.notes if timeline else []),
        disturbances=[table.names[k] for k in roles.disturbances],
        has_hidden_states=roles.has_hidden_states,
        angles=roles.angles,
        friction=roles.friction,
        lines=samples.lines,
        units=[units[k] for k in roles.values],
    )
    if recording.dropped:
        notes.append(f"{recording.dropped:,} transitions touch an empty cell.")
    recording.notes[:0] = [f"{table.label}: {note}" for note in notes + sorting_notes]
    return recording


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


def _end_pauses(steps: Array, values: Array) -> tuple[int, float]:
    """Make the steps that are pauses NaN, and give their number and the step that they exceed."""
    if np.isnan(steps).all():
        return 0, np.inf
    some = steps[np.random.default_rng(0).integers(len(steps), size=10**5)]
    typical = float(np.nanquantile(some if len(steps) > 10**6 else steps, 0.75))
    paused = steps > PAUSE * typical
    if paused.any() and np.isnan(values[: 10**5]).mean() > 0.4:
        # Signals with rows of their own come in bursts, so the fastest signal sets the pace.
        times = np.append(0, np.nancumsum(steps[: 10**5]))[:-1]
        own = [np.diff(times[~np.isnan(column)]) for column in values[: 10**5].T]
        paces = [float(np.quantile(each, 0.75)) for each in own if len(each)]
        typical = max(typical, min(paces, default=0))
        paused = steps > PAUSE * typical
    steps[paused] = np.nan
    return int(paused.sum()), PAUSE * typical
