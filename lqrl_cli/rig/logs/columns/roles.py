"""Which of a log's columns is the time, and which are measured, controls and so on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare, is_episode, is_time, is_usual_time
from lqrl_cli.rig.logs.table import LogTable, TextRows
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.tables import maybe_thousands
from lqrl_cli.support.text import quoted, suggestion


class UnnamedColumns(InputError):
    """A log whose time, measurements or controls have neither a usual name nor one given."""


@dataclass(frozen=True)
class Roles:
    """The role of a table's columns, each given by its index. No column has two."""

    time: int | None  # None if the rows are evenly spaced.
    episode: int | None
    measured: list[int]  # The states, or the outputs if states are hidden.
    controls: list[int] = field(default_factory=list)
    disturbances: list[int] = field(default_factory=list)
    has_hidden_states: bool = False
    angles: list[int] = field(default_factory=list)  # Places in `measured`, as `friction` has too.
    friction: list[int] = field(default_factory=list)

    @property
    def values(self) -> list[int]:
        """The measured columns, the controls and then the disturbances."""
        return self.measured + self.controls + self.disturbances


@dataclass(frozen=True)
class Layout:
    """A table with all that is needed to read its cells as numbers."""

    table: LogTable
    roles: Roles
    decimal: str  # A point or a comma.
    is_decimal_given: bool = False  # Whether the user chose it.


def lay_out(table: LogTable, columns: Columns, needs_controls: bool = True) -> Layout:
    """Work out the roles of a table's columns, and its decimal mark.

    It raises `UnnamedColumns` if a role has no column. A table of gains needs no controls.
    """
    try:
        roles = _assign(table, columns, needs_controls)
    except UnnamedColumns as error:
        fault = "has columns whose roles are not known" if table.has_header else "has no header"
        raise UnnamedColumns(f"{table.label} {fault}. {error}") from None
    except InputError as error:
        place = table.label
        if isinstance(table.rows, TextRows) and table.has_header:
            place = table.place(table.rows.offset)
        raise InputError(" ".join([f"{place}: {error}", *table.notes])) from None
    if columns.decimal:
        return Layout(table, roles, columns.decimal, is_decimal_given=True)
    layout = Layout(table, roles, decimal_mark(table, roles.values))
    if not table.decimal:
        _require_decimals(layout)
    return layout


def _require_decimals(layout: Layout) -> None:
    """Refuse a mark that is unusual beside its delimiter, if it may always part thousands."""
    table = layout.table
    has_semicolons = isinstance(table.rows, TextRows) and table.rows.delimiter == ";"
    if layout.decimal == ("," if has_semicolons else "."):
        return
    number = re.compile(rf"[-−+]?[0-9]*{re.escape(layout.decimal)}[0-9]+(?:[eE].*)?")
    marked = [
        (k, cell) for row in table.head for k, cell in enumerate(row) if number.fullmatch(cell)
    ]
    if not all(re.fullmatch(maybe_thousands(layout.decimal), cell) for _, cell in marked):
        return
    for k, cell in marked:
        if k in layout.roles.values:
            other = "." if layout.decimal == "," else ","
            raise InputError(
                f"{table.label}: {quoted(cell)} in {quoted(table.names[k])} may be a decimal or "
                f"thousands. Give --decimal '{other}' for {cell.replace(layout.decimal, '')}, or "
                f"--decimal '{layout.decimal}' for a decimal."
            )


def decimal_mark(table: LogTable, columns: list[int]) -> str:
    """Choose a comma if more cells in these columns have one than have a point."""
    if table.decimal:
        return table.decimal
    numbers = "\n".join(row[k] for row in table.head for k in columns if k < len(row))

    def cells_with(mark: str) -> int:
        return len(re.findall(rf"(?m)^[^.,\n]*[0-9]{mark}[0-9]+[^.,\n]*$", numbers))

    return "," if cells_with(",") > cells_with(r"\.") else "."


def _assign(table: LogTable, columns: Columns, needs_controls: bool) -> Roles:
    """Give each role the columns that the user names, or else those with its usual names."""
    names = table.names
    taken = all_named(table, columns.given)
    disturbances = all_named(table, columns.disturbances)
    time = None if columns.dt is not None else time_column(table, columns, taken)
    episode = episode_column(table, columns, taken)
    measured = all_named(table, columns.states or columns.outputs)
    has_hidden_states = bool(columns.outputs)
    if not measured:
        measured = numbered(names, "x", "--states", disturbances)
    if not measured:
        measured = numbered(names, "y", "--outputs", disturbances)
        has_hidden_states = True
    controls = all_named(table, columns.controls)
    if needs_controls and not controls:
        controls = numbered(names, "u", "--controls", disturbances)

    missing = []
    if time is None and columns.dt is None:
        missing.append("Name the time with --time, or give the seconds between rows with --dt.")
    if not measured:
        missing.append(
            "Name what is measured with --outputs, or with --states if it is the whole state."
        )
    if needs_controls and not controls:
        missing.append("Name the controls with --controls.")
    if missing:
        raise UnnamedColumns(" ".join(missing))
    used = [k for k in (time, episode, *measured, *controls, *disturbances) if k is not None]
    twice = [k for k in used if used.count(k) > 1]
    if twice:
        raise InputError(f"the column {quoted(names[twice[0]])} is given two roles. Keep one.")
    if max(len(measured), len(controls), len(disturbances)) > limits.DIMENSION:
        raise InputError(f"there are over {limits.DIMENSION} states or controls. Choose fewer.")
    return Roles(
        time=time,
        episode=episode,
        measured=measured,
        controls=controls,
        disturbances=disturbances,
        has_hidden_states=has_hidden_states,
        angles=_among(table, measured, columns.angles, "--angles"),
        friction=_among(table, measured, columns.friction, "--friction"),
    )


