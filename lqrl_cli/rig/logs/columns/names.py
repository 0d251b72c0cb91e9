"""What a column's name says: its unit, and whether it is a time or an episode."""

import re

from lqrl_cli.rig.logs.times.units import unit_of_word, words

_UNIT = re.compile(r"\s*(?:[(\[{](.*)[)\]}]|/\s*(\S+)|([°º]\s?[CFK]?))\s*$")
_TIMES = ("t", "time", "timestamp", "datetime")
_EPISODES = ("episode", "trial", "run", "ep", "episodeid", "trialid")
_TIME_WORDS = re.compile(
    "times?|timestamps?|stamp|datetime|date|elapsed|epoch|uptime|runtime|unixtime"
    "|zeit|temps|tiempo|tempo|tijd|tid|czas|aika|время|时间|時間"
)
_QUALIFIERS = ("in", "unix", "utc", "rel", "relative", "abs", "absolute", "sim", "simulation")
_NOT_ALONE = ("s", "h", "d", "с", "ч", "us", "min", "hr", "hour", "day", "week", "tag", "seg")
"""Units that, as a column's whole name, are as likely to mean something else."""


def bare(name: str) -> str:
    """Reduce a column's name for matching: drop its unit, case, spaces and underscores."""
    return re.sub(r"[\s_\"'#%\ufeff]", "", _UNIT.sub("", name)).casefold()


def unit_text(name: str) -> str:
    """Give the text at the end of a column's name that stands for its unit, or none."""
    found = _UNIT.search(name)
    return (found[1] or found[2] or found[3] or "").strip() if found else ""


def is_episode(name: str) -> bool:
    """Tell whether a name is a usual one for the column that labels each trial."""
    return bare(name) in _EPISODES


def is_usual_time(name: str) -> bool:
    """Tell whether a name is one such as `t`, `Time (s)` or `time_ms`, and no temperature's."""
    if re.fullmatch(r"(?i)(?:[°º]|deg\w*)? ?[CFK]|kelvin|celsius", unit_text(name)):
        return False
    stem, _, suffix = name.casefold().partition("_")
    return bare(name) in _TIMES or (stem in _TIMES and suffix != "d" and bool(unit_of_word(suffix)))


def is_time(name: str) -> bool:
    """Tell whether a name is a time's, which less usual ones such as `TimeUS` and `Zeit` are."""
    if is_usual_time(name) or name in ("ts", "tout", "X_Value"):
        return True
    stem = _UNIT.sub("", name)
    found = [word for word in words(stem) if word not in _QUALIFIERS]
    others = [word for word in found if not unit_of_word(word)]
    if not found or re.search("[0-9]", stem):
        return False
    if not others:
        return len(found) == 1 and found[0] not in _NOT_ALONE
    if others == ["t"]:  # A capital T is often a temperature.
        return stem.startswith("t") and len(found) == 2
    return all(_TIME_WORDS.fullmatch(word) for word in others)
