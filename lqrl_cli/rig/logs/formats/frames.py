"""A pandas DataFrame as a log."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lqrl_cli.rig.logs.columns.names import is_time
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.support.errors import InputError

LABEL = "DataFrame"  # What messages call a frame.


def frame_table(frame: pd.DataFrame) -> LogTable:
    """Take a frame's columns, and then each level of its index that is a time or has a name.

    An index of dates or durations, or with a time's name, is the time. The frame is not changed.
    """
    if frame.empty:
        raise InputError(f"The {LABEL} is empty.")
    names = [_name(label) for label in frame.columns]
    cells: list[Any] = [frame.iloc[:, k].array for k in range(len(names))]
    times = []
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        is_dated = index.dtype.kind in "mM"
        if label is None and not is_dated:
            continue
        name = "index" if label is None else _name(label)
        is_kept_as_column = name in names and index.equals(pd.Index(cells[names.index(name)]))
        if not is_kept_as_column:
            names.append(name)
            cells.append(index.array)
        if is_dated or is_time(name):
            times.append(names.index(name) if is_kept_as_column else len(names) - 1)
    rows = numbered_frame(cells)
    head = [
        [cell.strip() if isinstance(cell, str) else "" for cell in row]
        for row in rows.head(200).itertuples(index=False)
    ]
    time = times[0] if len(times) == 1 else None
    return LogTable(LABEL, names, rows, head, line_word="row", time=time)


def numbered_frame(columns: Sequence[Any]) -> pd.DataFrame:
    """Join columns of one length without copying, numbered from 0 and with rows from 1."""
    rows = pd.RangeIndex(1, len(columns[0]) + 1)
    return pd.DataFrame(dict(enumerate(columns)), index=rows, copy=False)


def _name(label: object) -> str:
    """The later levels of a header often hold units, so they go in brackets."""
    if not isinstance(label, tuple):
        return str(label).strip()
    first, *rest = [str(part).strip() for part in label] or [""]
    rest = [part.strip("()[]") for part in rest if part and not part.startswith("Unnamed: ")]
    return f"{first} ({' '.join(rest)})" if rest else first