def all_named(table: LogTable, wanted: Sequence[str]) -> list[int]:
    """Find each wanted column, by its name or else by its number."""
    return [_named(table, str(name).strip()) for name in wanted]


def _named(table: LogTable, wanted: str) -> int:
    names = table.names
    matches = [k for k, name in enumerate(names) if name == wanted]
    if not matches and wanted in table.aliases:
        return table.aliases[wanted]
    if not matches and bare(wanted):
        matches = [k for k, name in enumerate(names) if bare(name) == bare(wanted)]
    if len(matches) > 1:
        numbers = " or ".join(str(k + 1) for k in matches[:20])
        raise InputError(
            f"{len(matches)} columns are named {quoted(wanted)}. Give its number: {numbers}."
        )
    if matches:
        return matches[0]
    if re.fullmatch("[0-9]{1,9}", wanted):
        if not 1 <= int(wanted) <= len(names):
            raise InputError(f"there is no column {wanted}. They are numbered 1 to {len(names)}.")
        return int(wanted) - 1
    if not table.has_header:
        raise InputError(
            f"there is no header, so no column is named {quoted(wanted)}. "
            f"Give its number, from 1 to {len(names)}."
        )
    raise InputError(f"no column is named {quoted(wanted)}. {suggestion(wanted, names[:50])}")


def _among(table: LogTable, measured: list[int], wanted: Sequence[str], flag: str) -> list[int]:
    """The places in `measured` of the columns that a flag names."""
    found = all_named(table, wanted)
    for k in found:
        if k not in measured:
            choices = ", ".join(quoted(table.names[each]) for each in measured[:20])
            raise InputError(
                f"{flag} names {quoted(table.names[k])}, which is not a measured column. "
                f"Choose from: {choices}."
            )
    return [measured.index(k) for k in dict.fromkeys(found)]


def time_column(table: LogTable, columns: Columns, taken: list[int]) -> int | None:
    """Find the time: as the user gives it, or by name among the columns not taken."""
    if columns.time:
        return all_named(table, [columns.time])[0]
    if table.time is not None:
        return table.time
    names = table.names
    matches = [k for k, name in enumerate(names) if k not in taken and is_time(name)]
    usual = [k for k in matches if is_usual_time(names[k])]
    # `T` may be a temperature, so it does not win over a less usual name.
    if any(not re.match(r"T(?![^\W_])", names[k]) for k in usual):
        matches = usual
    return _single(names, matches, [k for k in matches if names[k] == "t"], "time")


def episode_column(table: LogTable, columns: Columns, taken: list[int]) -> int | None:
    """Find the episode: as the user gives it, or by name among the columns not taken."""
    if columns.episode:
        return all_named(table, [columns.episode])[0]
    names = table.names
    matches = [k for k, name in enumerate(names) if k not in taken and is_episode(name)]
    return _single(names, matches, [k for k in matches if bare(names[k]) == "episode"], "episode")


def _single(names: list[str], matches: list[int], exact: list[int], role: str) -> int | None:
    """Of several columns that match, only one with the format's own name settles it."""
    if len(matches) <= 1:
        return matches[0] if matches else None
    if len(exact) != 1:
        both = " and ".join(quoted(names[k]) for k in matches)
        raise InputError(f"{both} could each be the {role}. Choose with --{role}.")
    return exact[0]


def numbered(names: list[str], letter: str, flag: str, without: list[int]) -> list[int]:
    """Find the columns such as x1, x2, ... in order, where the letter alone is number 1.

    Those in `without` have another role. The flag is offered if the numbers have a gap.
    """
    found = []
    for k, name in enumerate(names):
        match = re.fullmatch(rf"{letter}([0-9]{{0,4}})", bare(name))
        if match:
            number = int(match[1] or 1)
            found.append((number, k))
    found.sort()
    if [number for number, _ in found] != list(range(1, len(found) + 1)):
        present = ", ".join(quoted(names[k]) for _, k in found[:20])
        raise InputError(f"the columns {present} are not numbered 1, 2, ... List them with {flag}.")
    return [k for _, k in found if k not in without]
