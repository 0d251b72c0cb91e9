"""Where the rows of numbers start in a text, judged by its shape and not by any name."""

import csv
import re
from statistics import mode
from typing import NamedTuple

from lqrl_cli.rig.logs.times.units import unit_spelled
from lqrl_cli.support.text import COMMENT

MISSING = ("", "-", "--", "—", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nat")
"""What an empty cell may hold, in lower case."""
_VALUE = re.compile(
    r"'?[-+−–]?(?:[0-9]+(?:[.,'\xa0\u202f][0-9]{3})*[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+−]?[0-9]+)?"
    r"|(?:[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4}|-?[0-9]+ days?)?[ T]?"
    r"(?:[0-9]{1,2}:[0-9:]{2,5}(?:[.,][0-9]+)?(?: ?[A-Z]{1,3}|[-+][0-9:]{2,5})?)?"
)
"""A number, a date or a time."""
_OTHER_UNIT = re.compile(r"[(\[].*[)\]]|%|°.?|deg ?[CF]?|m?[VA]|rpm|rad|mm|\w+/s")


class Shape(NamedTuple):
    """How the rows of a text are laid out.

    Attributes
    ----------
    delimiter
        The character between cells. A space stands for any run of white space.
    width
        The number of cells up to the last column of numbers.
    offset
        The number of lines up to and including the header, or above the rows if there is none.
    has_header
        Whether a line names the columns.
    """

    delimiter: str
    width: int
    offset: int
    has_header: bool


def split(line: str, delimiter: str) -> list[str]:
    """Split a `line` into its cells at `delimiter`, where a space keeps a unit with its name."""
    if delimiter == " ":
        cell = r'[(\[][^)\]]*[)\]](?!\S)|(?:"[^"]*"|\S+)(?: +[(\[][^)\]]*[)\]])?'
        return re.findall(cell, line.lstrip("#% "))
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def is_value(cell: str) -> bool:
    """Tell whether a `cell` holds a number, a date or a time."""
    return 0 < len(cell) < 60 and bool(_VALUE.fullmatch(cell.strip('"')))


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_value(cell)


def shape_of(lines: list[str]) -> Shape | None:
    """Find the rows of numbers in the first `lines` of a text, or None if there are none."""
    filled = [line for line in lines if re.search("[0-9]", line) and not re.match(COMMENT, line)]
    late = filled[len(filled) // 2 :][-40:]
    delimiter = _delimiter(late)
    if delimiter is None:
        return None
    rows = [split(line, delimiter) for line in late]
    usual_width = mode(map(len, rows))
    numeric = []
    for k in range(usual_width):
        cells = [row[k] for row in rows if k < len(row)]
        if sum(map(is_value, cells)) > sum(map(_is_word, cells)):
            numeric.append(k)
    if not numeric:
        return None
    width = numeric[-1] + 1
    fewest = min(2, *(sum(map(is_value, row)) or 2 for row in rows))
    shortest = min(width, *map(len, rows))

    headers: list[int] = []
    samples: list[int] = []
    run = 0
    last_words = None
    for place, line in enumerate(lines):
        cells = split(line, delimiter)
        values = sum(is_value(cells[k]) for k in numeric if k < len(cells))
        named = sum(_is_word(cells[k]) for k in numeric if k < len(cells))
        is_comment = bool(re.match(COMMENT, line))
        if values > named and values >= fewest and len(cells) >= shortest and not is_comment:
            samples.append(place)
            run += 1
            if run == 3:
                break
        elif named >= max(values, len(numeric) / 2, min(2, len(numeric))) and len(cells) >= width:
            if len(cells) <= usual_width or not (is_comment or delimiter == " "):
                headers.append(place)
                run = 0
        elif named > 1 and not is_comment and delimiter != " " and not samples:
            last_words = place
    if not samples:
        return None
    headers = [place for place in headers if place < samples[-1]]
    if headers:
        return Shape(delimiter, width, _header_among(headers, lines, delimiter) + 1, True)
    # Too few names may mean that decimal commas split the numbers, which reading will report.
    if last_words == samples[0] - 1 and delimiter == ",":
        return Shape(delimiter, width, samples[0], True)
    is_counted = _counts_columns(split(lines[samples[0]], delimiter), rows)
    return Shape(delimiter, width, samples[0] + is_counted, is_counted)


def _delimiter(lines: list[str]) -> str | None:
    """The one that leaves the largest share of cells as numbers."""
    shares = {}
    for delimiter in "\t;|, ":
        rows = [row for line in lines if len(row := split(line, delimiter)) > 1]
        cells = [cell for row in rows for cell in row if cell]
        if 2 * len(rows) > len(lines) and any(map(is_value, cells)):
            # Spaces also part a date from its time, so they must do clearly better.
            shares[delimiter] = sum(map(is_value, cells)) / len(cells) - 0.3 * (delimiter == " ")
    return max(shares, key=shares.__getitem__, default=None)


def _header_among(places: list[int], lines: list[str], delimiter: str) -> int:
    """The last line of words, unless that is a row of units, a comment or a repeat."""

    def is_units(place: int) -> bool:
        cells = split(lines[place], delimiter)
        return any(unit_spelled(cell) or _OTHER_UNIT.fullmatch(cell) for cell in cells)

    places = [place for place in places if not re.match(COMMENT, lines[place])] or places
    last = places[-1]
    if len(places) > 1 and is_units(last):
        last = places[-2]
    return next(place for place in places if lines[place] == lines[last])


def _counts_columns(first: list[str], later: list[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, which must not be taken for a sample."""
    labels = first if first[0] else first[1:]
    has_decimals = any(re.search("[.,]", cell) for row in later for cell in row)
    return has_decimals and len(labels) > 2 and labels == [str(k) for k in range(len(labels))]
