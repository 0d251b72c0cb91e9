"""The functions that kernels may use, each defined by what it does in NumPy."""

from functools import cache
from typing import TypeAlias

import numpy as np

from lqrl_cli.arrays import Array

Matrix: TypeAlias = Array
"""Inside a kernel, an immutable value. It cannot be indexed, or returned to Python."""

Size: TypeAlias = int | tuple[int, ...]
"""A dimension. As the length of a tuple it is part of the type, so the compiler knows it."""


@cache
def sizes(n: int, d: int, *more: int) -> tuple[Size, ...]:
    """Dimensions to pass to a kernel for n states and d controls.

    Code for one shape is over ten times faster, but past this size it compiles too slowly.
    """
    if n <= 8 and n + d <= 10:
        return tuple([(0,) * count for count in (n, d, *more)])
    return (n, d, *more)


def count(size: Size) -> int:
    return size if isinstance(size, int) else len(size)


def load(stack: Array, index: int, rows: Size, columns: Size) -> Matrix:
    """Matrix number `index` of a C-contiguous array that is read as rows × columns blocks."""
    block: Matrix = stack.reshape(-1, count(rows), count(columns))[index].copy()
    return block


def store(stack: Array, index: int, value: Matrix) -> None:
    stack.reshape(-1, *value.shape)[index] = value


def combine(stack: Array, weights: Array, row: int, terms: int, size: Size) -> Matrix:
    """The sum over k < terms of weights[row, k] · stack[k], for square matrices."""
    return np.tensordot(weights[row, :terms], stack[:terms], 1)


def zeros(rows: Size, columns: Size) -> Matrix:
    return np.zeros((count(rows), count(columns)))


def eye(size: Size) -> Matrix:
    return np.eye(count(size))


def transpose(value: Matrix) -> Matrix:
    return value.T


def beside(left: Matrix, right: Matrix) -> Matrix:
    return np.hstack((left, right))


def above(top: Matrix, bottom: Matrix) -> Matrix:
    return np.vstack((top, bottom))


def corner(value: Matrix, rows: Size, columns: Size) -> Matrix:
    """The top left rows × columns block, padded with zeros where `value` is smaller."""
    result = zeros(rows, columns)
    shared = np.s_[: min(count(rows), len(value)), : min(count(columns), value.shape[1])]
    result[shared] = value[shared]
    return result


def lyapunov(drift: Matrix, symmetric: Matrix) -> Matrix:
    """MS + SMᵀ."""
    flow = drift @ symmetric
    return flow + flow.T


def inner(left: Matrix, right: Matrix) -> float:
    """tr(leftᵀ right)."""
    return float(np.vdot(left, right))


def cholesky(value: Matrix) -> Matrix:
    """The lower triangular L with LLᵀ = value."""
    return np.asarray(np.linalg.cholesky(value), float)


def compress(value: Matrix) -> Matrix:
    """The lower triangular L with LLᵀ = value·valueᵀ, found without forming that product."""
    upper = np.asarray(np.linalg.qr(value.T, mode="r"))
    return np.asarray(upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0))


def solve(left: Matrix, right: Matrix) -> Matrix:
    """left⁻¹ right. Compiled, a singular matrix gives inf or NaN."""
    return np.asarray(np.linalg.solve(left, right), float)


def balanced_norm(value: Matrix) -> float:
    """The ∞-norm after a change of units that makes it nearly as small as it can be."""
    size, units = np.abs(value), np.ones(len(value))
    bound = size.sum(axis=1).max()
    for _ in range(6):
        image = size @ units
        bound = min(bound, (image / units).max())
        units = image / bound + units / 64
    return float(bound)


def bartlett(rng: np.random.Generator, sampled: bool, m: float, rows: Size, first: Size) -> Matrix:
    """The last `rows` rows of the triangular factor of a Wishart(m, I) of order first + rows.

    If not `sampled`, they are those of its expectation, m·I.
    """
    result = np.zeros((count(rows), count(first) + count(rows)))
    for row, place in enumerate(range(count(first), result.shape[1])):
        result[row, :place] = rng.standard_normal(place) if sampled else 0
        result[row, place] = np.sqrt(rng.chisquare(m - place) if sampled else m)
    return result
