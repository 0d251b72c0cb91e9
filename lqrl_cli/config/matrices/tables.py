"""Every way in which a table of text can be read as a matrix.

A comma may part two cells or mark decimals. A first column of 0, 1, 2 may be entries or row
numbers, and such a first row may be entries or pandas' header. What the table itself settles is
settled here, and the rest is left to `readings.choose`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lqrl_cli.config.matrices.readings import Reading, require_size
from lqrl_cli.config.syntax.numbers import is_number, number
from lqrl_cli.lq.problem.validation import finite
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import COMMENT, find_delimiter, maybe_thousands, read_cells, split
from lqrl_cli.support.text import quoted

_COMMA_NUMBER = re.compile(r"[-−+]?[0-9]+(?:,[0-9]+)?(?:[eE][-−+]?[0-9]+)?")
_SPACE_THOUSANDS = re.compile(
    r"(?<![0-9.,])[1-9][0-9]{0,2}(?: 0[0-9]{2}| [0-9]{3},|[\xa0\u202f][0-9]{3})"
)
_LABELS_TITLE = re.compile(r"(?i)|states?|rows?|index|idx|n[or]\.?|names?|labels?|unnamed: 0")
_DAMAGED = re.compile(
    r"(?i)[-+]?(?:nan|inf|infinity)|#?n/?a|null|none|#.*[!?]|\(?[\d.,．]+[)%-]?"
    r"|[-−+]?[\d.]+(?:e[-+]?\d+)?(?:[,;|\s]+[-−+]?[\d.]+(?:e[-+]?\d+)?)+"
)
"""A cell that was meant as a number, or as a row of them with another delimiter."""
_ONE_NAME = re.compile(r"\w+(?: ?[(\[][^,]*[)\]])?")


class _Row(NamedTuple):
    line: int
    text: str
    cells: list[str]


@dataclass(frozen=True)
class _Body:
    """The rows that may be entries, the cells of the line above them, and what is assumed."""

    file: str
    header: list[str]
    rows: list[_Row]
    assumed: tuple[str, ...] = ()
    least_dimensions: int = 0  # 1 if it may not stand for a number, and 2 if not for a flat list.
    is_named: bool = False
    is_unlikely: bool = False

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, row: _Row, message: str) -> InputError:
        return InputError(f"{self.file}, line {row.line}: {message}")


def table_readings(file: str, text: str) -> list[Reading]:
    """List the ways to read the text of a file as a matrix, with the most literal first."""
    rows, delimiter = _read_rows(file, text)
    body = _below_headings(file, rows)
    for row in body.rows:
        if delimiter == " " and _SPACE_THOUSANDS.search(row.text):
            raise body.error(row, "a space could part two entries or thousands. Ungroup it.")
    readings = []
    errors = []
    for parted in _by_commas(body) if delimiter == "," else [body]:
        try:
            _require_even(parted)
            bodies = [each for one in _by_first_column(parted) for each in _by_first_row(one)]
            readings += [_reading(each) for each in bodies]
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return readings


def _read_rows(file: str, text: str) -> tuple[list[_Row], str]:
    """The rows that are neither empty nor comments, and the delimiter that the last one shows."""
    if "\0" in text:  # pandas would end a cell there, and drop its other digits.
        raise InputError(f"{file} is not text in UTF-8, UTF-16 or Windows-1252.")
    lines = {
        place: line
        for place, line in enumerate(text.split("\n"), 1)
        if re.search(r'[^\s,;|"]', line) and not re.match(COMMENT, line.lstrip())
    }
    if not lines:
        raise InputError(f"{file} holds no numbers.")
    last = lines[max(lines)].strip()
    has_commas = any(re.match(r'[-−+.0-9eE"\s]*,', line) for line in lines.values())
    delimiter = _delimiter(last, has_commas)
    plain = [_plain(line, delimiter) for line in lines.values()]
    width = 1 + max(line.count(delimiter) for line in plain)
    # Sizes are judged first, since pandas takes a while to load. Titles and labels get some room.
    first, *others = filter(None, split(last, delimiter))
    require_size(len(others) + _is_fraction(first))
    if max(len(lines), width) > 2 * limits.DIMENSION:
        require_size(max(len(lines), width))
    cells = read_cells("\n".join(plain).encode(), delimiter, width, dtype=object, na_filter=False)
    rows = [
        _Row(place, line.strip(), _filled(row))
        for (place, line), row in zip(lines.items(), cells.to_numpy().tolist(), strict=True)
    ]
    return [row for row in rows if row.cells], delimiter


def _delimiter(last: str, has_commas: bool) -> str:
    """A single column has none. It gets spaces, so that `0.5 kg` is a damaged row and no title."""
    delimiter = find_delimiter([last], _is_entry) or ("," if has_commas else " ")
    is_spaced = re.search(r'[0-9"]\s+[-−+.0-9]', last)  # As in `speed 1 0,5`.
    return " " if delimiter == "," and is_spaced else delimiter


def _plain(line: str, delimiter: str) -> str:
    """The line with plain spaces, and with no quote that would join it to the next."""
    line = " ".join(line.split()) if delimiter == " " else line.rstrip(delimiter)
    return line.replace('"', "") if line.count('"') % 2 else line


def _filled(cells: list[str]) -> list[str]:
    cells = [cell.strip().strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _below_headings(file: str, rows: list[_Row]) -> _Body:
    """Skip the titles, the header and a sheet's empty margin."""
    first = next((k for k, row in enumerate(rows) if not _is_heading(row)), None)
    if first is None:
        raise InputError(f"{file} holds no numbers.")
    header = rows[first - 1].cells if first else []
    body = rows[first:]
    while not any(row.cells[0] for row in body):
        header = header[1:] if header[:1] == [""] else header
        body = [row._replace(cells=row.cells[1:]) for row in body]
    if _has_numbered_header(body):
        header = body.pop(0).cells
    elif first and ", " in rows[first - 1].text and ", " not in body[0].text:
        header = header if _is_series(header) else []  # It may be a title with a comma in it.
    return _Body(file, header, body)


