"""A log's time column as seconds, with the unit that was taken and the reason for it."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lqrl_cli.rig.logs.columns.names import bare, unit_text
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.rig.logs.times import units
from lqrl_cli.rig.logs.times.timestamps import Clock
from lqrl_cli.rig.logs.times.units import SECONDS, Unit
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import COMMENT, is_value
from lqrl_cli.support.text import quoted

_EPOCH = (9e8, 4.2e9)
"""The seconds since 1970 that are taken for a date: from 1998 to 2103."""
_EPOCH_UNITS = (SECONDS, units.MILLISECONDS, units.MICROSECONDS, units.NANOSECONDS)
_LONG_STEPS = 60.0 * np.array([2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, 1440])
"""The steps over a minute that people choose, in seconds."""
_SERIAL_DAYS = ((3e4, 6e4), (7.2e5, 7.5e5))
"""The dates of recent years, as a spreadsheet and as MATLAB count days."""


class Timeline:
    """A reader of one log's times, chunk by chunk. The first chunk settles the unit.

    `given` is the user's unit, in any known spelling.
    """

    def __init__(self, table: LogTable, column: int, given: str | None = None) -> None:
        self.clock = Clock()
        self.is_dated = False  # Dates and epoch times have a zero that means nothing to the user.
        self.account = ""  # The column, its unit and why, to follow "Time is".
        self.is_assumed = False  # Whether the unit is only assumed.
        self.notes: list[str] = []  # Where the user's unit and the log disagree.
        self.warnings: list[str] = []  # Doubts about the unit.
        self._table = table
        self._column = column
        self._name = table.names[column]
        self._title = f"the column {quoted(self._name)}"
        if not table.has_header:
            self._title = f"column {self._name}"
        self._given = units.unit_spelled(given) if given else None
        self._unit = SECONDS
        self._origin = 0

    def from_numbers(self, numbers: NDArray[Any]) -> Array:
        """Convert numbers to seconds. Whole ones lose no digit, however long."""
        if not self.account and np.isfinite(numbers).any():
            first = numbers[np.isfinite(numbers)][:10_000]
            self._settle(first.astype(float))
            if self.is_dated:
                self._origin = int(first[0])
        if self._origin:
            numbers = numbers - self._origin
        return np.asarray(numbers * self._unit.seconds, float)

    def from_text(self, text: "pd.Series[str]") -> Array:
        """Convert the text of dates, times or durations to seconds, or else to NaN."""
        seconds = self.clock.seconds(text)
        self._settle_on_clock()
        return seconds

    def from_dates(self, column: "pd.Series[Any]") -> Array:
        """Convert pandas' own dates or durations to seconds."""
        seconds = self.clock.seconds_of(column)
        self._settle_on_clock()
        return seconds

    def _settle_on_clock(self) -> None:
        if self.account:
            return
        self.is_dated = not self.clock.has_durations
        kind = "dates or times of day" if self.is_dated else "durations"
        self.account = f"{self._title}, which holds {kind}, read as seconds"
        if self._given:
            label = self._table.label
            self.notes.append(f"{label}: the time holds {kind}, so --time-unit is not used.")

    def _settle(self, first: Array) -> None:
        """The user's unit comes first, then the log's own, and then that of an epoch time."""
        stated, unknown = self._stated()
        epoch = next((unit for unit in _EPOCH_UNITS if _within(first * unit.seconds, _EPOCH)), None)
        self._unit = unit = self._given or stated or epoch or SECONDS
        self.is_dated = unit == epoch
        how = f"an epoch time in {unit.name}" if self.is_dated else f"in {unit.name}"
        changes = np.abs(np.diff(first))
        step = float(np.median(changes[changes > 0])) if changes.any() else 0.0
        if self._given:
            self.account = f"{self._title}, {how}, as --time-unit says"
            if stated and stated != unit:
                self.notes.append(
                    f"{self._table.label}: the log gives its time in {stated.name}, "
                    f"but --time-unit overrides that with {unit.name}."
                )
        elif stated:
            reason = self._table.time_reason if self._column == self._table.time else ""
            self.account = ", ".join(filter(None, (self._title, how, reason)))
            if epoch and epoch.seconds < unit.seconds:
                self._doubt(
                    f"is said to be in {unit.name}, but has the size of an epoch time in "
                    f"{epoch.name}"
                )
        elif epoch:
            self.account = f"{self._title}, {how}, to judge by its size"
            if not _is_ordinary(step * unit.seconds):
                self._doubt(f"is taken as {how}, but then its steps are {step * unit.seconds:g} s")
        else:
            self.is_assumed = True
            named = f"the unknown unit {quoted(unknown)}" if unknown else "no unit"
            self.account = f"{self._title}, which names {named}, so it is taken as seconds"
            fault = f"names {named}" if unknown else self._unlike_seconds(first, step)
            if fault:
                self._doubt(f"is taken as seconds, but it {fault}")

    def _stated(self) -> tuple[Unit | None, str]:
        """The unit in the column's name or in a row of units, and any there that is not known."""
        if self._table.time_reason and self._column == self._table.time:
            return SECONDS, ""
        in_name = units.unit_in(self._name)
        below = self._unit_below()
        in_row = units.unit_in(below)
        if in_name and in_row and in_name != in_row and not self._given:
            raise InputError(
                f"{self._table.label}: {self._title} is in {in_name.name} by its name, but in "
                f"{in_row.name} by the row of units. Choose with --time-unit."
            )
        scaled = self._name if units.has_factor(self._name) else ""
        return in_name or in_row, unit_text(self._name) or scaled or below

    def _unit_below(self) -> str:
        """The time's cell in a row of units, which lies between the header and the samples."""
        unknown = ""
        for row in self._table.head[:5]:
            cell = row[self._column] if self._column < len(row) else ""
            if is_value(cell):
                break
            if units.unit_spelled(cell):
                return cell
            is_remark = not row or re.match(COMMENT, row[0]) or len(row) < len(self._table.names)
            if not is_remark and cell != self._name and re.search(r"\w", cell):
                unknown = unknown or cell.strip("()[]")
        return unknown

    def _unlike_seconds(self, first: Array, step: float) -> str:
        """Why these times do not look like seconds, to follow "it", or nothing if they do."""
        is_plain = bare(self._name) in ("t", "time") or not self._table.has_header
        is_whole = bool((first == np.round(first)).all())
        if is_whole and (not _is_ordinary(step) or (step >= 2 and not is_plain)):
            return f"holds whole numbers in steps of {step:.15g}, as a count of ms or us would"
        if not _is_ordinary(step):
            return f"has steps of {step:g}"
        chosen = np.append([0.1, 0.5, 1, 2, 5, 10, 15, 20, 30, 60], _LONG_STEPS[:-1])
        is_serial = any(_within(first, days) for days in _SERIAL_DAYS)
        if is_serial and step < 0.1 and np.isclose(step * 86400, chosen, rtol=0.005).any():
            return "looks like a date that is counted in days"
        return ""

    def _doubt(self, fault: str) -> None:
        self.warnings.append(
            f"Unit of time: in {self._table.label}, {self._title} {fault}. "
            "Give its unit with --time-unit."
        )


def _within(values: Array, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] <= values.min() and values.max() <= bounds[1])


def _is_ordinary(step: float) -> bool:
    return step <= 61 or bool(np.isclose(step, _LONG_STEPS, rtol=0.01).any())
