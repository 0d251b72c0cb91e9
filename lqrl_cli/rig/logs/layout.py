"""A table with its columns' roles: all that is needed to read its cells as numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

from lqrl_cli.rig.logs.columns import Columns
from lqrl_cli.rig.logs.formats import open_table
from lqrl_cli.rig.logs.roles import Roles, UnnamedColumns, assign
from lqrl_cli.rig.logs.table import Table, TextRows
from lqrl_cli.support.errors import InputError


@dataclass(frozen=True)
class Layout:
    """How one log is written, and which of its columns is which.

    Attributes
    ----------
    table
        Its columns and raw rows.
    roles
        The role of its columns.
    decimal
        The decimal mark, which is a point or a comma.
    """

    table: Table
    roles: Roles
    decimal: str


def lay_out(table: Table, columns: Columns, needs_controls: bool = True) -> Layout:
    """Work out the roles of a table's columns, and its decimal mark.

    It raises `UnnamedColumns` if a role has no column, and an `InputError` if a name is unknown or
    ambiguous.

    Parameters
    ----------
    table
        The log.
    columns
        The user's names for the columns. Those not given are sought under their usual names.
    needs_controls
        Whether the log must have controls. A table of gains has none.

    Returns
    -------
    Layout
        The table, ready for `read_samples`.
    """
    try:
        roles = assign(table, columns, needs_controls)
    except UnnamedColumns as error:
        fault = "has columns whose roles are not known" if table.has_header else "has no header"
        raise UnnamedColumns(f"{table.label} {fault}. {error}") from None
    except InputError as error:
        place = table.label
        if isinstance(table.rows, TextRows) and table.has_header:
            place = table.place(table.rows.offset)
        raise InputError(" ".join([f"{place}: {error}", *table.notes])) from None
    return Layout(table, roles, decimal_mark(table, roles.values))


def read_layout(path: Path, columns: Columns, needs_controls: bool = True) -> Layout:
    """Open the log at `path`, and do what `lay_out` does with `columns` and `needs_controls`."""
    return lay_out(open_table(path, columns), columns, needs_controls)


def decimal_mark(table: Table, columns: list[int]) -> str:
    """Choose a comma if more cells in these `columns` of `table` have one than have a point."""
    if table.decimal:
        return table.decimal
    numbers = "\n".join(row[k] for row in table.head for k in columns if k < len(row))

    def cells_with(mark: str) -> int:
        return len(re.findall(rf"(?m)^[^.,\n]*[0-9]{mark}[0-9]+[^.,\n]*$", numbers))

    return "," if cells_with(",") > cells_with(r"\.") else "."
