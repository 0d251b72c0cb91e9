"""The numbers that a learner reports about itself, in its attribute `metrics`."""

import math
from collections.abc import Mapping, MutableSequence, Set
from numbers import Real
from typing import Any

import numpy as np

from lqrl_cli.support.errors import InputError

MOST_NAMES = 1000
_LONGEST_NAME = 200
_ABSENT = object()


class MetricReader:
    """Reads and checks the `metrics` of one learner, after each of its updates.

    A learner may use that name for something else. So an attribute is left alone unless the first
    thing that it holds is a mapping by name, with no lists, sets or mappings among its values.
    """

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._has_begun = False

    def read(self, learner: object) -> dict[str, float] | None:
        """Give the learner's present metrics but for any NaN, or None if it never has any."""
        found = getattr(learner, "metrics", _ABSENT)
        if found is None or (found is _ABSENT and self._has_begun):
            return {}
        if not self._has_begun and not _is_report(found):
            return None
        if not isinstance(found, Mapping):
            raise InputError(f"it must stay a mapping of numbers, not {type(found).__name__}.")
        self._has_begun = self._has_begun or bool(found)
        for name in found:
            if name not in self._names:
                self._admit(name)
        numbers = {str(name): _number(name, value) for name, value in found.items()}
        return {name: value for name, value in numbers.items() if not math.isnan(value)}

    def _admit(self, name: object) -> None:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise InputError(
                f"{name!r:.60} cannot name a metric. Use 1 to {_LONGEST_NAME} printable characters."
            )
        if name in ("seed", "cycle"):
            raise InputError(f"metrics.csv has its own column {name!r}. Rename that metric.")
        if len(self._names) == MOST_NAMES:
            raise InputError(
                f"{name!r} passes the limit of {MOST_NAMES:,} metrics. Use the same names in "
                "each cycle."
            )
        self._names.add(name)


def _is_report(found: object) -> bool:
    return isinstance(found, Mapping) and all(
        isinstance(name, str) and not isinstance(value, MutableSequence | Set | Mapping)
        for name, value in found.items()
    )


def _number(name: str, value: Any) -> float:
    if getattr(value, "shape", None) == ():  # A scalar of NumPy, or of a library like it.
        value = value.item()
    if not isinstance(value, Real | np.floating):
        raise InputError(
            f"the metric {name!r} must be one real number, not {type(value).__name__}. "
            "Give a number, or leave it out."
        )
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"the metric {name!r} is too large for a float. Scale it down.") from None
