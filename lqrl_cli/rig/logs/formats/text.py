"""Finding the header and the delimiter of a log that is text."""

import re
from pathlib import Path
from typing import NamedTuple

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare, is_episode, is_time
from lqrl_cli.rig.logs.formats.shapes import is_value, shape_of, split
from lqrl_cli.rig.logs.table import LogTable, TextRows
from lqrl_cli.rig.logs.times.units import unit_spelled
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import encoding_of

START = 2**18
"""The bytes at the start of a file from which its layout is judged."""


class _Header(NamedTuple):
    offset: int
    delimiter: str
    known: int


def text_table(label: str, source: Path | bytes, start: bytes, columns: Columns) -> LogTable:
    """Work out how a log of text is written, from its start.

    It raises an `InputError` if there is neither a header nor a row of numbers.

    Parameters
    ----------
    label
        What messages call the log.
    source
        The file, or its bytes.
    start
        Its first `START` bytes.
    columns
        The user's names for the columns, which help to tell the header from a title.

    Returns
    -------
    LogTable
        Its columns, which are named "1", "2" and so on if there is no header.
    """
    encoding = encoding_of(start)
    text = start.decode(encoding, "replace")
    lines = [line[:100_000] for line in re.split("\r\n|\r|\n", text)[:2000]]
    offset, delimiter, has_header = _find_header(label, lines, columns)
    head = [split(line, delimiter) for line in lines[offset:]]
    if has_header:
        names = split(lines[offset - 1], delimiter)
        while not names[-1]:
            names.pop()
    else:
        names = [str(k + 1) for k in range(_filled_width(head))]
    notes = []
    if has_header and all(name.isdigit() for name in names if name):
        notes.append(f"{label}: the row {', '.join(names[:3])}, ... is taken as the header.")
    rows = TextRows(source, encoding, offset, delimiter)
    return LogTable(label, names, rows, head, has_header, notes=notes)


def _filled_width(rows: list[list[str]]) -> int:
    """The cells in a usual row, without empty ones at its end. A longer row is an error later."""
    samples = [row for row in rows if any(map(is_value, row))]
    usual = sorted(map(len, samples))[len(samples) // 2]
    return max(k + 1 for row in samples for k, cell in enumerate(row[:usual]) if cell)


def _find_header(label: str, lines: list[str], columns: Columns) -> tuple[int, str, bool]:
    """The lines above the rows, the delimiter, and whether the last of those lines is a header."""
    named = _named_header(lines, columns)
    if named and named.known >= 3:
        return named.offset, named.delimiter, True
    shape = shape_of(lines)
    if named and shape:  # A title may hold a word such as "time" too, but does not fit the rows.
        cells = split(lines[named.offset - 1], named.delimiter)
        fits = named.delimiter == shape.delimiter and sum(map(bool, cells)) >= shape.width - 1
        is_setting = any(map(is_value, cells)) and named.offset != shape.offset
        is_title = named.known == 1 and named.offset < shape.offset - 1 and shape.has_header
        if not fits or is_setting or is_title:
            named = None
    if named:
        return named.offset, named.delimiter, True
    if shape:
        return shape.offset, shape.delimiter, shape.has_header
    raise InputError(
        f"{label} has no header, and no rows of numbers. A log has a column for each signal, "
        "like t,y1,u1, and a row for each sample."
    )


def _named_header(lines: list[str], columns: Columns) -> _Header | None:
    """The first line that names the most columns of those sought, if any names one."""
    given = {bare(name) for name in columns.given if not name.isdigit()}
    verdicts: dict[str, str | None] = {}

    def known_as(cell: str) -> str | None:
        if cell not in verdicts:
            name = bare(cell)
            is_known = name in given or re.fullmatch(r"[xyu][0-9]*", name) or is_episode(cell)
            verdicts[cell] = name if is_known else None
            # A unit alone may name the time, but is more often in a row of units.
            if not (is_known or cell[:1].isdigit()) and is_time(cell) and not unit_spelled(cell):
                verdicts[cell] = "t"
        return verdicts[cell]

    best = 0
    found = None
    for place, line in enumerate(lines[:500], 1):
        if not re.search(r"[^\W\deE]", line):  # It has no letter, other than an exponent's.
            continue
        following = next(
            (later for later in lines[place : place + 20] if re.match(r"[^#%]*[0-9]", later)), ""
        )
        for delimiter in ",;\t| ":
            cells = {cell[:200] for cell in split(line, delimiter)}
            known = len({known_as(cell) for cell in cells} - {None})
            # A comment may list the columns too, so a line that is none wins a tie.
            score = 4 * known + 2 * (delimiter in following) + (line[:1] not in "#%")
            if len(cells) > 1 and known and score > best:
                best = score
                found = _Header(place, delimiter, known)
    return found
