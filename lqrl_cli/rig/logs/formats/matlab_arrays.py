"""The arrays of numbers in a .mat file, however structures and cells hold them.

Each has a path such as `data.x1`, in which an element of a cell or a struct array has its number.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import matlab

from lqrl_cli.config.matrices.matlab_text import Variable, octave_array, octave_variables
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted

Named: TypeAlias = tuple[str, NDArray[Any]]


def binary_arrays(path: Path) -> list[Named]:
    """List the arrays of a binary file. SciPy may crash on one, so this needs its own process."""
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            variables = matlab.loadmat(file, squeeze_me=True)
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's v7.3 format. Save it with -v7.") from None
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file.
        raise InputError(f"{path} is a binary file, and no readable .mat file: {error}") from None
    try:
        return [
            named
            for name, value in variables.items()
            if not name.startswith("__")
            for named in _within(name, value, depth=0)
        ]
    except RecursionError:
        raise InputError(unreadable(path)) from None


def unreadable(path: Path) -> str:
    """Word the refusal of a binary file that is past the limits."""
    room = min(limits.unpacked_bytes(path.stat().st_size), limits.usable_memory())
    return (
        f"{path} has cells or structures nested past the limit of {limits.NESTING}, or needs over "
        f"{limits.describe_bytes(room)} of memory, or is damaged. Save the signals alone, as "
        "plain vectors."
    )


def _within(path: str, value: Any, depth: int) -> Iterator[Named]:
    if depth > limits.NESTING:
        raise RecursionError
    if sparse.issparse(value) and 1 in value.shape:
        value = value.toarray().ravel()
    is_object = isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction)
    if is_object or not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield path, np.asarray(value, value.dtype.newbyteorder("="))
    elif value.dtype.hasobject:
        for place, part in _numbered(path, list(value.ravel("F"))):
            if value.dtype.names:
                for field in value.dtype.names:
                    yield from _within(f"{place}.{field}", part[field], depth + 1)
            else:
                yield from _within(place, part, depth + 1)


def _numbered(path: str, elements: list[Any]) -> list[tuple[str, Any]]:
    """An only element needs no number."""
    if len(elements) == 1:
        return [(path, elements[0])]
    return [(f"{path}{k}", element) for k, element in enumerate(elements, 1)]


def text_arrays(label: str, text: str) -> list[Named]:
    """List the arrays of a file in Octave's own text format."""
    try:
        return [
            named
            for name, variable in octave_variables(text).items()
            for named in _within_text(name, variable)
        ]
    except (ValueError, InputError) as error:
        raise InputError(f"{label}: {error}") from None


def _within_text(path: str, variable: Variable) -> Iterator[Named]:
    if variable.kind == "cell":
        for place, part in _numbered(path, variable.parts):
            yield from _within_text(place, part)
    elif variable.kind == "struct":  # Each field of a struct array is a cell of its elements.
        for field in variable.parts:
            for place, part in _numbered(path, field.parts):
                yield from _within_text(f"{place}.{field.name}", part)
    elif variable.kind == "scalar struct":
        for field in variable.parts:
            yield from _within_text(f"{path}.{field.name}", field)
    elif variable.may_be_signals:
        try:
            yield path, octave_array(variable).squeeze()
        except ValueError as error:
            raise InputError(
                f"{quoted(path)} cannot be read from Octave's text ({error}). Save it with -v7."
            ) from None
