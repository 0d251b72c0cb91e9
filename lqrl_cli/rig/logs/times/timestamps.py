"""Timestamps and durations, as seconds: from the first timestamp, or from a duration of zero."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_DAY_OR_MONTH = r"^([0-9]{1,2})[./-]([0-9]{1,2})[./-]([0-9]{4}),? +"
_DURATION = (
    r"-?[0-9]+ days?(?:,? \+?[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]+)?)?"
    r"|P-?[0-9]+DT[0-9]+H[0-9]+M[0-9]+(?:\.[0-9]+)?S"
    r"|-?[0-9]+ (?:hours|minutes|(?:milli|micro|nano)?seconds)"
)
"""A timedelta as pandas or Python prints it, as `isoformat` gives it, or as NumPy prints it."""
_UNDER_A_DAY = r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]+)?"
"""Python prints a timedelta of less than a day like a time of day."""
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_EPOCH = pd.Timestamp("1970-01-01", tz="UTC")


class Clock:
    """A reader of one file's timestamps, chunk by chunk.

    Its first timestamp is the origin for all chunks, so each file needs its own. Durations are
    counted from zero.
    """

    def __init__(self) -> None:
        self.has_durations = False
        self._origin: pd.Timestamp | None = None
        self._date_order: str | None = None
        self._only_date: str | None = None

    def is_in_use(self, text: "pd.Series[str]") -> bool:
        """Tell whether a time column holds times such as 14:03:07 or 2 days, and not numbers."""
        if self._origin is not None:
            return True
        return bool(text.head(50).str.contains(f"[0-9]:[0-9]|^(?:{_DURATION}|{_DATE})$").any())

    def seconds(self, text: "pd.Series[str]") -> Array:
        """Convert a chunk to seconds, or else to NaN. Its first cell sets the format."""
        if text.empty:
            return np.empty(0)
        first = str(text.iloc[0])
        passes_a_day = re.fullmatch(_UNDER_A_DAY, first) and text.str.contains(" day").any()
        if passes_a_day or re.fullmatch(_DURATION, first):
            stamps = _EPOCH + _durations(text)
        else:
            stamps = self._stamps(text)
        return self._since_origin(stamps, bool(re.fullmatch(_DURATION, first)))

    def seconds_of(self, column: "pd.Series[Any]") -> Array:
        """Convert pandas' own timestamps or timedeltas to seconds."""
        if column.empty:
            return np.empty(0)
        if column.dtype.kind == "m":
            return self._since_origin(_EPOCH + column, are_durations=True)
        return self._since_origin(pd.to_datetime(column, utc=True), are_durations=False)

    def _since_origin(self, stamps: "pd.Series[Any]", are_durations: bool) -> Array:
        if self._origin is None:
            self.has_durations = are_durations
            self._origin = _EPOCH if are_durations else stamps.iloc[0]
        elapsed: Any = stamps - self._origin
        return np.asarray(elapsed / pd.Timedelta(seconds=1), float)

    def _stamps(self, text: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
        first = str(text.iloc[0])
        if "," in first:
            text = text.str.replace(r"(:[0-9]{2}),", r"\1.", regex=True)
        if re.fullmatch(r"[0-9]{1,2}:[0-9]{2}[.,][0-9]*", first):  # Minutes and seconds.
            text = "1970-01-01 00:" + text
        elif re.match(r"[0-9]{1,2}:", first):
            text = "1970-01-01 " + text
        elif re.match(_DAY_OR_MONTH, first):
            text = text.str.replace(_DAY_OR_MONTH, self._order(text), regex=True)
        stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if re.search(r"(?i)[a-z]{2}", first):  # The name of a month or zone, or AM and PM.
            stamps = pd.to_datetime(text, format="mixed", utc=True, errors="coerce")
        return stamps

    def _order(self, text: "pd.Series[str]") -> str:
        """Whether the day or the month comes first matters only if the date changes."""
        dates = text.str.extract(_DAY_OR_MONTH).dropna().drop_duplicates().astype(int)
        day_first = r"\3-\2-\1 "
        month_first = r"\3-\1-\2 "
        if self._date_order is None:
            if dates[0].max() > 12 or "." in text.iloc[0][:3]:
                self._date_order = day_first
            elif dates[1].max() > 12:
                self._date_order = month_first
        only = self._only_date or str(dates.iloc[0].tolist())
        changes = len(dates) > 1 or only != str(dates.iloc[0].tolist())
        if changes and (self._date_order is None or self._only_date):
            raise InputError("the dates may be day/month or month/day. Write them like 2024-05-31.")
        if self._date_order is None:
            self._only_date = only
        return self._date_order or day_first


def _durations(text: "pd.Series[str]") -> "pd.Series[pd.Timedelta]":
    """Read timedeltas. pandas would make something of almost any text, so the rest become NaT."""
    text = text.where(text.str.fullmatch(f"{_DURATION}|{_UNDER_A_DAY}"), "NaT")
    text = text.str.replace(r"(?<=[0-9]),", ".", regex=True)
    return pd.to_timedelta(text, errors="coerce")
