"""A workbook's sheet as a log. It is turned into text, so that it is read as a CSV would be."""

import csv
import datetime
import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.roles import all_named
from lqrl_cli.rig.logs.formats.text import START, text_table
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import is_value
from lqrl_cli.support.text import quoted

_FEWEST_ROWS = 10
"""A sheet with fewer rows of numbers is taken for one of settings, if another has more."""


def workbook_table(path: Path, columns: Columns) -> LogTable:
    """Open the first sheet that holds data, preferring one with all the columns that are named."""
    sheets = {}
    for name, text in _sheets(path):
        try:
            sheets[name] = text_table(str(path), text, text[:START], columns)
        except InputError:
            continue
    if not sheets:
        raise InputError(f"{path} has no sheet with rows of numbers.")
    with_data = [name for name in sheets if _is_long(sheets[name])] or list(sheets)
    chosen = next((name for name in with_data if _has_all(sheets[name], columns)), with_data[0])
    table = sheets[chosen]
    notes = list(table.notes)
    if others := [quoted(name) for name in with_data if name != chosen]:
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


def _sheets(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each visible sheet's name, and its cells as a CSV with one line for each row."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        for sheet in workbook.sheets_metadata:
            if sheet.typ != SheetTypeEnum.WorkSheet or sheet.visible != SheetVisibleEnum.Visible:
                continue
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
            yield sheet.name, text.getvalue().encode()
    except CalamineError as error:
        raise InputError(
            f"{path} is a binary file, an archive or a damaged workbook, which cannot be read "
            f"as a log ({error}). Save it as CSV, .xlsx or .mat."
        ) from None


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, datetime.date):  # Midnight comes as a date alone.
        return str(pd.Timestamp(value))
    return " ".join(str(value).splitlines())
