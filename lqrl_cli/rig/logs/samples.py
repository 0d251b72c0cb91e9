"""A log's cells as numbers. pandas reads the plain ones, and this file the rest."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lqrl_cli.config.syntax.numbers import SIGNS
from lqrl_cli.rig.logs.columns.roles import Layout, Roles, decimal_mark
from lqrl_cli.rig.logs.formats import blocks
from lqrl_cli.rig.logs.table import LogTable, TextRows
from lqrl_cli.rig.logs.times.timeline import Timeline
from lqrl_cli.rig.logs.times.timestamps import Clock
from lqrl_cli.rig.logs.times.units import SECONDS
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import COMMENT, MISSING, maybe_thousands
from lqrl_cli.support.text import quoted

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}


class Samples(NamedTuple):
    """The rows of one log as numbers, with NaN for an empty cell."""

    lines: NDArray[np.integer[Any]]  # Counted from 1.
    episodes: Array  # Labels, which are all 0 if there is no such column.
    times: Array  # In seconds, and all 0 if there is no such column.
    values: Array  # samples × (n measured + d controls + e disturbances).

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Samples":
        """Select some of the samples."""
        return Samples._make(part[rows] for part in self)

    def with_room(self, rows: int) -> "Samples":
        """Copy the samples into arrays of this many rows, whose added rows are not initialised.

        They are stored by column, since NumPy is slow over many short rows.
        """
        copies = [np.empty((rows, *part.shape[1:]), part.dtype, order="F") for part in self]
        for copy, part in zip(copies, self, strict=True):
            copy[: len(part)] = part
        return Samples(*copies)


def read_samples(layout: Layout, timeline: Timeline | None = None) -> Samples:
    """Read at least one row as numbers, in the order of the file.

    Empty rows, comments, totals, a row of units and repeats of the header are skipped. Without a
    timeline, the log's own unit of time is taken, or else seconds.
    """
    if timeline is None and layout.roles.time is not None:
        timeline = Timeline(layout.table, layout.roles.time, asks=False)
    whole = None
    count = 0
    for part in map(_Reader(layout, timeline).convert, blocks.tables(layout)):
        end = count + len(part.times)
        if whole is None:
            # Room is guessed from the first block and the file's size, and doubled if it is short.
            whole = part.with_room(int(end * blocks.most_blocks(layout)))
        else:
            if end > len(whole.times):
                whole = whole.with_room(2 * end)
            for column, piece in zip(whole, part, strict=True):
                column[count:end] = piece
        count = end
    if whole is None or not count:
        raise InputError(f"{layout.table.label} has no rows of numbers below its header.")
    return whole.take(slice(count))


def preview(table: LogTable) -> dict[int, Array]:
    """Read each column that has numbers in the first block of a table, before it has roles."""
    every = list(range(len(table.names)))
    layout = Layout(table, Roles(None, None, every), decimal_mark(table, every))
    reader = _Reader(layout, None)
    found = {}
    with suppress(InputError):
        chunk = next(blocks.tables(layout), None)
        if chunk is None:
            return {}
        chunk = chunk.head(50_000)
        chunk = chunk[~reader.is_no_sample(chunk)]
        for k in every:
            with suppress(InputError):
                is_clock = not _is_numeric(chunk[k]) and Clock().is_in_use(_text(chunk[k]))
                found[k] = (
                    Clock(SECONDS).seconds(_text(chunk[k]))
                    if is_clock
                    else reader.numbers(chunk[k])
                )
    return {k: values for k, values in found.items() if not np.isnan(values).all()}


class _Reader:
    """Converts one log's blocks to numbers, and remembers its clock and labels between them."""

    def __init__(self, layout: Layout, timeline: Timeline | None) -> None:
        self.layout = layout
        self.names = layout.table.names
        self.timeline = timeline
        self.labels: dict[str, float] = {}

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.layout.table.place(line)}: {message}")

    def convert(self, chunk: pd.DataFrame) -> Samples:
        roles = self.layout.roles
        skipped = self.is_no_sample(chunk)
        if skipped.any():
            chunk = chunk[~skipped]
        for spare in range(len(self.names), chunk.shape[1]):
            if not chunk[spare].count():
                continue
            extra = _text(chunk[spare].dropna())
            extra = extra[(extra != "") & ~extra.str.startswith("#")]
            if extra.size:
                others = "the header's" if self.layout.table.has_header else "the usual"
                raise self.error(
                    extra.index[0],
                    f"the row has more cells than {others} {len(self.names)}. "
                    "If decimals have commas, separate the cells with semicolons.",
                )
        values = np.array([self.numbers(chunk[k]) for k in roles.values]).T
        episodes: Array = np.zeros(len(chunk))
        if roles.episode is not None:
            episodes = self.episodes(chunk[roles.episode])
        times: Array = np.zeros(len(chunk))
        if self.timeline and roles.time is not None:
            times = self.times(chunk[roles.time], self.timeline)
        lines = chunk.index.to_numpy(np.uint32)
        if np.isnan(times).any():
            fault = "the time is empty or invalid. Fill it in, or give --dt for even steps."
            line = chunk.index[np.isnan(times)][0]
            raise self.error(line, " ".join([fault, *self.layout.table.notes]))
        return Samples(lines=lines, episodes=episodes, times=times, values=values)

    def is_no_sample(self, chunk: pd.DataFrame) -> NDArray[np.bool_]:
        """Empty rows, comments, totals, a row of units, and repeats of the header."""
        roles = self.layout.roles
        is_text = isinstance(self.layout.table.rows, TextRows)
        # With no time column, a row counts as a step even if only unused columns are filled.
        telling = range(len(self.names)) if roles.time is None else (roles.time, *roles.values)
        wordy = np.ones(len(chunk), bool)
        for k in telling:
            if _is_numeric(chunk[k]) or _is_dated(chunk[k]):
                wordy &= chunk[k].isna().to_numpy()
            elif k == roles.time or wordy.any():
                text = _text(chunk[k])
                numeric = text.str.match(r"[-+−–']?[.,]?[0-9]")
                if k == roles.time and self.timeline and self.timeline.clock.is_in_use(text):
                    numeric |= text.str.contains("[0-9]:[0-9]")
                wordy &= ~numeric.to_numpy(bool)
        if not is_text and roles.time is None:  # An array's row of NaN is a step too.
            return wordy & chunk[roles.values].notna().any(axis=1).to_numpy()
        if not is_text or _is_numeric(chunk[0]):
            return wordy
        remarks = _text(chunk[0]).str.match(rf"{COMMENT}|(?i:(?:grand )?totals?\b|sum\b|mean\b)")
        if roles.episode == 0:  # `#12` may be an episode's label.
            remarks &= ~_text(chunk[0]).str.fullmatch(r"#[0-9]+")
        return wordy | remarks.to_numpy(bool)

    def numbers(self, column: "pd.Series[float]") -> Array:
        name = quoted(self.names[int(str(column.name))])
        if _is_numeric(column):
            values = _floats(column)
        else:
            raw = _text(column)
            text = self.with_points(raw.str.translate(SIGNS).str.lstrip("'"), name)
            lower = text.str.lower()
            text = text.mask(lower.isin(_SWITCH), lower.map(_SWITCH))
            missing = lower.isin(MISSING)
            bad = ~missing & ~text.str.fullmatch(_NUMBER)
            if bad.any():
                row = bad.index[bad][0]
                raise self.error(
                    row, f"{quoted(raw[row])} in {name} is not a number. Mend or empty it."
                )
            values = text.mask(missing, "nan").to_numpy(object).astype(float)
        huge = np.abs(values) > 1e100
        if huge.any():
            raise self.error(
                column.index[huge][0], f"{name} is {values[huge][0]:g}. Mend that cell."
            )
        return np.asarray(values, float)

    def with_points(self, text: "pd.Series[str]", name: str) -> "pd.Series[str]":
        """Remove marks between thousands, and make decimal commas points."""
        other = "," if self.layout.decimal == "." else "."
        unclear = text.str.fullmatch(maybe_thousands(other))
        if unclear.any() and not self.layout.is_decimal_given:
            row = unclear.index[unclear][0]
            raise self.error(
                row,
                f"{quoted(text[row])} in {name} may be a decimal or thousands. "
                "Give the decimal mark with --decimal.",
            )
        marks = f"[{other} '\xa0\u202f]"
        grouped = text.str.fullmatch(
            rf"[-+]?[1-9][0-9]{{0,2}}(?:{marks}[0-9]{{3}})+(?:[.,][0-9]*)?"
        )
        text = text.mask(grouped, text[grouped].str.replace(marks, "", regex=True))
        return text.str.replace(",", ".")

    def times(self, column: "pd.Series[Any]", timeline: Timeline) -> Array:
        if _is_dated(column):
            return timeline.from_dates(column)
        if column.dtype.kind in "iu" and not column.hasnans:
            return timeline.from_numbers(column.to_numpy(np.int64))
        text = None if _is_numeric(column) else _text(column)
        if text is None:
            return timeline.from_numbers(self.numbers(column))
        if not timeline.clock.is_in_use(text):
            is_long = text.head(1).str.len().max() > 15
            if is_long and text.str.fullmatch("[0-8]?[0-9]{1,18}").all():
                return timeline.from_numbers(text.to_numpy(object).astype(np.int64))
            return timeline.from_numbers(self.numbers(column))
        try:
            seconds = timeline.from_text(text)
        except InputError as error:
            raise self.error(column.index[0], str(error)) from None
        if np.isnan(seconds).any():
            row = column.index[np.isnan(seconds)][0]
            raise self.error(
                row, f"{quoted(text[row])} is not a time. Write it like 2024-05-31 14:03:07.25."
            )
        return seconds

    def episodes(self, column: "pd.Series[float]") -> Array:
        if _is_numeric(column):
            return _floats(column)
        codes, labels = pd.factorize(_text(column))
        numbers = [self.episode_number(label) for label in labels]
        return np.asarray(np.take(numbers, codes), float)

    def episode_number(self, label: str) -> float:
        """Labels may be text. Each gets a number far from any that a log would use."""
        if not label:
            return np.nan
        if re.fullmatch(r"[0-9]{1,15}([.,]0*)?", label):
            return float(label.replace(",", "."))
        return self.labels.setdefault(label, -(2.0**50) + len(self.labels))


def _is_numeric(column: "pd.Series[float]") -> bool:
    return column.dtype.kind in "biuf"


def _is_dated(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "mM"


def _floats(column: "pd.Series[float]") -> Array:
    if isinstance(column.dtype, np.dtype):
        return np.asarray(column, float)
    return np.asarray(column.to_numpy(float, na_value=np.nan), float)


def _text(column: "pd.Series[float]") -> "pd.Series[str]":
    text: pd.Series[str] = column.astype(object).where(column.notna(), "").map(str).astype(object)
    return text.str.strip(" \t\xa0\u200b\ufeff\x1a")
