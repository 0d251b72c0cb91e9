"""Finding the header and the delimiter of a log that is text."""

import re
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare, is_episode, is_time
from lqrl_cli.rig.logs.table import LogTable, TextRows
from lqrl_cli.rig.logs.times.units import unit_spelled
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import COMMENT, MISSING, find_delimiter, is_value, split
from lqrl_cli.support.text import encoding_of

START = 2**18  # The bytes at the start of a file from which its layout is judged.
_OTHER_UNIT = re.compile(r"[(\[].*[)\]]|%|°.?|deg ?[CF]?|m?[VA]|rpm|rad|mm|\w+/s")


class _Header(NamedTuple):
    """A line that holds names of columns which are sought."""

    offset: int  # Its line, counted from 1.
    delimiter: str
    known: int  # How many of those names it holds.


class _Outline(NamedTuple):
    """How a text's rows of numbers lie."""

    delimiter: str
    width: int  # The cells up to the last column of numbers.
    offset: int  # The lines up to and including the header, or above the rows if there is none.
    has_header: bool


def text_table(label: str, source: Path | bytes, start: bytes, columns: Columns) -> LogTable:
    """Work out how a log of text is written, from its first `START` bytes.

    The user's names for the columns help to tell the header from a title.
    """
    encoding = encoding_of(start)
    text = start.decode(encoding, "replace")
    lines = [line[:100_000] for line in re.split("\r\n|\r|\n", text)[:2000]]
    _join_broken_cells(lines)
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


def _join_broken_cells(lines: list[str]) -> None:
    """Move a row whose quoted cell runs over a few lines onto the last of them."""
    for k, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', line):
            last = next((j for j in range(k + 1, len(lines))[:3] if '"' in lines[j]), k)
            lines[k : last + 1] = [""] * (last - k) + [" ".join(lines[k : last + 1])]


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
    outline = _outline(lines)
    if named and outline:  # A title may hold a word such as "time" too, but does not fit the rows.
        cells = split(lines[named.offset - 1], named.delimiter)
        fits = named.delimiter == outline.delimiter and sum(map(bool, cells)) >= outline.width - 1
        is_setting = any(map(is_value, cells)) and named.offset != outline.offset
        is_title = named.known == 1 and named.offset < outline.offset - 1 and outline.has_header
        if not fits or is_setting or is_title:
            named = None
    if named:
        return named.offset, named.delimiter, True
    if outline:
        return outline.offset, outline.delimiter, outline.has_header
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


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_value(cell)


def _outline(lines: list[str]) -> _Outline | None:
    """Find the rows of numbers in a text's first lines, by their look and not by any name."""
    filled = [line for line in lines if re.search("[0-9]", line) and not re.match(COMMENT, line)]
    late = filled[len(filled) // 2 :][-40:]
    delimiter = find_delimiter(late)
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
        return _Outline(delimiter, width, _header_among(headers, lines, delimiter) + 1, True)
    # Too few names may mean that decimal commas split the numbers, which reading will report.
    if last_words == samples[0] - 1 and delimiter == ",":
        return _Outline(delimiter, width, samples[0], True)
    is_counted = _counts_columns(split(lines[samples[0]], delimiter), rows)
    return _Outline(delimiter, width, samples[0] + is_counted, is_counted)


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
