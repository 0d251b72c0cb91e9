"""Refusing a log that is past the stated limits, before its rows are parsed."""

from pathlib import Path

from lqrl_cli.rig.logs.formats.blocks import BLOCK, count_lines
from lqrl_cli.rig.logs.table import LogTable, TextRows
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError

_ROW_BYTES = 64  # The least memory that a row takes, in a log of one reading and one control.
_ADVICE = "Keep only the rows and columns that you need."


def require_bytes(path: Path, most: int) -> None:
    """Refuse a file of more bytes than this."""
    if path.stat().st_size > most:
        raise InputError(
            f"{path} is past the limit of {limits.describe_bytes(most)} for its format. {_ADVICE}"
        )


def require_memory(label: str, need: int) -> None:
    """Refuse a log that needs more bytes of memory than there are."""
    have = limits.usable_memory()
    if need > have:
        raise InputError(
            f"{label} is too long for the {limits.describe_bytes(have)} of memory that there is. "
            + _ADVICE
        )


def require_within_limits(table: LogTable) -> None:
    """Refuse a table of too many columns or rows."""
    if table.width > limits.LOG_COLUMNS:
        raise InputError(
            f"{table.label} is past the limit of {limits.LOG_COLUMNS:,} columns. "
            "A log has a column for each signal, and a row for each sample."
        )
    if isinstance(table.rows, TextRows):
        rows = _count_rows(table.rows, min(limits.LOG_ROWS, limits.usable_memory() // _ROW_BYTES))
    else:
        rows = len(table.rows)
    if rows > limits.LOG_ROWS:
        raise InputError(f"{table.label} is past the limit of {limits.LOG_ROWS:,} rows. {_ADVICE}")
    require_memory(table.label, _ROW_BYTES * rows)


def _count_rows(rows: TextRows, most: int) -> int:
    """Count the lines below the header, but stop soon after `most`."""
    count = -rows.offset
    with rows.open() as file:
        while count <= most and (block := file.read(BLOCK)):
            count += count_lines(block)
    return count
