"""Choosing among the ways in which a matrix file can be read, by the shape that it must have."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from lqrl_cli.config.syntax.document import TOO_WIDE
from lqrl_cli.support import limits
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

Shape: TypeAlias = tuple[int | None, ...]
"""The shape of an array, with None for a length that is not known."""


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to take a value as a matrix. Only a table of text can have several.

    A reading *is named* if the line above the numbers speaks for it. That line may be only a title,
    so it counts for less than the shape. It *is unlikely* if a matrix of the wrong size would
    explain the table as well. It is then offered in an error, but never taken.
    """

    values: Array  # With 0, 1 or 2 dimensions.
    file: str = ""
    how: str = ""  # What it assumes, such as "with decimal commas".
    # Those it can stand for, as a row can for a flat list.
    shapes: tuple[tuple[int, ...], ...] = ()
    is_named: bool = False
    is_unlikely: bool = False
    fault: str = ""  # Why it cannot be used, if it turns out to be the one that is meant.

    def fits(self, wanted: Sequence[Shape]) -> bool:
        """Tell whether it has one of the `wanted` shapes. With none, any whole matrix fits."""
        if not wanted:
            return self.values.shape in self.shapes
        return any(_matches(shape, pattern) for shape in self.shapes for pattern in wanted)


def require_size(length: int) -> None:
    """Refuse a matrix with this many rows or columns, if that is past the limit."""
    if length > limits.DIMENSION:
        raise InputError(f"its size of {length:,} is past the limit of {TOO_WIDE}")


def choose(readings: Sequence[Reading], wanted: Sequence[Shape], advice: str = "") -> Array:
    """Take the one reading that has a wanted shape, or raise an error that names those that might.

    The most literal reading comes first. If none fits, the likeliest is given for the caller to
    refuse. The advice is a sentence on how another key could settle a doubt.
    """
    fitting = [reading for reading in readings if reading.fits(wanted)]
    likely = [reading for reading in fitting if not reading.is_unlikely]
    if fitting and not likely:
        raise _doubt([readings[0], *fitting], advice)
    candidates = likely or readings
    candidates = [reading for reading in candidates if reading.is_named] or candidates
    if likely and len(candidates) > 1:
        raise _doubt(candidates, advice)
    if candidates[0].fault:
        raise InputError(candidates[0].fault)
    return candidates[0].values


def _matches(shape: tuple[int, ...], pattern: Shape) -> bool:
    if len(shape) != len(pattern):
        return False
    return all(wanted in (None, length) for length, wanted in zip(shape, pattern, strict=True))


def _doubt(readings: Sequence[Reading], advice: str) -> InputError:
    ways = ", or ".join(f"{_sketch(reading)} {reading.how}" for reading in readings)
    if len({reading.shapes[0] for reading in readings}) < len(readings):
        advice = ""  # No shape can tell these apart.
    return InputError(
        f"{readings[0].file} could be {ways}. To say which, write every entry with a decimal "
        f"point, like 1.0, and leave out any row or column numbers. {advice}".strip()
    )


def _sketch(reading: Reading) -> str:
    """The size of a table's reading and its first entries, such as "2×1 [0.5; 1.5]"."""
    height, width = reading.shapes[0]
    rows = reading.values.reshape(height, width)[:3, :4]
    lines = [" ".join(f"{entry:g}" for entry in row) + " ..." * (width > 4) for row in rows]
    return f"{height}×{width} [{'; '.join(lines)}{'; ...' * (height > 3)}]"
