"""LabVIEW's .lvm text as a log: a header of settings, and segments that may each have their own."""

import re
from csv import QUOTE_NONE
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.rig.logs.times.units import SECONDS, unit_spelled
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import read_cells
from lqrl_cli.support.text import quoted

_TIME = "X_Value"
_SETTING = re.compile(r"\*\*\*|(?!NaN|Inf)[A-Za-z]")


@dataclass
class _Segment:
    """The settings above some rows, with a cell for each channel, and the lines of those rows."""

    settings: dict[str, list[str]]
    lines: list[int] = field(default_factory=list)


def labview_table(label: str, text: str) -> LogTable:
    """Join all segments. An empty `X_Value` is filled in from each one's `X0` and `Delta_X`."""
    stated = re.search(r"(?m)^Separator(.)", text)
    delimiter = stated[1] if stated and stated[1] in ",;" else "\t"
    lines = text.split("\n")
    segments = _segments(lines, delimiter)
    if not segments:
        raise InputError(f"{label} has no rows of numbers below a line that starts with {_TIME}.")
    settings = segments[0].settings
    for segment in segments:
        if segment.settings[_TIME] != settings[_TIME]:
            raise InputError(
                f"{label}, line {segment.lines[0]}: this segment has other channels than the "
                "first. Save each as a file of its own."
            )
    names = [_TIME, *settings[_TIME]]
    numbers = [line for segment in segments for line in segment.lines]
    body = "\n".join(lines[line - 1] for line in numbers)
    has_commas = delimiter != "," and re.search(r"(?m)(?:^|[\t;])-?[0-9]+,[0-9]", body[: 2**16])
    decimal = "," if has_commas else "."
    if settings.get("Decimal_Separator") in ([","], ["."]) and delimiter != ",":
        decimal = settings["Decimal_Separator"][0]
    try:
        rows = read_cells(body.encode(), delimiter, len(names), decimal=decimal, quoting=QUOTE_NONE)
    except pd.errors.ParserError:
        raise InputError(f"{label}: a row has more cells than the line of {_TIME}.") from None
    rows = rows.set_axis(numbers)

    reason = "as in any LabVIEW file"
    notes = []
    if rows[0].isna().all() and any(map(_has_placeholder_step, segments)):
        notes.append(f"{label} has one sample to a block, so its Delta_X of 1 is a placeholder.")
    elif rows[0].isna().all():
        rows[0] = np.concatenate([_times(label, segment) for segment in segments])
        reason = "from LabVIEW's Delta_X"
    for k, name in enumerate(names):
        if k and name == _TIME and rows[k].count() and not rows[k].dropna().equals(rows[0]):
            raise InputError(
                f"{label}: the channels have different times in their {_TIME} columns. "
                "Resample them to one, and save with one X column."
            )
    dimension = (settings.get("X_Dimension") or ["Time"])[0]
    if dimension != "Time":
        raise InputError(f"{label}: its X_Dimension is {quoted(dimension)}, and not Time.")
    unit = (settings.get("X_Unit_Label") or ["s"])[0]
    if unit_spelled(unit) != SECONDS and unit != "Time":
        return LogTable(label, names, rows, head=[[unit]], decimal=decimal, time=0, notes=notes)
    return LogTable(label, names, rows, decimal=decimal, time=0, time_reason=reason, notes=notes)


def _segments(lines: list[str], delimiter: str) -> list[_Segment]:
    """A segment keeps the settings of the one before, unless it states its own."""
    segments = [_Segment({})]
    is_special = False
    for place, line in enumerate(lines, 1):
        if line.startswith(("***Start_Special", "***End_Special")):
            is_special = line.startswith("***Start")
        elif is_special:
            continue
        elif _SETTING.match(line):
            if segments[-1].lines:
                segments.append(_Segment(dict(segments[-1].settings)))
            key, *cells = [cell.strip() for cell in line.rstrip(f"{delimiter} ").split(delimiter)]
            segments[-1].settings[key] = cells if key == _TIME else [*filter(None, cells)]
        elif _TIME in segments[-1].settings and line.strip(f"{delimiter} "):
            segments[-1].lines.append(place)
    return [segment for segment in segments if segment.lines]


def _has_placeholder_step(segment: _Segment) -> bool:
    """LabVIEW knows no step between samples that it was given one at a time, and writes 1."""
    is_single = set(segment.settings.get("Samples", [])) == {"1"} and len(segment.lines) > 1
    steps = segment.settings.get("Delta_X", [])
    return is_single and all(re.fullmatch(r"1(?:[.,]0*)?(?:E\+0+)?", step) for step in steps)


def _times(label: str, segment: _Segment) -> Array:
    """The times of a segment's rows, which all of its channels must share."""
    place = f"{label}, line {segment.lines[0]}"
    try:
        steps, starts = (
            {float(cell.replace(",", ".")) for cell in segment.settings.get(key, [])}
            for key in ("Delta_X", "X0")
        )
    except ValueError:
        raise InputError(f"{place}: the Delta_X or X0 above is not a number.") from None
    if len(steps) > 1 or len(starts) > 1:
        raise InputError(
            f"{place}: the channels differ in Delta_X or X0, so a row has no one time. "
            "Resample them to one rate."
        )
    if not steps:
        return np.full(len(segment.lines), np.nan)
    return np.asarray(min(starts, default=0.0) + steps.pop() * np.arange(len(segment.lines)))
