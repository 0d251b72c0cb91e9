"""The .mat files that are text: MATLAB's `save -ascii`, and Octave's own format."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqrl_cli.config.syntax.document import TOO_WIDE
from lqrl_cli.config.syntax.numbers import number
from lqrl_cli.support import limits
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_NAME = re.compile(r"(?m)^[#%] name: *(\S+) *\n(?=[#%] type: )")
_FIELD = re.compile(r"(?m)^[#%] (\w+): *(.*?) *$")
_PRECISION = re.compile(r"^(?:global )?(?:float |u?int[0-9]+ )?")
_HAVE_FIELDS = ("struct", "scalar struct", "class", "function handle")


class Variable(NamedTuple):
    """One variable of a file in Octave's text format, with its numbers not yet read."""

    name: str
    fields: dict[str, str]  # The comments that describe it, such as "type" and "rows".
    text: str

    @property
    def kind(self) -> str:
        """Its type without the precision, such as "matrix" for an "int32 matrix"."""
        return _PRECISION.sub("", self.fields["type"])

    @property
    def shape(self) -> tuple[int, ...]:
        """The size that it declares, which is 1 × 1 if it declares none."""
        if "ndims" in self.fields:
            return tuple(int(length) for length in _lines(self.text)[0])
        return int(self.fields.get("rows", 1)), int(self.fields.get("columns", 1))


def octave_variables(text: str) -> dict[str, Variable]:
    """List the variables by name, without the parts of structures and cells."""
    _, *pieces = _NAME.split(text)
    entries = (
        Variable(name, dict(_FIELD.findall(body)), body)
        for name, body in zip(pieces[::2], pieces[1::2], strict=True)
    )
    variables = {}
    for variable in entries:
        variables[variable.name] = variable
        _skip_parts(variable, entries)
    return variables


def _skip_parts(variable: Variable, entries: Iterator[Variable]) -> None:
    """The parts of a structure or a cell follow it, written as variables are."""
    count = 0
    if variable.kind == "cell":
        count = math.prod(variable.shape)
    elif variable.kind in _HAVE_FIELDS:
        count = int(variable.fields.get("length", 0))
    for _, part in zip(range(count), entries, strict=False):
        _skip_parts(part, entries)


def octave_matrix(variable: Variable) -> Array:
    """Read a variable as a matrix. It raises `ValueError` if its text is damaged."""
    kind = variable.kind
    shape = variable.shape
    if kind in ("scalar", "bool", "matrix", "bool matrix"):
        rows = plain_rows(variable.text)
        if "ndims" in variable.fields:  # The sizes come first, and then the entries by column.
            return np.reshape(rows[1:], shape, order="F")
        if np.shape(rows) != shape:
            raise ValueError(f"{variable.name} does not have the rows and columns it declares.")
        return np.array(rows)
    if kind == "diagonal matrix":
        array = np.zeros(shape)
        array[np.diag_indices(min(shape))] = np.reshape(plain_rows(variable.text), min(shape))
        return array
    if kind in ("sparse matrix", "sparse bool matrix"):
        array = np.zeros(shape)
        entries = np.reshape(plain_rows(variable.text), (int(variable.fields["nnz"]), 3))
        for row, column, value in entries:
            array[int(row) - 1, int(column) - 1] = value
        return array
    raise InputError(
        f"{variable.name} is an Octave {kind}, not a matrix of real numbers. "
        "Save a plain matrix, or save it with -v7."
    )


def plain_rows(text: str) -> list[list[float]]:
    """Read rows of numbers with nothing else but comments, as MATLAB's `load` does."""
    lines = _lines(text)
    if sum(map(len, lines)) > limits.DIMENSION**2 * 3:
        raise InputError(f"its size is past the limit of {TOO_WIDE}")
    return [[number(cell) for cell in cells] for cells in lines]


def _lines(text: str) -> list[list[str]]:
    lines = (re.sub("[#%].*", "", line).split() for line in text.split("\n"))
    return [cells for cells in lines if cells]
