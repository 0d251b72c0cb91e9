"""Timestamps and durations, as seconds: from the first timestamp, or from a duration of zero."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lqrl_cli.rig.logs.times.units import MINUTES, SECONDS, Unit, unit_of_word
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted

_ON_A_CLOCK = r"[0-9]{1,5}:[0-5]?[0-9]:[0-5]?[0-9](?:[.,][0-9]+)?"
"""A time of day, or a stopwatch's reading, which goes on past 24 hours."""
_TWO_FIELDS = r"([0-9]{1,5}):([0-5][0-9](?:[.,][0-9]*)?)"
_TIMEDELTA = (
    rf"-?[0-9]+ days?,? \+?{_ON_A_CLOCK}"
    r"|P-?[0-9]+DT[0-9]+H[0-9]+M[0-9]+(?:\.[0-9]+)?S"
)
"""A timedelta as pandas or Python prints it, or as `isoformat` gives it."""
_WITH_UNIT = r"(-?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?) ?([^\W\d_]+)"
"""A duration as MATLAB or NumPy prints it, such as `0.1 sec`."""
_ISO_DATE = r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}"
_OTHER_DATE = r"(?<![0-9:./-])([0-9]{1,2})([./-])([0-9]{1,2})[./-]([0-9]{4}|[0-9]{2})(?![0-9:]),?"
_ORDERS = {
    "day/month/year": r"\4-\3-\1",
    "month/day/year": r"\4-\1-\3",
    "year/month/day": r"\1-\3-\4",
}
"""How each order of the fields in `_OTHER_DATE` is rewritten with the year first."""
_ZONE = r" \(?(?![AP]M\b)([A-Z]{2,5})\b\)?(?=(?: [0-9]{4})?$)"


class Clock:
    """A reader of one file's timestamps, chunk by chunk.

    Its first timestamp is the origin for all chunks, so each file needs its own. Durations are
    counted from zero. `last_field` is the unit of the 03 in a time such as 14:03.
    """

    def __init__(self, last_field: Unit | None = None) -> None:
        self.has_durations = False
        self.has_two_fields = False
        self._last_field = last_field
        self._first = ""  # The file's first time, which sets the format.
        self._origin: Any = None
        self._orders = list(_ORDERS)  # Those that the dates so far allow.

    def is_in_use(self, text: "pd.Series[str]") -> bool:
        """Tell whether a time column holds times such as 14:03:07 or 2 days, and not numbers."""
        if self._first:
            return True
        whole = f"{_TIMEDELTA}|{_ISO_DATE}|{_OTHER_DATE}"
        return any(
            re.search("[0-9]:[0-9]", cell) or re.fullmatch(whole, cell) or _has_unit(cell)
            for cell in text.head(50)
        )

    def seconds(self, text: "pd.Series[str]") -> Array:
        """Convert a chunk to seconds, or else to NaN."""
        if text.empty:
            return np.empty(0)
        first = self._first = self._first or str(text.iloc[0])
        self.has_durations = bool(re.fullmatch(_TIMEDELTA, first)) or _has_unit(first)
        if _has_unit(first):
            return _with_units(text)
        if self.has_durations:
            return _timedeltas(text)
        # Each chunk is read below the first time, which is its origin.
        text = pd.concat([pd.Series([first], dtype=object), text], ignore_index=True)
        if re.fullmatch(_ON_A_CLOCK, first):
            seconds = _timedeltas(text)
        elif re.fullmatch(_TWO_FIELDS, first):
            seconds = self._from_two_fields(text)
        elif re.search(_OTHER_DATE, first):
            seconds, self._orders = _in_any_order(text, self._orders)
        else:
            seconds = _stamps(text)
        return np.asarray(seconds[1:] - seconds[0])

    def seconds_of(self, column: "pd.Series[Any]") -> Array:
        """Convert pandas' own timestamps or timedeltas to seconds."""
        if column.empty:
            return np.empty(0)
        self.has_durations = column.dtype.kind == "m"
        if self.has_durations:
            return _in_seconds(column)
        if self._origin is None:
            self._origin = column.iloc[0]
        return _in_seconds(column - self._origin)

    def _from_two_fields(self, text: "pd.Series[str]") -> Array:
        self.has_two_fields = True
        if self._last_field is None and text.str.contains("[.,]").any():
            self._last_field = SECONDS
        if self._last_field not in (SECONDS, MINUTES):
            raise InputError(
                f"times such as {quoted(text.iloc[-1])} may be minutes and seconds, or hours and "
                "minutes. Give --time-unit s for mm:ss, or --time-unit min for hh:mm."
            )
        assert self._last_field
        fields = text.str.replace(",", ".").str.extract(f"^{_TWO_FIELDS}$").astype(float)
        return np.asarray((60 * fields[0] + fields[1]) * self._last_field.seconds)


