"""The .mat files that are text: MATLAB's `save -ascii`, and Octave's own format."""

import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.config.syntax.document import TOO_WIDE
from lqrl_cli.config.syntax.numbers import number
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError

_NAME = re.compile(r"(?m)^[#%] name: *(\S+) *\n(?=[#%] type: )")
_FIELD = re.compile(r"(?m)^[#%] (\w+): *(.*?) *$")
_ROW = re.compile(r"(?m)^ *[^#%\s].*")
_PRECISION = re.compile(r"^(?:global )?(?:float |double_|u?int[0-9]+ )?")
_HAVE_FIELDS = ("struct", "scalar struct", "class", "function handle")
_DENSE = ("scalar", "bool", "matrix", "bool matrix", "complex matrix")
_SPARSE = ("sparse matrix", "sparse bool matrix")


class Variable(NamedTuple):
    """One variable of a file in Octave's text format, with its numbers not yet read."""

    name: str
    fields: dict[str, str]  # The comments that describe it, such as "type" and "rows".
    text: str
    parts: list["Variable"]  # A structure's fields, or a cell's elements.

    @property
    def kind(self) -> str:
        """Its type without the precision, such as "matrix" for an "int32 matrix"."""
        return _PRECISION.sub("", self.fields["type"])

    @property
    def shape(self) -> tuple[int, ...]:
        """The size that it declares, which is 1 × 1 if it declares none."""
        if self.kind == "range":
            return 1, _range_length(*map(float, self.first_row()[:3]))
        if "ndims" in self.fields:
            return tuple(map(int, self.first_row()))
        return int(self.fields.get("rows", 1)), int(self.fields.get("columns", 1))

    @property
    def may_be_signals(self) -> bool:
        """Whether it holds several numbers, in a way that a log's columns may be stored."""
        if self.kind in _SPARSE and 1 not in self.shape:
            return False
        return self.kind in (*_DENSE, *_SPARSE, "range") and math.prod(self.shape) > 1

    def first_row(self) -> list[str]:
        """The cells of its first line that is no comment."""
        found = _ROW.search(self.text)
        if not found:
            raise ValueError(f"{self.name} is cut short.")
        return found[0].split()


def _range_length(base: float, limit: float, step: float) -> int:
    """A range's limit may fall between two entries, or a rounding short of the last."""
    rounding = 4 * math.ulp(max(abs(base), abs(limit)))
    steps = (limit - base + math.copysign(rounding, step)) / step if step else -1
    if not steps < limits.LOG_ROWS:
        raise InputError(f"a range is past the limit of {limits.LOG_ROWS:,} entries.")
    return math.floor(max(steps, -1)) + 1


def octave_variables(text: str) -> dict[str, Variable]:
    """List the variables by name, each with any parts of its own."""
    _, *pieces = _NAME.split(text)
    entries = (
        Variable(name, dict(_FIELD.findall(body)), body, [])
        for name, body in zip(pieces[::2], pieces[1::2], strict=True)
    )
    return {variable.name: _with_parts(variable, entries, depth=0) for variable in entries}


def _with_parts(variable: Variable, entries: Iterator[Variable], depth: int) -> Variable:
    """The parts of a structure or a cell follow it, written as variables are."""
    if depth > limits.NESTING:
        raise InputError(f"cells or structures are nested past the limit of {limits.NESTING}.")
    count = 0
    if variable.kind == "cell":
        count = math.prod(variable.shape)
    elif variable.kind in _HAVE_FIELDS:
        count = int(variable.fields.get("length", 0))
    parts = [_with_parts(part, entries, depth + 1) for part in islice(entries, count)]
    return variable._replace(parts=parts)


def octave_array(variable: Variable) -> NDArray[Any]:
    """Read a variable's numbers, which may be NaN or complex. Damage raises `ValueError`."""
    kind = variable.kind
    if kind not in (*_DENSE, *_SPARSE, "diagonal matrix", "range"):
        raise InputError(
            f"{variable.name} is an Octave {kind}, not a matrix of real numbers. "
            "Save a plain matrix, or save it with -v7."
        )
    shape = variable.shape
    if kind == "range":
        base, _, step = map(float, variable.first_row()[:3])
        return base + step * np.arange(shape[1]).reshape(shape)
    if kind in _DENSE:
        return _dense(variable)
    if max(shape) > limits.LOG_ROWS:
        raise InputError(f"{variable.name} is past the limit of {limits.LOG_ROWS:,} rows.")
    array = np.zeros(shape)
    numbers = _numbers(variable.text)
    if kind == "diagonal matrix":
        array[np.diag_indices(min(shape))] = numbers.reshape(min(shape))
    else:
        rows, columns, values = numbers.reshape(int(variable.fields["nnz"]), 3).T
        places = np.ravel_multi_index((rows.astype(int) - 1, columns.astype(int) - 1), shape)
        array.flat[places] = values
    return array


def _dense(variable: Variable) -> NDArray[Any]:
    shape = variable.shape
    is_by_column = "ndims" in variable.fields  # Then the sizes come first.
    text = _ROW.sub("", variable.text, count=1) if is_by_column else variable.text
    if variable.kind == "complex matrix":  # Each entry is written as (real,imaginary).
        numbers = _numbers(re.sub("[(,)]", " ", text)).view(complex)
    else:
        numbers = _numbers(text)
    if numbers.size != math.prod(shape) or not (is_by_column or numbers.shape == shape):
        raise ValueError(f"{variable.name} does not have the rows and columns it declares.")
    return numbers.reshape(shape, order="F")


def _numbers(text: str) -> NDArray[np.float64]:
    if not _ROW.search(text):
        return np.empty((0, 0))
    return np.loadtxt(io.BytesIO(text.replace("NA", "NaN").encode()), comments=("#", "%"), ndmin=2)


def plain_rows(text: str) -> list[list[float]]:
    """Read rows of numbers with nothing else but comments, as MATLAB's `load` does."""
    lines = [re.sub("[#%].*", "", line).split() for line in text.split("\n")]
    if sum(map(len, lines)) > limits.DIMENSION**2 * 3:
        raise InputError(f"its size is past the limit of {TOO_WIDE}")
    return [[number(cell) for cell in cells] for cells in lines if cells]