def _is_heading(row: _Row) -> bool:
    """A title or a header has no number, and is not made only of what is left of damaged ones."""
    if any(map(_is_entry, row.cells)):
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


def _by_commas(body: _Body) -> Iterator[_Body]:
    """Give the table with its commas between cells, and as one column with decimal commas."""
    rows = body.rows
    # Commas at a row's ends are a margin only if all rows have them. Otherwise an entry is missing.
    if len({(row.text[0] == ",", row.text[-1] == ",") for row in rows}) == 1:
        rows = [row._replace(text=row.text.strip(", ")) for row in rows]
    is_column = all(_COMMA_NUMBER.fullmatch(row.text) for row in rows)
    if not is_column or len(body.header) > 1 or all(len(row.cells) == 1 for row in rows):
        yield body
        return
    if not any(re.search(",0[0-9]", row.text) for row in rows):  # Nobody writes 5 as 05.
        yield body
    yield replace(
        body,
        rows=[row._replace(cells=[row.text]) for row in rows],
        assumed=("decimal commas",),
        is_named=any(_ONE_NAME.fullmatch(name) for name in body.header),
    )


def _require_even(body: _Body) -> None:
    for row in body.rows:
        if len(row.cells) != body.width:
            raise body.error(
                row,
                f"this row has {len(row.cells)} entries but the first has {body.width}. "
                "Rows must be of one length, and decimals take a point.",
            )


