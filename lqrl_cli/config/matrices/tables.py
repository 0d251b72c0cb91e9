"""A matrix as a table of text, and every way in which that table can be read.

A comma may part two cells or mark decimals. A first column of 0, 1, 2 may be entries or row
numbers, and such a first row may be entries or pandas' header. What the table itself settles is
settled here, and the rest is left to `readings.choose`.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lqrl_cli.config.matrices.readings import Reading
from lqrl_cli.config.syntax.document import TOO_WIDE
from lqrl_cli.config.syntax.numbers import is_number, number
from lqrl_cli.lq.problem.validation import finite
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import COMMENT, quoted

_COMMA_NUMBER = re.compile(r"[-−+]?[0-9]+(?:,[0-9]+)?(?:[eE][-−+]?[0-9]+)?")
_COMMA_THOUSANDS = re.compile(r"[-−+]?[1-9][0-9]{0,2},[0-9]{3}")
_POINT_THOUSANDS = re.compile(r"[-−+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_SPACE_THOUSANDS = re.compile(
    r"(?<![0-9.,])[1-9][0-9]{0,2}(?: 0[0-9]{2}| [0-9]{3},|[\xa0\u202f][0-9]{3})"
)
_LABELS_TITLE = re.compile(r"(?i)|states?|rows?|index|idx|n[or]\.?|names?|labels?|unnamed: 0")
_DAMAGED = re.compile(r"(?i)[-+]?(?:nan|inf|infinity)|#?n/?a|null|none|#.*[!?]|\(?[\d.,．]+[)%-]?")
_ONE_NAME = re.compile(r"\w+(?: ?[(\[][^,]*[)\]])?")


class _Row(NamedTuple):
    line: int
    text: str
    cells: list[str]


@dataclass(frozen=True)
class _Table:
    """The rows of numbers, the cells of the line above them, and what has been assumed so far."""

    file: str
    header: list[str]
    rows: list[_Row]
    assumed: tuple[str, ...] = ()
    may_be_flat: bool = True
    may_be_number: bool = True
    is_named: bool = False
    is_unlikely: bool = False

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, row: _Row, message: str) -> InputError:
        return InputError(f"{self.file}, line {row.line}: {message}")


def table_readings(file: str, text: str) -> list[Reading]:
    """Find each way in which a table can be read as a matrix.

    Comments, and titles and headers above the numbers, are skipped.

    Parameters
    ----------
    file
        The file's name, for error messages.
    text
        Its text.

    Returns
    -------
    list of Reading
        At least one, with the most literal first. If there is none, `InputError` is raised.
    """
    table, delimiter = _split(file, text)
    readings = []
    errors = []
    for parted in _by_commas(table) if delimiter == "," else [table]:
        try:
            _require_even(parted)
            tables = [each for one in _by_first_column(parted) for each in _by_first_row(one)]
            readings += [_reading(each) for each in tables]
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return readings


def _split(file: str, text: str) -> tuple[_Table, str | None]:
    """Cut the text into cells. The delimiter is given too, and is None for white space."""
    lines = {
        place: line
        for place, line in enumerate(text.split("\n"), 1)
        if re.search(r'[^\s,;|"]', line) and not re.match(COMMENT, line.lstrip())
    }
    if len(lines) > 10 * limits.DIMENSION:
        raise InputError(f"its size of {len(lines):,} is past the limit of {TOO_WIDE}")
    delimiter = _delimiter(list(lines.values()))
    rows = [_Row(place, line.strip(), _cells(line, delimiter)) for place, line in lines.items()]
    rows = [row for row in rows if row.cells]
    if (widest := max((len(row.cells) for row in rows), default=0)) > 10 * limits.DIMENSION:
        raise InputError(f"its size of {widest:,} is past the limit of {TOO_WIDE}")
    first = next((k for k, row in enumerate(rows) if not _is_heading(row)), None)
    if first is None:
        raise InputError(f"{file} holds no numbers.")
    header = rows[first - 1].cells if first else []
    body = rows[first:]
    while not any(row.cells[0] for row in body):  # A sheet's empty margin.
        header = header[1:] if header[:1] == [""] else header
        body = [row._replace(cells=row.cells[1:]) for row in body]
    if _has_numbered_header(body):
        header = body.pop(0).cells
    elif first and ", " in rows[first - 1].text and ", " not in body[0].text:
        header = header if _is_series(header) else []  # It may be a title with a comma in it.
    table = _Table(file, header, body)
    for row in body:
        if delimiter is None and _SPACE_THOUSANDS.search(row.text):
            raise table.error(row, "a space could part two entries or thousands. Ungroup it.")
    return table, delimiter


def _delimiter(lines: list[str]) -> str | None:
    last = lines[-1] if lines else ""
    for mark in "\t;|":
        if mark in last.strip(" \t"):
            return mark
    if re.search(r'[0-9"]\s+[-−+.0-9]', last):
        return None
    has_commas = any(re.match(r'[-−+.0-9eE"\s]*,', line) for line in lines)
    return "," if has_commas or "," in last else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = line.split()
    if delimiter:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_heading(row: _Row) -> bool:
    """A title or a header has no number, and is not made only of what is left of damaged ones."""
    if any(is_number(_with_point(cell)) for cell in row.cells):
        return False
    return not all(_DAMAGED.fullmatch(cell) for cell in row.cells)


def _has_numbered_header(rows: list[_Row]) -> bool:
    """Whether the first row numbers the columns beside a column of labels, as pandas' does."""
    corner, *numbers = rows[0].cells
    labels = [row.cells[0] for row in rows[1:]]
    if not (labels and _LABELS_TITLE.fullmatch(corner) and _is_count(numbers)):
        return False
    # A row of an empty cell and a 1 may only lack its first entry.
    return numbers[0] == "0" or (len(labels) > 1 and _are_labels(labels))