def _in_seconds(elapsed: Any) -> Array:
    return np.asarray(elapsed / pd.Timedelta(seconds=1), float)


def _has_unit(cell: str) -> bool:
    found = re.fullmatch(_WITH_UNIT, cell)
    return bool(found and unit_of_word(found[2].casefold()))


def _with_units(text: "pd.Series[str]") -> Array:
    parts = text.str.replace(",", ".").str.extract(f"^{_WITH_UNIT}$")
    words = parts[1].dropna().unique()
    sizes = {word: unit.seconds for word in words if (unit := unit_of_word(word.casefold()))}
    return np.asarray(parts[0].astype(float) * parts[1].map(sizes).astype(float))


def _timedeltas(text: "pd.Series[str]") -> Array:
    """pandas would make a timedelta of almost any text, so the rest become NaN."""
    # A workbook's times past 24 hours come as dates, from its first day.
    text = text.str.replace(r"^1900-01-([0-9]{2}) ", r"\1 days ", regex=True)
    text = text.where(text.str.fullmatch(f"{_TIMEDELTA}|{_ON_A_CLOCK}"), "NaT")
    text = text.str.replace(r"(?<=[0-9]),", ".", regex=True)
    return _in_seconds(pd.to_timedelta(text, errors="coerce"))


def _stamps(text: "pd.Series[str]") -> Array:
    """The seconds since the first of some dates, which start with the year or name the month."""
    if "," in text.iloc[0]:
        text = text.str.replace(r"(:[0-9]{2}),(?=[0-9])", r"\1.", regex=True)
    if re.match(r"[0-9]{1,2}:[^/]*$", text.iloc[0]) and not re.search(" [0-9]", text.iloc[0]):
        text = "1970-01-01 " + text
    if re.search(_ZONE, text.iloc[0]):
        zones = text.str.extract(_ZONE)[0].dropna().unique()
        if len(zones) > 1:
            raise InputError(
                f"the time zone changes from {zones[0]} to {zones[1]}, and such names stand for "
                "no one offset. Write offsets such as +01:00, or give --dt for even steps."
            )
        text = text.str.replace(_ZONE, "", regex=True)
    has_words = re.search(r"(?i)[a-z]{2}", text.iloc[0])  # A month's name, or AM and PM.
    if has_words:  # pandas would take GMT+2 for two hours behind.
        text = text.str.replace(r"(?:GMT|UTC)(?=[-+])", "", regex=True)
    form = "mixed" if has_words else "ISO8601"
    stamps: Any = pd.to_datetime(text, format=form, utc=True, errors="coerce")
    return _in_seconds(stamps - stamps.iloc[0])


def _in_any_order(text: "pd.Series[str]", orders: list[str]) -> tuple[Array, list[str]]:
    """Read dates such as 01/02/24, and give the orders of fields that fit. These must agree."""
    fields = text.str.extract(_OTHER_DATE)
    dates = fields[0] + fields[1] + fields[2] + fields[1] + fields[3]
    rest = text.str.replace(f"^(?:[A-Za-z]+,? )?|{_OTHER_DATE}", "", regex=True).str.strip()
    within_day = _stamps(("1970-01-01 " + rest).str.strip())
    codes, distinct = pd.factorize(dates.fillna(""))
    is_short = len(fields[3][0]) == 2
    readings = {}
    for order in orders:
        if order == "month/day/year" and fields[1][0] == ".":
            continue
        iso = pd.Series(distinct).str.replace(_OTHER_DATE, _ORDERS[order], regex=True)
        days: Any = pd.to_datetime(
            iso, format="%y-%m-%d" if is_short else "%Y-%m-%d", errors="coerce"
        )
        readings[order] = _in_seconds(days - days.iloc[0])

    def faults(order: str) -> tuple[int, bool]:
        """The dates that do not exist in this order, and whether it takes days for years."""
        leaps = order.startswith("year") and (np.abs(np.diff(readings[order])) > 360 * 86400).any()
        return int(np.isnan(readings[order]).sum()), bool(leaps)

    fewest = min(map(faults, readings))
    best, *others = [order for order in readings if faults(order) == fewest]
    for other in others:
        differs = np.abs(readings[other] - readings[best]) > 0
        if differs.any():
            raise InputError(
                f"dates such as {quoted(distinct[differs][0])} may be {best} or {other}. "
                "Write them like 2024-05-31, or give --dt for even steps."
            )
    return np.asarray(readings[best][codes] + within_day), [best, *others]
