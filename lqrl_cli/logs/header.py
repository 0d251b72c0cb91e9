"""Finding a log's header, delimiter and decimal mark, and which column is which."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from lqrl_cli.config import limits
from lqrl_cli.errors import InputError
from lqrl_cli.text import encoding_of, quoted, suggestion

_TIMES = ("t", "time", "timestamp", "datetime")
_EPISODES = ("episode", "trial", "run", "ep", "episodeid", "trialid")
_UNIT = re.compile(r"\s*(?:[(\[{](.*)[)\]}]|/\s*(\S+))\s*$")
_SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Columns:
    """The user's names for a log's columns, where they are not the usual ones.

    Attributes
    ----------
    time
        The time column. By default it is found by a name such as `t` or `time`.
    episode
        The column that labels each trial. By default it is found by a name such as `episode` or
        `trial`, and a log need not have one.
    states
        The state columns, in order. By default they are `x1`, `x2` and so on.
    controls
        The control columns, in order. By default they are `u1`, `u2` and so on.
    outputs
        The measured columns of a rig whose states are hidden, in place of `states`. By default they
        are `y1`, `y2` and so on, if there is no `x1`.
    disturbances
        The logged inputs that a controller cannot set.
    angles
        The measured columns that wrap around.
    friction
        The measured columns that are speeds with dry friction.
    dt
        The seconds between rows, which are then taken as evenly spaced, in place of `time`.
    time_unit
        The unit of the time column, in any usual spelling. It overrides what the log says.
    start
        The first time to keep in each episode, in seconds. Dates and epoch times are counted from
        the log's earliest row.
    end
        The last time to keep, counted in the same way.
    """

    time: str | None = None
    episode: str | None = None
    states: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    disturbances: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    friction: tuple[str, ...] = ()
    dt: float | None = None
    time_unit: str | None = None
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True)
class Layout:
    """How one log is written, and which of its columns is which.

    A column is given by its index in `names`.

    Attributes
    ----------
    path
        The file.
    encoding
        The name of its text encoding, as `open` takes it.
    offset
        The number of lines up to and including the header.
    delimiter
        The character between cells. A space stands for any run of white space.
    decimal
        The decimal mark, which is a point or a comma.
    names
        The cells of the header.
    width
        The most cells that an early row has, which trailing delimiters can raise.
    time
        The time column.
    seconds
        The seconds in one unit of the time column. It is 1 if no known unit is named.
    episode
        The episode column, or None if there is none.
    states
        The state columns, in order.
    controls
        The control columns, in order.
    """

    path: Path
    encoding: str
    offset: int
    delimiter: str
    decimal: str
    names: list[str]
    width: int
    time: int
    seconds: float
    episode: int | None
    states: list[int]
    controls: list[int]


def bare(name: str) -> str:
    """Reduce a column's `name` for matching: drop its unit, case, spaces and underscores."""
    return re.sub(r"[\s_\"'#%\ufeff]", "", _UNIT.sub("", name)).casefold()


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.findall(r'(?:"[^"]*"|\S+)(?: +[(\[][^)\]]*[)\]])?', line.lstrip("#% "))
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def read_layout(path: Path, columns: Columns, needs_controls: bool = True) -> Layout:
    """Work out how a log is written, from the start of the file.

    It raises an `InputError` if the file cannot be read or has no header, or if a column is missing
    or ambiguous.

    Parameters
    ----------
    path
        The log.
    columns
        The user's names for the columns. Those not given are sought under their usual names.
    needs_controls
        Whether the file must have control columns. A table of gains has none.

    Returns
    -------
    Layout
        The encoding, delimiter, decimal mark and unit of time, and the role of each column.
    """
    try:
        with path.open("rb") as file:
            start = file.read(2**18)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive. Save it as plain CSV.")
    encoding = encoding_of(start)
    text = start.decode(encoding, "replace")
    lines = [line[:100_000] for line in re.split("\r\n|\r|\n", text)[:2000]]
    offset, delimiter = _find_header(path, lines, columns)
    names = _cells(lines[offset - 1], delimiter)
    while not names[-1]:
        names.pop()
    rows = [_cells(line, delimiter) for line in lines[offset:]]
    try:
        time, episode, states, controls = _assign(names, columns, needs_controls)
    except InputError as error:
        raise InputError(f"{path}, line {offset}: {error}") from None
    return Layout(
        path=path,
        encoding=encoding,
        offset=offset,
        delimiter=delimiter,
        decimal=_decimal_mark(rows, states + controls),
        names=names,
        width=max(map(len, [names, *rows])),
        time=time,
        seconds=_SECONDS.get(_time_unit(names, rows, time).strip().casefold(), 1.0),
        episode=episode,
        states=states,
        controls=controls,
    )


def _decimal_mark(rows: list[list[str]], columns: list[int]) -> str:
    """A comma if more cells of these columns have one between digits than have a point."""
    numbers = "\n".join(row[k] for row in rows for k in columns if k < len(row))

    def cells_with(mark: str) -> int:
        return len(re.findall(rf"(?m)^[^.,\n]*[0-9]{mark}[0-9]+[^.,\n]*$", numbers))

    return "," if cells_with(",") > cells_with(r"\.") else "."