def _is_count(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3, written as whole numbers."""
    counts = ([str(start + k) for k in range(len(cells))] for start in (0, 1))
    return bool(cells) and list(cells) in counts


def _is_series(names: Sequence[str]) -> bool:
    """Whether the names differ only in a number, as u1 and u2 do, so that each is of entries."""
    stems = {re.sub(r"[0-9]+|\s*[(\[].*", "", name) for name in names}
    return len(set(names)) > 1 and len(stems) == 1


def _by_commas(table: _Table) -> Iterator[_Table]:
    """Give the table with its commas between cells, and as one column with decimal commas."""
    rows = table.rows
    is_column = all(_COMMA_NUMBER.fullmatch(row.text) for row in rows)
    if not is_column or len(table.header) > 1 or all(len(row.cells) == 1 for row in rows):
        yield table
        return
    if not any(re.search(",0[0-9]", row.text) for row in rows):  # Nobody writes 5 as 05.
        yield table
    yield replace(
        table,
        rows=[row._replace(cells=[row.text]) for row in rows],
        assumed=("decimal commas",),
        is_named=any(_ONE_NAME.fullmatch(name) for name in table.header),
    )


def _require_even(table: _Table) -> None:
    for row in table.rows:
        if len(row.cells) != table.width:
            raise table.error(
                row,
                f"this row has {len(row.cells)} entries but the first has {table.width}. "
                "Rows must be of one length, and decimals take a point.",
            )


def _by_first_column(table: _Table) -> Iterator[_Table]:
    """Give the table with its first column as entries, as labels, or both ways if in doubt."""
    header = table.header
    labels = [row.cells[0] for row in table.rows]
    rest = replace(table, rows=[row._replace(cells=row.cells[1:]) for row in table.rows])
    is_titled = len(header) > 1 and bool(_LABELS_TITLE.fullmatch(header[0]))
    is_series = _is_series(header)
    _require_order(table, header[1:] if is_titled else header, "columns")
    if is_series and not is_titled and len(header) == table.width - 1 and _are_labels(labels):
        _require_order(table, labels, "rows")
        yield rest  # R's write.table gives the row names no title.
    elif (is_titled or is_series) and len(header) != table.width:
        raise table.error(
            table.rows[0],
            f"this row has {table.width} entries but the header has {len(header)}. "
            "Name every column, and write decimals with a point.",
        )
    elif is_titled and not (header[0] and any(map(_is_fraction, labels))):
        _require_order(table, labels, "rows")
        yield rest
    else:
        yield table
        if table.width > 1 and not is_series and _is_count(labels):
            yield replace(rest, assumed=("row numbers",), may_be_flat=False, may_be_number=False)


def _require_order(table: _Table, names: Sequence[str], what: str) -> None:
    """Entries are taken by their place, so names such as x2, x1 would be passed over in silence."""
    numbers = [re.sub("[^0-9]", "", name) for name in names]
    in_order = sorted(numbers, key=lambda digits: (len(digits), digits))
    if _is_series(names) and _is_count(in_order) and numbers != in_order:
        raise InputError(
            f"the {what} of {table.file} are out of order: {quoted(', '.join(names))}. "
            "Sort them, or remove their names."
        )


def _are_labels(cells: Sequence[str]) -> bool:
    return _is_count(cells) or not any(is_number(_with_point(cell)) for cell in cells)


def _is_fraction(cell: str) -> bool:
    """Whether the cell is a number that is written with a decimal mark or an exponent."""
    return bool(re.search("[.,eE]", cell)) and is_number(_with_point(cell))


def _by_first_row(table: _Table) -> Iterator[_Table]:
    """Give the table, and then the table without its first row if that may number the columns."""
    yield table
    first, *below = table.rows
    if not below or "row numbers" in table.assumed or len(table.header) == table.width:
        return
    if not _is_count(first.cells) or first.cells == ["1"]:
        return
    stands_out = all(_is_fraction(cell) for row in below for cell in row.cells)
    yield replace(
        table,
        rows=below,
        assumed=(*table.assumed, f"line {first.line} as a header of column numbers"),
        may_be_flat=stands_out,
        may_be_number=False,
        is_unlikely=not stands_out and first.cells[:2] != ["0", "1"],
    )


def _with_point(cell: str) -> str:
    """A comma left within a cell is a decimal comma, unless the cell has a point too."""
    return cell if "." in cell else cell.replace(",", ".")


def _reading(table: _Table) -> Reading:
    rows = []
    for row in table.rows:
        try:
            rows.append([number(_with_point(cell)) for cell in row.cells])
        except InputError as error:
            raise table.error(row, str(error)) from None
    values = finite(table.file, rows)
    shapes = [values.shape]
    if len(rows) == 1:  # A table has no flat lists, so a single row stands for one.
        values = values[0] if table.width > 1 else values.reshape(())
        if table.may_be_flat if table.width > 1 else table.may_be_number:
            shapes.append(values.shape)
    return Reading(
        values=values,
        file=table.file,
        how=f"with {' and '.join(table.assumed)}" if table.assumed else "with every cell an entry",
        shapes=tuple(shapes),
        is_named=table.is_named,
        is_unlikely=table.is_unlikely,
        fault=_thousands_fault(table),
    )


def _thousands_fault(table: _Table) -> str:
    """Name a cell such as 1,234, unless others show that commas mark decimals. Then name 1.234."""
    cells = [(row, cell) for row in table.rows for cell in row.cells]
    has_commas = any("," in cell and not _COMMA_THOUSANDS.fullmatch(cell) for _, cell in cells)
    unclear = _POINT_THOUSANDS if has_commas else _COMMA_THOUSANDS
    for row, cell in cells:
        if unclear.fullmatch(cell):
            advice = "Use a decimal point throughout, and no mark between thousands."
            return str(
                table.error(row, f"{quoted(cell)} could be a decimal or thousands. {advice}")
            )
    return ""
