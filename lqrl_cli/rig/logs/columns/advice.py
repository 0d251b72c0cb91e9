"""For a log whose columns are not named: a list of them, and a command that guesses their roles."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare, is_time
from lqrl_cli.rig.logs.columns.roles import all_named, episode_column, numbered, time_column
from lqrl_cli.rig.logs.formats.opening import Log
from lqrl_cli.rig.logs.samples import preview
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.rig.logs.times.units import words
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted

_LISTED = 50
_SET_POINT = re.compile(r"\b(?:set ?points?|t?sp|set|ref|reference|target|desired|soll\w*)\b")
_CONTROL = re.compile(
    r"\b(?:u|op|mv|input|control|command|cmd|pwm|duty|heater|valve|throttle|voltage|force|torque)\b"
)


def advice(logs: Sequence[Log], table: LogTable, columns: Columns) -> str:
    """List the columns of a table that lacks roles, and write a call of `fit` that guesses them.

    The call is the last line. It keeps what the user did say, and is Python if a log is a frame.
    """
    names = table.names
    listing = [f"  {k + 1:>2}  {quoted(name)}" for k, name in enumerate(names[:_LISTED])]
    if len(names) > _LISTED:
        listing.append(f"  and {len(names) - _LISTED:,} more")
    values = preview(table)
    if not table.has_header:
        listing = [f"  {k + 1:>2}  {_range(values.get(k))}" for k in range(len(names))][:_LISTED]
    options: dict[str, list[str]] = {
        role: [_reference(table, k) for k in found] or ["COLUMN"]
        for role, found in _guess(table, columns, values).items()
    }
    if "time" not in options:
        options = {"dt": ["SECONDS" if columns.dt is None else f"{columns.dt:.15g}"], **options}
    for role, given in (("angles", columns.angles), ("friction", columns.friction)):
        if given:
            options[role] = [_reference(table, k) for k in all_named(table, given)]
    if columns.time_unit and "time" in options:
        options["time-unit"] = [columns.time_unit]
    if any(isinstance(log, pd.DataFrame) for log in logs):
        call = _python(options)
    else:
        for flag, bound in (("from", columns.start), ("to", columns.end)):
            if bound is not None:
                options[flag] = [f"{bound:.15g}"]
        call = _command([str(log) for log in logs], options)
    closing = "This is a guess from the data, so check it and edit it:"
    return "\n".join([*table.notes, "The columns are:", *listing, closing, f"  {call}"])


def _range(values: Array | None) -> str:
    return "no numbers" if values is None else f"{np.nanmin(values):g} to {np.nanmax(values):g}"


def _guess(table: LogTable, columns: Columns, values: dict[int, Array]) -> dict[str, list[int]]:
    """The columns for each flag. What the user gave, or a usual name says, is kept."""
    names = table.names
    taken = all_named(table, columns.given)
    free = [k for k in values if k not in taken and _share_held(values[k]) < 1]
    roles: dict[str, list[int]] = {}
    time = None if columns.dt is not None else time_column(table, columns, taken)
    if time is None and columns.dt is None:
        rising = [k for k in free if _is_like_time(values[k])]
        time = min(rising, key=lambda k: _is_counter(values[k]), default=None)
    if time is not None:
        roles["time"] = [time]
    episode = episode_column(table, columns, taken)
    if episode is None and time in values:
        episode = next((k for k in free if _marks_restarts(values[k], values[time])), None)
    if episode is not None:
        roles["episode"] = [episode]

    disturbances = all_named(table, columns.disturbances)
    states = all_named(table, columns.states)
    outputs = all_named(table, columns.outputs)
    controls = all_named(table, columns.controls)
    with suppress(InputError):
        controls = controls or numbered(names, "u", "", taken)
        states = states or ([] if outputs else numbered(names, "x", "", taken))
        outputs = outputs or ([] if states else numbered(names, "y", "", taken))
    free = [
        k
        for k in free
        if k not in (time, episode, *states, *outputs, *controls)
        and not (is_time(names[k]) and _is_like_time(values[k]))
        and not _is_counter(values[k])
        and not _SET_POINT.search(" ".join(words(names[k])))
    ]
    controls = controls or _controls(names, free, values, bool(states or outputs))
    roles["controls"] = controls
    if states:
        roles["states"] = states
    else:
        roles["outputs"] = outputs or [k for k in free if k not in controls]
    if disturbances:
        roles["disturbances"] = disturbances
    return roles


def _controls(
    names: list[str], free: list[int], values: dict[int, Array], has_outputs: bool
) -> list[int]:
    """Those with a control's name or that hold their value. Failing that, the roughest."""
    held = {k: _share_held(values[k]) for k in free}
    # A coarse sensor holds its value too, but then moves by only one small step.
    found = [k for k in free if held[k] >= 0.5 and _roughness(values[k]) > 0.1]
    found += [k for k in free if _CONTROL.search(" ".join(words(names[k])))]
    found = sorted(set(found))
    if found and (has_outputs or len(found) < len(free)):
        return found
    if len(free) < 2:
        return free if has_outputs else []
    return [max(free, key=lambda k: held[k] + _roughness(values[k]))]


def _changes(values: Array) -> Array:
    return np.diff(values[~np.isnan(values)])


def _share_held(values: Array) -> float:
    changes = _changes(values)
    return float((changes == 0).mean()) if len(changes) else 1.0


def _roughness(values: Array) -> float:
    """The usual size of a change, as a share of the whole range."""
    changes = np.abs(_changes(values))
    return float(np.median(changes[changes > 0]) / (np.nanmax(values) - np.nanmin(values)))


def _is_like_time(values: Array) -> bool:
    """It rises by steps of much the same size, but for restarts."""
    changes = _changes(values)
    usual = np.median(changes)
    return bool(usual > 0 and (np.abs(changes - usual) < 0.6 * usual).mean() > 0.8)


def _is_counter(values: Array) -> bool:
    return bool((_changes(values) == 1).all())


def _marks_restarts(values: Array, times: Array) -> bool:
    restarts = np.diff(times) < 0
    return bool(restarts.any() and ((np.diff(values) != 0) == restarts).all())


def _reference(table: LogTable, k: int) -> str:
    """A column's name without its unit, or its number if the name would not survive a flag."""
    name = table.names[k]
    short = re.sub(r"\s*[(\[].*", "", name)
    for text in (short, name, str(k + 1)):
        with suppress(InputError):
            is_safe = re.fullmatch(r"\w[\w ./%°-]{0,59}", text) and bare(text)
            if is_safe and all_named(table, [text]) == [k]:
                return text
    return name


def _command(paths: list[str], options: dict[str, list[str]]) -> str:
    arguments = ["lqrl", "fit", *(f"./{path}" if path[0] == "-" else path for path in paths)]
    for flag, values in options.items():
        arguments += [f"--{flag}", ",".join(values)]
    return subprocess.list2cmdline(arguments) if os.name == "nt" else shlex.join(arguments)


def _python(options: dict[str, list[str]]) -> str:
    arguments = ["frame"]
    for flag, values in options.items():
        is_single = flag in ("time", "episode", "time-unit")
        value = values[0] if flag == "dt" else repr(values[0] if is_single else values)
        arguments.append(f"{flag.replace('-', '_')}={value}")
    return f"lqrl.fit({', '.join(arguments)})"