def _time_unit(names: list[str], rows: list[list[str]], time: int) -> str:
    """The text that may name the time column's unit, as in `t (ms)` or `t_ms`."""
    unit = _UNIT.search(names[time]) or re.search(r"_(\w+)()$", names[time])
    if unit:
        return unit[1] or unit[2] or ""
    # Units may have a row of their own.
    below = rows[0][time] if rows and time < len(rows[0]) else ""
    return below.strip("()[]")


def _find_header(path: Path, lines: list[str], columns: Columns) -> tuple[int, str]:
    """The number and delimiter of the first line that names the most columns of those sought."""
    given = {
        bare(name)
        for name in (columns.time, columns.episode, *columns.states, *columns.controls)
        if name
    }
    best = 0
    found = None
    for place, line in enumerate(lines[:500], 1):
        if not re.search(r"[^\W\deE]", line):  # It has no letter, other than an exponent's.
            continue
        for delimiter in ",;\t| ":
            names = {bare(cell[:200]) for cell in _cells(line, delimiter)}
            known = sum(
                name in given
                or name in _TIMES + _EPISODES
                or bool(re.fullmatch(r"[xu][0-9]*", name))
                for name in names
            )
            following = next(
                (later for later in lines[place : place + 20] if re.match(r"[^#%]*[0-9]", later)),
                "",
            )
            # A comment may list the columns too, so a line that is none wins a tie.
            score = 4 * known + 2 * (delimiter in following) + (line[:1] not in "#%")
            is_plausible = known or (delimiter in following and delimiter != " ")
            if len(names) > 1 and is_plausible and score > best:
                best = score
                found = (place, delimiter)
    if found is None:
        raise InputError(
            f"{path} has no header. Its first row must name the columns, "
            "like episode,t,x1,x2,u1, with a row for each sample below."
        )
    return found


def _assign(
    names: list[str], columns: Columns, needs_controls: bool
) -> tuple[int, int | None, list[int], list[int]]:
    """The indices of the time, episode, state and control columns."""
    time = _single(names, columns.time, _TIMES, "--time")
    if time is None:
        raise InputError(f"no column is named t or time. Name it with --time. {_listing(names)}")
    episode = _single(names, columns.episode, _EPISODES, "--episode")
    states = [_named(names, name) for name in columns.states] or _numbered(names, "x", "--states")
    controls = [_named(names, name) for name in columns.controls]
    if needs_controls and not controls:
        controls = _numbered(names, "u", "--controls")
    used = [time, *states, *controls]
    if episode is not None:
        used.append(episode)
    twice = [k for k in used if used.count(k) > 1]
    if twice:
        raise InputError(f"the column {quoted(names[twice[0]])} is given two roles. Keep one.")
    if max(len(states), len(controls)) > limits.DIMENSION:
        raise InputError(f"there are over {limits.DIMENSION} states or controls. Choose fewer.")
    return time, episode, states, controls


def _listing(names: list[str]) -> str:
    return f"The columns are: {', '.join(map(quoted, names[:20]))}."


def _named(names: list[str], wanted: str) -> int:
    matches = [k for k, name in enumerate(names) if name == wanted.strip()]
    matches = matches or [k for k, name in enumerate(names) if bare(name) == bare(wanted)]
    if not matches:
        raise InputError(f"no column is named {quoted(wanted)}. {suggestion(wanted, names[:50])}")
    if len(matches) > 1:
        raise InputError(f"{len(matches)} columns are named {quoted(wanted)}. Rename one.")
    return matches[0]


def _single(names: list[str], given: str | None, usual: tuple[str, ...], flag: str) -> int | None:
    """The column with the `given` name, or else the one with a `usual` name, if there is one."""
    if given:
        return _named(names, given)
    units = [unit for unit in ("", "s", "sec", *_SECONDS) if flag == "--time" or not unit]
    matches = [
        k
        for k, name in enumerate(names)
        if bare(name) in usual
        or any(name.casefold() == f"{u}_{unit}" for u in usual for unit in units)
    ]
    if len(matches) > 1:  # `T` may be a temperature, so only the format's own name settles it.
        exact = [k for k in matches if names[k] == usual[0] or bare(names[k]) == "episode"]
        if len(exact) != 1:
            both = " and ".join(quoted(names[k]) for k in matches)
            raise InputError(f"{both} could each be the {flag[2:]}. Choose with {flag}.")
        matches = exact
    return matches[0] if matches else None


def _numbered(names: list[str], letter: str, flag: str) -> list[int]:
    """The columns such as x1, x2, ... in order. The `letter` alone counts as number 1."""
    found = []
    for k, name in enumerate(names):
        match = re.fullmatch(rf"{letter}([0-9]{{0,4}})", bare(name))
        if match:
            number = int(match[1] or 1)
            found.append((number, k))
    found.sort()
    if not found:
        raise InputError(f"no column is named {letter}1. Name them with {flag}. {_listing(names)}")
    if [number for number, _ in found] != list(range(1, len(found) + 1)):
        present = ", ".join(quoted(names[k]) for _, k in found[:20])
        raise InputError(f"the columns {present} are not numbered 1, 2, ... List them with {flag}.")
    return [k for _, k in found]
