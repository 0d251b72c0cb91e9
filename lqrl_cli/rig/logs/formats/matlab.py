"""A .mat file as a log: its vectors of one length are the columns."""

import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.config.matrices.matlab_text import octave_matrix, octave_variables
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.names import bare
from lqrl_cli.rig.logs.formats.frames import numbered_frame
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
    from scipy import io

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            variables = io.loadmat(file, simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's v7.3 format. Save it with -v7.") from None
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file.
        raise InputError(f"{path} is a binary file, and no readable .mat file: {error}") from None
    return _table(str(path), variables, columns)


def octave_table(label: str, text: str, columns: Columns) -> LogTable:
    """Open a log in Octave's own text format."""
    variables = {}
    for name, variable in octave_variables(text).items():
        try:
            if variable.kind not in ("string", "sq_string", "scalar", "bool"):
                variables[name] = octave_matrix(variable).squeeze()
        except ValueError:
            raise InputError(
                f"{label}: {quoted(name)} cannot be read from Octave's text. Save it with -v7."
            ) from None
    return _table(label, variables, columns)


def _table(label: str, variables: dict[str, Any], columns: Columns) -> LogTable:
    vectors = [
        vector
        for name, value in variables.items()
        if not name.startswith("__")
        for vector in _vectors(name, value)
    ]
    if not vectors:
        raise InputError(
            f"{label} holds no vectors of real numbers. Save each signal as a plain vector, "
            "since objects such as a table, a timeseries or iddata cannot be read."
        )
    length = _length(label, vectors, columns)
    kept = [vector for vector in vectors if len(vector.values) == length]
    others = [quoted(vector.path) for vector in vectors if len(vector.values) != length]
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


def _vectors(path: str, value: Any) -> Iterator[_Vector]:
    """The columns in one variable. A matrix's longer side is the time."""
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _vectors(f"{path}.{name}", part)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for k, part in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _vectors(f"{path}{k}", part)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        value = value.astype(value.dtype.newbyteorder("="), copy=False)
        if value.ndim == 1:
            yield _Vector(path, value)
        elif value.ndim == 2 and min(value.shape) <= 3 * limits.DIMENSION:
            for k, column in enumerate(value.T if len(value) >= value.shape[1] else value, 1):
                yield _Vector(f"{path}{k}", column)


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
    return max(allowed, key=lambda length: (counts[length] > 1, counts[length] * length))
