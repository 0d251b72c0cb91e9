"""Tables of text, such as logs and matrices: their delimiter, and their cells.

A delimiter is one character, and a space stands for any run of white space.
"""

import csv
import io
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

COMMENT = r"(?:#(?!(?i:n/a|[a-z/0]+[!?]))|%|//|```)"
"""How a comment starts. A spreadsheet's `#REF!` is a damaged cell, not a comment."""
MISSING = ("", "-", "--", "—", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nat")
"""What an empty cell may hold, in lower case."""
_VALUE = re.compile(
    r"'?[-+−–]?(?:[0-9]+(?:[.,'\xa0\u202f][0-9]{3})*[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+−]?[0-9]+)?"
    r"|(?:[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4}|-?[0-9]+ days?)?[ T]?"
    r"(?:[0-9]{1,2}:[0-9:]{2,5}(?:[.,][0-9]+)?(?: ?[A-Z]{1,3}|[-+][0-9:]{2,5})?)?"
)


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number, a date or a time."""
    return 0 < len(cell) < 60 and bool(_VALUE.fullmatch(cell.strip('"')))


def maybe_thousands(mark: str) -> str:
    """The pattern of a number such as 1,234, whose mark may start decimals or part thousands."""
    return rf"[-−+]?[1-9][0-9]{{0,2}}{re.escape(mark)}[0-9]{{3}}"


def split(line: str, delimiter: str) -> list[str]:
    """Split one line, to judge how a table is written. A unit in brackets stays with its name."""
    if delimiter == " ":
        cell = r'[(\[][^)\]]*[)\]](?!\S)|(?:"[^"]*"|\S+)(?: +[(\[][^)\]]*[)\]])?'
        return re.findall(cell, line.lstrip("#% "))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[str], is_data: Callable[[str], bool] = is_value) -> str | None:
    """Find the delimiter that leaves the largest share of cells as data, if any splits the lines.

    `csv.Sniffer` does not look at what the cells hold, and so is misled by decimal commas.
    """
    shares = {}
    for delimiter in "\t;|, ":
        rows = [row for line in lines if len(row := split(line, delimiter)) > 1]
        cells = [cell for row in rows for cell in row if cell]
        if 2 * len(rows) > len(lines) and any(map(is_data, cells)):
            # Spaces also part a date from its time, so they must do clearly better.
            shares[delimiter] = sum(map(is_data, cells)) / len(cells) - 0.3 * (delimiter == " ")
    return max(shares, key=shares.__getitem__, default=None)


def read_cells(rows: bytes, delimiter: str, width: int, **options: Any) -> "pd.DataFrame":
    """Parse rows in UTF-8 with `pandas.read_csv`, which is given the options.

    The columns are numbered from 0, and a spare one after `width` catches an extra cell. Empty rows
    are kept. A row that is longer still, or a quote that is not closed, raises `ParserError`.
    """
    import pandas as pd

    # pandas takes the width from the first row, and its `names` would make extra cells an index.
    zeros = delimiter.join("0" * (width + 1)) + "\n"
    cells: pd.DataFrame = pd.read_csv(
        io.BytesIO(zeros.encode() + rows),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        skip_blank_lines=False,
        skipinitialspace=b" " in rows,
        low_memory=False,
        encoding_errors="replace",
        **options,
    )
    return cells.iloc[1:]
