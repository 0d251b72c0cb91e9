"""A log's rows as tables of raw cells, a block at a time. pandas parses them, on several cores."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any, AnyStr

import numpy as np
import pandas as pd

from lqrl_cli.rig.logs.columns.roles import Layout
from lqrl_cli.rig.logs.table import TextRows
from lqrl_cli.rig.logs.threads import mapped
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import read_cells
from lqrl_cli.support.text import quoted

BLOCK = 2**22  # Roughly the characters in a block.
_LONGEST_CELL = 1000  # A quote that stays open for more lines than this is taken for a stray one.
_ROW_CHARACTERS = 32  # What a frame's row counts for.


def tables(layout: Layout) -> Iterator[pd.DataFrame]:
    """Parse the rows below a log's header, one block of about `BLOCK` characters at a time.

    A block is indexed by the file's line numbers, and its columns are numbered from 0. Any beyond
    the header's are spares, which catch an extra cell.
    """
    rows = layout.table.rows
    if isinstance(rows, TextRows):
        yield from _parsed_tables(layout, rows)
        return
    _require_real(layout, rows)
    size = BLOCK // _ROW_CHARACTERS
    yield from (rows.iloc[first : first + size] for first in range(0, len(rows), size))


def most_blocks(layout: Layout) -> float:
    """Guess how many blocks a log has, erring on the high side."""
    rows = layout.table.rows
    if isinstance(rows, TextRows):
        return 1 + 1.2 * rows.size / BLOCK
    return 1 + len(rows) / (BLOCK // _ROW_CHARACTERS)


def _require_real(layout: Layout, rows: pd.DataFrame) -> None:
    if not layout.roles.controls:  # The columns have no roles yet.
        return
    for k in layout.roles.values:
        if rows[k].dtype.kind == "c":
            raise InputError(
                f"{layout.table.label}: {quoted(layout.table.names[k])} is complex. "
                "Save its real part, or name the columns to use without it."
            )


def _parsed_tables(layout: Layout, rows: TextRows) -> Iterator[pd.DataFrame]:
    # Freeing one large array makes glibc keep freed memory, rather than fault it in for each block.
    np.empty(7 * BLOCK, np.uint8)
    line = rows.offset + 1
    parse = partial(_parse, layout, rows.delimiter, layout.table.width)
    try:
        for table in mapped(parse, _blocks(layout.table.label, rows)):
            table.index = pd.RangeIndex(line, line + len(table))
            line += len(table)
            yield table
    except pd.errors.ParserError as error:
        place = re.search(r"(line|row) (\d+)", str(error))
        if place:
            # pandas counts rows from 0 but lines from 1, and counts the row that sets the width.
            first_in_block = 2 if place[1] == "line" else 1
            line += int(place[2]) - first_in_block
        raise InputError(
            f"{layout.table.place(line)}: a row has more cells than the header, "
            "or a quote is not closed."
        ) from None


def _blocks(label: str, rows: TextRows) -> Iterator[bytes]:
    """Whole rows below the header, in UTF-8."""
    with io.TextIOWrapper(rows.open(), rows.encoding, errors="replace", newline="") as file:
        above = "".join(_line(label, file) for _ in range(rows.offset))
        source: Any = file
        # UTF-8 needs no decoding, unless its lines end in a bare CR, which only text mode sees.
        first_end = above or _line(label, file)
        if not above:
            file.seek(0)
        if rows.encoding == "utf-8-sig" and "\ufffd" not in above and first_end.endswith("\n"):
            source = file.buffer
            source.seek(0)
            mark_length = 3 if source.read(3) == codecs.BOM_UTF8 else 0
            source.seek(mark_length + len(above.encode()))
        while block := _encoded(source.read(BLOCK) + _line(label, source)):
            parts = [block]
            quotes = block.count(b'"') if b'"' in block else 0
            while quotes % 2 and len(parts) < _LONGEST_CELL:
                parts.append(_encoded(_line(label, source)))
                quotes += parts[-1].count(b'"')
            yield b"".join(parts)


def count_lines(text: bytes) -> int:
    """Count the ends of lines, whether they are LF, CRLF or CR."""
    codes = np.frombuffer(text, np.uint8)
    return max(int(np.count_nonzero(codes == end)) for end in b"\n\r")


def _line(label: str, file: IO[AnyStr]) -> AnyStr:
    line = file.readline(limits.LOG_LINE_BYTES + 1)
    if len(line) > limits.LOG_LINE_BYTES:
        raise InputError(
            f"{label} has a line that is past the limit of "
            f"{limits.describe_bytes(limits.LOG_LINE_BYTES)}. Put each sample on a line of its own."
        )
    return line


def _encoded(text: str | bytes) -> bytes:
    return text.encode() if isinstance(text, str) else text


def _parse(layout: Layout, delimiter: str, width: int, block: bytes) -> pd.DataFrame:
    # pandas fills out short rows. Full ones have a character for each cell, so they always pass.
    if width * count_lines(block) > len(block) + limits.SHEET_CELLS:
        raise InputError(
            f"{layout.table.label} has {width:,} columns, but most of its rows have far fewer. "
            "Remove those rows, or the spare columns."
        )
    decimal = layout.decimal if delimiter != "," else "."
    table = read_cells(block, delimiter, width, decimal=decimal)
    time = layout.roles.time
    # An empty row turns whole numbers into floats, which would round nanoseconds since 1970.
    if time is not None and table[time].dtype.kind == "f" and table[time].head(100).max() > 2**53:
        return read_cells(block, delimiter, width, decimal=decimal, dtype={time: object})
    return table