def _by_first_column(body: _Body) -> Iterator[_Body]:
    """Give the table with its first column as entries, as labels, or both ways if in doubt."""
    header = body.header
    labels = [row.cells[0] for row in body.rows]
    rest = replace(body, rows=[row._replace(cells=row.cells[1:]) for row in body.rows])
    is_titled = len(header) > 1 and bool(_LABELS_TITLE.fullmatch(header[0]))
    is_series = _is_series(header)
    _require_order(body, header[1:] if is_titled else header, "columns")
    if is_series and not is_titled and len(header) == body.width - 1 and _are_labels(labels):
        _require_order(body, labels, "rows")
        yield rest  # R's write.table gives the row names no title.
    elif (is_titled or is_series) and len(header) != body.width:
        raise body.error(
            body.rows[0],
            f"this row has {body.width} entries but the header has {len(header)}. "
            "Name every column, and write decimals with a point.",
        )
    elif is_titled and not (header[0] and any(map(_is_fraction, labels))):
        _require_order(body, labels, "rows")
        yield rest
    else:
        yield body
        if body.width > 1 and not is_series and _is_count(labels):
            yield replace(rest, assumed=("row numbers",), least_dimensions=2)


def _require_order(body: _Body, names: Sequence[str], what: str) -> None:
    """Entries are taken by their place, so names such as x2, x1 would be passed over in silence."""
    numbers = [re.sub("[^0-9]", "", name) for name in names]
    in_order = sorted(numbers, key=lambda digits: (len(digits), digits))
    if _is_series(names) and _is_count(in_order) and numbers != in_order:
        raise InputError(
            f"the {what} of {body.file} are out of order: {quoted(', '.join(names))}. "
            "Sort them, or remove their names."
        )


def _are_labels(cells: Sequence[str]) -> bool:
    return _is_count(cells) or not any(map(_is_entry, cells))


def _is_entry(cell: str) -> bool:
    return is_number(_with_point(cell.strip('"')))


def _is_fraction(cell: str) -> bool:
    """Whether the cell is a number that is written with a decimal mark or an exponent."""
    return bool(re.search("[.,eE]", cell)) and _is_entry(cell)


def _by_first_row(body: _Body) -> Iterator[_Body]:
    """Give the table, and then the table without its first row if that may number the columns."""
    yield body
    first, *below = body.rows
    if not below or "row numbers" in body.assumed or len(body.header) == body.width:
        return
    if not _is_count(first.cells) or first.cells == ["1"]:
        return
    stands_out = all(_is_fraction(cell) for row in below for cell in row.cells)
    yield replace(
        body,
        rows=below,
        assumed=(*body.assumed, f"line {first.line} as a header of column numbers"),
        least_dimensions=1 if stands_out else 2,
        is_unlikely=not stands_out and first.cells[:2] != ["0", "1"],
    )


def _with_point(cell: str) -> str:
    """A comma left within a cell is a decimal comma, unless the cell has a point too."""
    return cell if "." in cell else cell.replace(",", ".")


def _reading(body: _Body) -> Reading:
    rows = []
    for row in body.rows:
        try:
            rows.append([number(_with_point(cell)) for cell in row.cells])
        except InputError as error:
            raise body.error(row, str(error)) from None
    values = finite(body.file, rows)
    shapes = [values.shape]
    if len(rows) == 1:  # A table has no flat lists, so a single row stands for one.
        values = values[0] if body.width > 1 else values.reshape(())
        if values.ndim >= body.least_dimensions:
            shapes.append(values.shape)
    return Reading(
        values=values,
        file=body.file,
        how=f"with {' and '.join(body.assumed)}" if body.assumed else "with every cell an entry",
        shapes=tuple(shapes),
        is_named=body.is_named,
        is_unlikely=body.is_unlikely,
        fault=_thousands_fault(body),
    )


def _thousands_fault(body: _Body) -> str:
    """Name a cell such as 1,234, unless others show that commas mark decimals. Then name 1.234."""
    cells = [(row, cell) for row in body.rows for cell in row.cells]
    grouped = maybe_thousands(",")
    has_commas = any("," in cell and not re.fullmatch(grouped, cell) for _, cell in cells)
    unclear = re.compile(maybe_thousands(".") if has_commas else grouped)
    for row, cell in cells:
        if unclear.fullmatch(cell):
            advice = "Use a decimal point throughout, and no mark between thousands."
            return str(body.error(row, f"{quoted(cell)} could be a decimal or thousands. {advice}"))
    return ""
