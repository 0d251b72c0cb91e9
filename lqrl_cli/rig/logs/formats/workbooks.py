"""A workbook's sheet as a log. It is turned into text, so that it is read as a CSV would be."""

import csv
import io
from dataclasses import replace
from pathlib import Path

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.roles import all_named
from lqrl_cli.rig.logs.formats import sheets
from lqrl_cli.rig.logs.formats.isolation import isolated
from lqrl_cli.rig.logs.formats.text import START, text_table
from lqrl_cli.rig.logs.table import LogTable, TextRows
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import is_value
from lqrl_cli.support.text import quoted

_FEWEST_ROWS = 10
"""A sheet with fewer rows of numbers is taken for one of settings, if another has more."""


def workbook_table(path: Path, columns: Columns) -> LogTable:
    """Open the first sheet that holds data, preferring one with all the columns that are named."""
    damaged = f"{path} is a damaged workbook, or too large for memory. Save it as CSV."
    names = isolated(sheets.sheet_names, path, if_crashed=damaged)
    tables = {}
    unopened = list(names)
    for name in names:
        unopened.remove(name)
        text = isolated(sheets.sheet_text, path, name, if_crashed=sheets.too_large(path, name))
        try:
            tables[name] = text_table(str(path), text, text[:START], columns)
        except InputError:
            continue
        if _is_long(tables[name]) and _has_all(tables[name], columns):
            break
    if not tables:
        raise InputError(f"{path} has no sheet with rows of numbers.")
    with_data = [name for name in tables if _is_long(tables[name])] or list(tables)
    chosen = next((name for name in with_data if _has_all(tables[name], columns)), with_data[0])
    table = _without_side_notes(tables[chosen])
    notes = list(table.notes)
    if others := [quoted(name) for name in with_data + unopened if name != chosen]:
        notes.append(
            f"{path}: the sheet {quoted(chosen)} is read, and not {', '.join(others[:10])}. "
            "To use another, save it as a file of its own."
        )
    return replace(table, line_word="row", notes=notes)


def _is_long(table: LogTable) -> bool:
    return sum(sum(map(is_value, row)) > 1 for row in table.head) >= _FEWEST_ROWS


def _has_all(table: LogTable, columns: Columns) -> bool:
    try:
        all_named(table, columns.given)
    except InputError:
        return False
    return True


def _without_side_notes(table: LogTable) -> LogTable:
    """Drop the cells right of the last column. Unlike a CSV's, they cannot be split numbers."""
    rows = table.rows
    width = len(table.names)
    if not isinstance(rows, TextRows) or rows.delimiter != "," or table.width == width:
        return table
    text = io.StringIO()
    with io.TextIOWrapper(rows.open(), "utf-8", newline="") as file:
        csv.writer(text, lineterminator="\n").writerows(row[:width] for row in csv.reader(file))
    return replace(
        table,
        rows=replace(rows, source=text.getvalue().encode()),
        head=[row[:width] for row in table.head],
    )
