"""A .mat file as a log: its vectors of one length are the columns."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare
from lqrl_cli.rig.logs.formats.frames import numbered_frame
from lqrl_cli.rig.logs.formats.isolation import isolated
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted


class _Vector(NamedTuple):
    """A column, and its name with those of the structures that hold it, as in `data.x1`."""

    path: str
    values: NDArray[Any]

    @property
    def field(self) -> str:
        return self.path.rpartition(".")[2]


def matlab_table(path: Path, columns: Columns) -> LogTable:
    """Open a binary .mat file before version 7.3. A matrix `x` gives the columns x1, x2, ..."""
    from lqrl_cli.rig.logs.formats.matlab_arrays import binary_arrays, unreadable

    return _table(str(path), isolated(binary_arrays, path, if_crashed=unreadable(path)), columns)


def octave_table(label: str, text: str, columns: Columns) -> LogTable:
    """Open a log in Octave's own text format."""
    from lqrl_cli.rig.logs.formats.matlab_arrays import text_arrays

    return _table(label, text_arrays(label, text), columns)


def _table(label: str, arrays: list[tuple[str, NDArray[Any]]], columns: Columns) -> LogTable:
    vectors = [vector for path, array in arrays for vector in _vectors(path, array)]
    if not vectors:
        raise InputError(
            f"{label} holds no vectors of real numbers. Save each signal as a plain vector, "
            "since objects such as a table, a timeseries or iddata cannot be read."
        )
    length = _length(label, vectors, columns)
    kept = [vector for vector in vectors if len(vector.values) == length]
    left_out = [vector for vector in vectors if len(vector.values) != length]
    _require_whole_series(label, kept, left_out, columns)
    others = [quoted(vector.path) for vector in left_out]
    notes = []
    if others:
        listed = ", ".join(others[:10]) + (", ..." if len(others) > 10 else "")
        notes.append(f"{label}: the vectors of {length:,} samples are read, and not {listed}.")
    fields = Counter(vector.field for vector in kept)
    return LogTable(
        label=label,
        names=[vector.field if fields[vector.field] == 1 else vector.path for vector in kept],
        rows=numbered_frame([vector.values for vector in kept]),
        line_word="row",
        aliases={vector.path: k for k, vector in enumerate(kept)},
        notes=notes,
    )


def _vectors(path: str, array: NDArray[Any]) -> Iterator[_Vector]:
    """The columns in one array. A matrix's longer side is the time."""
    if array.ndim == 1 and array.size > 1:
        yield _Vector(path, array)
    elif array.ndim == 2 and array.size > 1 and min(array.shape) <= 3 * limits.DIMENSION:
        for k, column in enumerate(array.T if len(array) >= array.shape[1] else array, 1):
            yield _Vector(f"{path}{k}", column)


def _require_whole_series(
    label: str, kept: list[_Vector], left_out: list[_Vector], columns: Columns
) -> None:
    """Columns that nobody names are x1, x2 and so on, and a fit without one is another rig's."""
    is_measured_named = columns.states or columns.outputs
    letters = ("" if is_measured_named else "xy") + ("" if columns.controls else "u")
    for other in left_out:
        if not re.fullmatch("[xyu][1-9][0-9]*", other.field) or other.field[0] not in letters:
            continue
        series = other.path.rstrip("0123456789")
        for vector in kept:
            if vector.path.rstrip("0123456789") == series:
                raise InputError(
                    f"{label}: the columns must have one number of samples, but "
                    f"{quoted(vector.path)} has {len(vector.values):,}, and {quoted(other.path)} "
                    f"has {len(other.values):,}. Trim them, or name the columns to use."
                )


def _length(label: str, vectors: list[_Vector], columns: Columns) -> int:
    """That of the vectors which the user names, or else the shared one with the most numbers."""
    counts = Counter(len(vector.values) for vector in vectors)
    allowed = set(counts)
    seen = []
    for name in columns.given:
        exact = [vector for vector in vectors if name in (vector.path, vector.field)]
        named = exact or [vector for vector in vectors if bare(vector.field) == bare(name)]
        if named:
            allowed &= {len(vector.values) for vector in named}
            seen.append(f"{quoted(name)} has {len(named[0].values):,}")
    if not allowed:
        raise InputError(
            f"{label}: the columns must have one number of samples, but {', and '.join(seen)}."
        )

    def merit(length: int) -> tuple[bool, int]:
        # A log has more samples than columns, unlike the many short vectors of a struct array.
        return counts[length] > 1, min(counts[length], length) * length

    return max(allowed, key=merit)
