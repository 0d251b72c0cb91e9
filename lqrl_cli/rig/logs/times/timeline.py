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
from lqrl_cli.support.tables import COMMENT, MISSING, is_value
from lqrl_cli.support.text import quoted

_EPOCH = (9e8, 4.2e9)  # The seconds since 1970 that are taken for a date: from 1998 to 2103.
_EPOCH_UNITS = (SECONDS, units.MILLISECONDS, units.MICROSECONDS, units.NANOSECONDS)
_LONG_STEPS = 60.0 * np.array([2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, 1440])
"""The steps over a minute that people choose, in seconds."""
_LONGEST_PLAIN_STEP = 10
"""A longer step with no unit is as likely to be in milliseconds as in seconds."""
_LATEST_START = 1e4
"""A clock with no unit that starts later may count days, as a spreadsheet's dates do."""
_PACKED_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
"""The formats of dates that are written as one number, by their digits."""


class Timeline:
    """A reader of one log's times, chunk by chunk. The first chunk settles the unit.

    `given` is the user's unit, in any known spelling. With `asks`, a time whose unit is in doubt
    is an error. Without, it is in seconds.
    """

    def __init__(
        self, table: LogTable, column: int, given: str | None = None, *, asks: bool = True
    ) -> None:
        self.is_dated = False  # Dates and epoch times have a zero that means nothing to the user.
        self.account = ""  # The column, its unit and why, to follow "Time is".
        self.is_assumed = False  # Whether the unit is only assumed.
        self.notes: list[str] = []  # Where the user's unit and the log disagree.
        self._asks = asks
        self._table = table
        self._column = column
        self._name = table.names[column]
        self._title = f"the column {quoted(self._name)}"
        if not table.has_header:
            self._title = f"column {self._name}"
        self._given = units.unit_spelled(given) if given else None
        self._unit = SECONDS
        self._origin = 0
        self._packing = ""  # The format of dates that are written as one number.
        self.clock = Clock(self._given or _last_field(f"{self._name} {self._unit_below()}"))

    def from_numbers(self, numbers: NDArray[Any]) -> Array:
        """Convert numbers to seconds. Whole ones lose no digit, however long."""
        if not self.account and np.isfinite(numbers).any():
            first = numbers[np.isfinite(numbers)][:10_000]
            self._settle(first)
            if self.is_dated:
                self._origin = int(first[0])
        if self._packing:
            return self.from_dates(_unpacked(numbers, self._packing))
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
        if self._given and not self.clock.has_two_fields:
            label = self._table.label
            self.notes.append(f"{label}: the time holds {kind}, so --time-unit is not used.")

    def _settle(self, numbers: NDArray[Any]) -> None:
        """The user's unit comes first, then the log's own, and then that of an epoch time."""
        first = numbers.astype(float)
        stated, unknown = self._stated()
        self._packing = "" if stated else _packing(first)
        if self._packing:
            return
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
                self._ask(
                    f"is said to be in {unit.name}, but has the size of an epoch time in "
                    f"{epoch.name}"
                )
        elif epoch:
            self.account = f"{self._title}, {how}, to judge by its size"
            if not _is_ordinary(step * unit.seconds):
                self._ask(f"may be {how}, but then its steps are {step * unit.seconds:g} s")
        else:
            self.is_assumed = True
            self.account = f"{self._title}, which names no unit, so it is taken as seconds"
            if unknown:
                self._ask(f"names the unknown unit {quoted(unknown)}")
            elif doubt := self._other_reading(numbers, step):
                self._ask(f"names no unit, and {doubt}")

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
            is_missing = cell.lower() in MISSING
            if not (is_remark or is_missing) and cell != self._name and re.search(r"\w", cell):
                unknown = unknown or cell.strip("()[]")
        return unknown

    def _other_reading(self, first: NDArray[Any], step: float) -> str:
        """What these times may be other than seconds, or nothing if that is their plain reading."""
        is_own_layout = self._column == 1 and self._table.names[0] in ("episode", "trial")
        if (
            is_own_layout
            and self._name in ("t", "time")
            and first.dtype.kind == "f"
            and not first[0]
        ):
            return ""  # As `lqrl simulate` writes it, at any step.
        is_day_fraction = 1e-5 < step < 1e-3 and abs(step * 86400 - round(step * 86400)) < 0.01
        if first.min() > _LATEST_START or is_day_fraction:
            return (
                f"runs from {first.min():.12g} in steps of {step:.4g}, which may be seconds, "
                "milliseconds, or days as a spreadsheet counts them"
            )
        is_plain = bare(self._name) in ("t", "time")
        if (first == np.round(first)).all():  # A counter of ticks seldom keeps to round numbers.
            is_seconds = (
                is_plain and step <= _LONGEST_PLAIN_STEP and not (first % (step or 1)).any()
            )
        else:
            is_seconds = step <= (_LONGEST_PLAIN_STEP if is_plain else 1.1)
        return (
            "" if is_seconds else f"its steps of {step:.6g} may be seconds, milliseconds or others"
        )

    def _ask(self, doubt: str) -> None:
        if self._asks:
            raise InputError(
                f"{self._table.label}: {self._title} {doubt}. Give its unit with --time-unit, "
                "such as s, ms or d, or give the seconds between rows with --dt."
            )


def _last_field(heading: str) -> Unit | None:
    """The unit of the 03 in 14:03, if the heading says `mm:ss` or `hh:mm`."""
    if re.search(r"(?i)\bm(?:m|in)?:s", heading):
        return SECONDS
    return units.MINUTES if re.search(r"(?i)\bh[hr]?:m", heading) else None


def _packing(first: Array) -> str:
    """The format in which all these numbers are dates, as 2024053114 is, or none."""
    digits = f"{first[0]:.0f}"
    form = _PACKED_DATES.get(len(digits), "")
    if not form or digits[:2] not in ("19", "20") or (first % 1).any():
        return ""
    return form if _unpacked(first, form).notna().all() else ""


def _unpacked(numbers: NDArray[Any], form: str) -> "pd.Series[Any]":
    return pd.to_datetime(pd.Series(numbers).map("{:.0f}".format), format=form, errors="coerce")


def _within(values: Array, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] <= values.min() and values.max() <= bounds[1])


def _is_ordinary(step: float) -> bool:
    return step <= 61 or bool(np.isclose(step, _LONG_STEPS, rtol=0.01).any())
