"""The points of a sweep."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lqrl_cli.config import limits
from lqrl_cli.config.config import Config, resolve
from lqrl_cli.config.document import canonical
from lqrl_cli.config.numbers import is_number, number
from lqrl_cli.config.source import Source
from lqrl_cli.errors import InputError
from lqrl_cli.text import quoted


@dataclass(frozen=True)
class Point:
    values: dict[str, float | str]
    config: Config

    @property
    def label(self) -> str:
        return describe_values(self.values)


def describe_value(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def describe_values(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={describe_value(value)}" for key, value in values.items())


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"" and (depth or not values[-1].strip()):
            quote = character
        elif character == "," and depth <= 0:
            values.append("")
            continue
        else:
            depth += (character in "[{(") - (character in "]})")
        values[-1] += character
    return [value.strip() for value in values]


def read_axes(assignments: Sequence[str]) -> dict[str, list[str]]:
    """From `KEY=a,b` to the key and its values, still as text."""
    axes: dict[str, list[str]] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        key, values = canonical(name.strip()), split_values(text)
        if not equals or not key or not all(values):
            raise InputError(
                f"--vary {quoted(assignment)}: write it as KEY=a,b, with no empty value."
            )
        if key in axes:
            raise InputError(f"{key} is varied twice. List all its values once.")
        axes[key] = values
    return axes


def make_points(source: Source, axes: Mapping[str, Sequence[Any]], as_text: bool) -> list[Point]:
    """Every point is checked here, before any is run."""
    if not axes or not all(len(values) for values in axes.values()):
        raise InputError("Nothing varies. Give --tau 0.1,0.05 or --vary KEY=a,b.")
    if math.prod(map(len, axes.values())) > limits.SWEEP_POINTS:
        raise InputError(f"The grid is past the limit of {limits.SWEEP_POINTS:,} points.")
    roots = {key.partition(".")[0] for key in axes}
    if clash := next((p for p in ({"N", "tau"}, {"episodes", "cycles"}) if p <= roots), None):
        raise InputError(f"{' and '.join(sorted(clash))} replace each other. Vary only one.")
    points: dict[Config, Point] = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        # A whole key is set before its parts, so that `learner` does not undo `learner.prior`.
        ordered = dict(sorted(chosen.items(), key=lambda item: item[0].count(".")))
        if as_text:
            changed = source.set_text([f"{key}={text}" for key, text in ordered.items()], "--vary")
        else:
            changed = source.set_values(ordered)
        point = Point({key: _shown(key, value) for key, value in chosen.items()}, resolve(changed))
        if point.config in points:
            raise InputError(
                f"{points[point.config].label} and {point.label} are the same run. Keep one."
            )
        points[point.config] = point
    return list(points.values())


def _shown(key: str, value: Any) -> float | str:
    text = getattr(value, "__name__", None) or str(
        value.tolist() if hasattr(value, "tolist") else value
    )
    if key == "name" or not is_number(text):
        return text
    return (
        int(number(text))
        if number(text).is_integer() and abs(number(text)) <= 1e15
        else number(text)
    )
