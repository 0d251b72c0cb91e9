"""A workbook's sheets as CSV. This runs in a process of its own, so it imports nothing heavy."""

import csv
import datetime
import io
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted


def sheet_names(path: Path) -> list[str]:
    """List the visible sheets of cells, in their order."""
    return [
        sheet.name
        for sheet in _opened(path).sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]


def sheet_text(path: Path, name: str) -> bytes:
    """Give a sheet's cells as a CSV, with one line for each row."""
    workbook = _opened(path)
    try:
        sheet = workbook.get_sheet_by_name(name)
    except CalamineError:
        raise InputError(too_large(path, name)) from None
    if sheet.start is None or sheet.end is None:
        return b""
    last_row, last_column = sheet.end
    if (last_row + 1) * (last_column + 1) > limits.SHEET_CELLS:
        raise InputError(too_large(path, name))
    margin = [""] * sheet.start[1]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    rows_read = 0
    try:
        for row in sheet.iter_rows():
            is_empty = row.count("") == len(row)
            writer.writerow([] if is_empty else [*margin, *map(_cell, row)])
            rows_read += 1
    except OverflowError:
        raise InputError(
            f"{path}, row {rows_read + 1}: a cell is formatted as a duration, but is too large "
            "to be one. Format it as a number."
        ) from None
    return text.getvalue().encode()


def too_large(path: Path, name: str) -> str:
    """Word the refusal of a sheet that is past the limits."""
    return (
        f"{path}: the sheet {quoted(name)} is past the limit of {limits.SHEET_CELLS:,} cells from "
        "A1 to its last, or is too large for memory, or damaged. Look for a stray cell with "
        "Ctrl+End, or save the data as CSV."
    )


def _opened(path: Path) -> CalamineWorkbook:
    try:
        with path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        raise InputError(
            f"{path} is a binary file, an archive or a damaged workbook, which cannot be read "
            f"as a log ({error}). Save it as CSV, .xlsx or .mat."
        ) from None


def _cell(value: object) -> str:
    if value == "":
        return ""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        return _duration(value)
    if isinstance(value, datetime.date):  # Midnight comes as a date alone.
        moment = datetime.datetime.fromisoformat(value.isoformat())
        return _duration(_since_day_zero(moment)) if moment.year == 1900 else str(moment)
    return " ".join(str(value).splitlines())


def _since_day_zero(moment: datetime.datetime) -> datetime.timedelta:
    """A time that passes 24:00 runs into 1900, which in a spreadsheet has a 29th of February."""
    return moment - datetime.datetime(1899, 12, 31 if moment.month <= 2 else 30)


def _duration(span: datetime.timedelta) -> str:
    within_day = span - datetime.timedelta(days=span.days)
    sign = "+" if span.days < 0 else ""
    return f"{span.days} days {sign}{(datetime.datetime.min + within_day).time()}"
