"""Units of time, as people spell them and as they put them in a column's name."""

import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit of time."""

    name: str
    symbol: str
    seconds: float


NANOSECONDS = Unit("nanoseconds", "ns", 1e-9)
MICROSECONDS = Unit("microseconds", "us", 1e-6)
MILLISECONDS = Unit("milliseconds", "ms", 1e-3)
SECONDS = Unit("seconds", "s", 1.0)
MINUTES = Unit("minutes", "min", 60.0)
_SECOND = "(?:s|secs?|seconds?|secondes?|sek|sekunden?|seg|segundos?|secondi)"
_SPELLINGS = {
    NANOSECONDS: f"(?:n|nano){_SECOND}",
    MICROSECONDS: f"(?:u|μ|micro|mikro){_SECOND}|мкс|微秒",
    MILLISECONDS: f"(?:m|mill?i){_SECOND}|мс|毫秒",
    SECONDS: f"{_SECOND}|с|сек|秒",
    MINUTES: "mins?|minut(?:es?|en|os?|i)|мин|分|分钟",
    Unit("hours", "h", 3600.0): "h|hrs?|hours?|stunden?|heures?|horas?|ч|小时",
    Unit("days", "d", 86400.0): "d|days?|tage?|jours?|d[ií]as?",
    Unit("weeks", "weeks", 604800.0): "wks?|weeks?",
}
UNITS = tuple(_SPELLINGS)  # Every known unit, from the shortest.
_PREFIX = re.compile(rf"\b(n|u|μ|m|nano|micro|milli)[ -]({_SECOND})\b")
_ORIGIN = re.compile(r"\b(?:since|from|after|of (?:the )?(?:day|week))\b[^(\[{]*")
_FACTOR = re.compile(r"[0-9] ?[^\W\d]|[x×*^/] ?[0-9]|[(\[{][^)\]}]*[0-9]|[?\ufffd]s")
"""A unit with a factor, as in `10 ms`, or whose prefix was lost to a wrong encoding."""


def words(name: str) -> list[str]:
    """Split a column's name into words in lower case, so that `TimeUS` gives time and us."""
    return re.findall(r"[^\W\d_]+", _spaced(name))


def _spaced(name: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name[:200]).casefold()
    text = re.sub(r"\b(time(?:stamp)?|zeit)(?=[a-zμ]{2})(?!stamp)", r"\1 ", text)
    text = re.sub(r"\bt(?=(?:[mnuμ]s|[mnuμ]?sec)\b)", "t ", text)
    return _ORIGIN.sub(" ", _PREFIX.sub(r"\1\2", text))


def unit_of_word(word: str) -> Unit | None:
    """Find the unit that one word in lower case spells, if there is one."""
    return next((unit for unit in UNITS if re.fullmatch(_SPELLINGS[unit], word)), None)


def unit_spelled(text: str) -> Unit | None:
    """Find the unit that the whole text spells, as `ms`, `[µs]` and `in hours` do."""
    found = [word for word in words(text) if word != "in"]
    return unit_in(text) if len(found) == 1 and not re.search("[0-9]", _spaced(text)) else None


def unit_in(name: str) -> Unit | None:
    """Find the one unit anywhere in a column's name. One with a factor is not understood."""
    if has_factor(name):
        return None
    bracketed = re.search(r"[(\[{].*", name)
    units = _units(bracketed[0]) if bracketed else set()
    units = units or _units(name)
    return units.pop() if len(units) == 1 else None


def has_factor(name: str) -> bool:
    """Tell whether a column's name holds a unit that is scaled or damaged, such as `10ms`."""
    numbered = re.sub(r"(?<=[^\W\d_])[0-9]+(?=[ _])", "", name, count=1)  # As in `time1_ms`.
    return bool(_units(name) and _FACTOR.search(_spaced(numbered)))


def _units(name: str) -> set[Unit]:
    return {unit for word in words(name) if (unit := unit_of_word(word))}
