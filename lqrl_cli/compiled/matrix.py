"""The functions that kernels may use, each defined by what it does in NumPy."""

from functools import cache
from typing import TypeAlias

import numpy as np

from lqrl_cli.support.arrays import Array

Matrix: TypeAlias = Array
"""Inside a kernel, an immutable value. It cannot be indexed, or returned to Python."""

Size: TypeAlias = int | tuple[int, ...]
"""A dimension. As the length of a tuple it is part of the type, so the compiler knows it."""


@cache
def sizes(n: int, d: int, *more: int) -> tuple[Size, ...]:
    """Give the dimensions to pass to a kernel, in the form that selects how it is compiled.

    Code for one shape is several times faster on a small plant. Past n = 7 or n + d = 10 it gains
    at most twofold, and compiles slowly. So larger plants share one compilation for all shapes.

    Parameters
    ----------
    n
        The number of states.
    d
        The number of controls.
    *more
        Any other dimensions that the kernel needs.

    Returns
    -------
    tuple of Size
        A `Size` for each argument, in order: a tuple of that length for a small plant, and
        otherwise the number itself.
    """
    if n <= 7 and n + d <= 10:
        return tuple([(0,) * count for count in (n, d, *more)])
    return (n, d, *more)


def count(size: Size) -> int:
    """Give the number that `size` stands for."""
    return size if isinstance(size, int) else len(size)


def load(stack: Array, index: int, rows: Size, columns: Size) -> Matrix:
    """Read one matrix out of an array of them.

    Parameters
    ----------
    stack
        A C-contiguous array, which is read as a sequence of rows × columns blocks.
    index
        The number of the block, from 0. Compiled code does not check it.
    rows, columns
        The shape of a block.

    Returns
    -------
    Matrix
        A copy of that block, of shape rows × columns.
    """
    block: Matrix = stack.reshape(-1, count(rows), count(columns))[index].copy()
    return block


def store(stack: Array, index: int, value: Matrix) -> None:
    """Write one matrix into an array of them.

    Parameters
    ----------
    stack
        A C-contiguous array, which is taken as a sequence of blocks of the shape of `value`.
    index
        The number of the block to overwrite, from 0. Compiled code does not check it.
    value
        The matrix to write.
    """
    stack.reshape(-1, *value.shape)[index] = value


def combine(stack: Array, weights: Array, row: int, terms: int, size: Size) -> Matrix:
    """Form a weighted sum of the first square matrices of a stack.

    Parameters
    ----------
    stack
        A C-contiguous array of at least `terms` matrices, each size × size.
    weights
        A table with a set of at least `terms` weights in each row.
    row
        The row of `weights` to use.
    terms
        The number of matrices to sum.
    size
        The order of each matrix.

    Returns
    -------
    Matrix
        The sum over k < terms of weights[row, k] · stack[k], of shape size × size.
    """
    return np.tensordot(weights[row, :terms], stack[:terms], 1)


def polynomial(
    stack: Array, first: int, degree: int, x: float, rows: Size, columns: Size
) -> Matrix:
    """Evaluate a polynomial whose coefficients are matrices, by Horner's rule.

    Parameters
    ----------
    stack
        A C-contiguous array, which is read as a sequence of rows × columns blocks.
    first
        The number of the block that holds the constant term. The higher terms follow it.
    degree
        The highest power.
    x
        Where to evaluate it.
    rows, columns
        The shape of a block.

    Returns
    -------
    Matrix
        The sum over k ≤ degree of xᵏ · stack[first + k].
    """
    value = load(stack, first + degree, rows, columns)
    for k in range(1, degree + 1):
        value = x * value + load(stack, first + degree - k, rows, columns)
    return value


def zeros(rows: Size, columns: Size) -> Matrix:
    """Make a matrix of zeros, of shape `rows` × `columns`."""
    return np.zeros((count(rows), count(columns)))


def eye(size: Size) -> Matrix:
    """Make the identity matrix of order `size`."""
    return np.eye(count(size))


def transpose(value: Matrix) -> Matrix:
    """Transpose `value`. In a kernel, `value.T` calls this."""
    return value.T


def beside(left: Matrix, right: Matrix) -> Matrix:
    """Join `left` and `right` side by side. They must have the same number of rows."""
    return np.hstack((left, right))


def above(top: Matrix, bottom: Matrix) -> Matrix:
    """Stack `top` on `bottom`. They must have the same number of columns."""
    return np.vstack((top, bottom))


def corner(value: Matrix, rows: Size, columns: Size) -> Matrix:
    """Cut or pad a matrix to a given shape, keeping its top left corner.

    Parameters
    ----------
    value
        A matrix of any shape.
    rows, columns
        The shape of the result.

    Returns
    -------
    Matrix
        The top left rows × columns block, padded with zeros where `value` is smaller.
    """
    result = zeros(rows, columns)
    shared = np.s_[: min(count(rows), len(value)), : min(count(columns), value.shape[1])]
    result[shared] = value[shared]
    return result


def lyapunov(drift: Matrix, symmetric: Matrix) -> Matrix:
    """Compute MS + SMᵀ, the rate at which dX = MX dt changes a second moment S.

    Parameters
    ----------
    drift
        M, of shape n × n.
    symmetric
        S, of shape n × n. If it is not symmetric, the result is MS + SᵀMᵀ.

    Returns
    -------
    Matrix
        MS + SMᵀ, of shape n × n.
    """
    flow = drift @ symmetric
    return flow + flow.T


def inner(left: Matrix, right: Matrix) -> float:
    """Sum the products of the entries of `left` and `right`, which gives tr(leftᵀ right)."""
    return float(np.vdot(left, right))


def cholesky(value: Matrix) -> Matrix:
    """Factor the positive definite matrix `value` as LLᵀ, and give the lower triangular L."""
    return np.asarray(np.linalg.cholesky(value), float)


def singular_root(value: Matrix) -> Matrix:
    """Factor a covariance that may be singular, or slightly indefinite from rounding.

    This is Cholesky's method with the largest variance taken first, and with no entry allowed to
    use more variance than its row has left. So errors in tiny entries cannot reach the large ones.

    Parameters
    ----------
    value
        A symmetric, square matrix.

    Returns
    -------
    Matrix
        An L of the same shape, with LLᵀ equal to it. It need not be triangular.
    """
    rest = value.copy()
    root = np.zeros_like(value)
    for k in range(len(value)):
        pivot = rest.diagonal().argmax()
        if not rest[pivot, pivot] > 0:
            break
        limits = np.sqrt(np.maximum(rest.diagonal(), 0))
        root[:, k] = np.clip(rest[:, pivot] / limits[pivot], -limits, limits)
        rest -= np.outer(root[:, k], root[:, k])
        rest[pivot, pivot] = 0
    return root


def compress(value: Matrix) -> Matrix:
    """Reduce a wide matrix to a square one whose rows have the same inner products.

    Parameters
    ----------
    value
        A matrix of shape n × k, with k ≥ n.

    Returns
    -------
    Matrix
        The lower triangular n × n matrix L with LLᵀ = value·valueᵀ, found without forming that
        product.
    """
    upper = np.asarray(np.linalg.qr(value.T, mode="r"))
    return np.asarray(upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0))


def solve(left: Matrix, right: Matrix) -> Matrix:
    """Solve the linear equations left·x = right.

    Parameters
    ----------
    left
        A matrix of shape n × n.
    right
        A matrix of shape n × k.

    Returns
    -------
    Matrix
        left⁻¹ right, of shape n × k. Compiled, a singular matrix gives inf or NaN.
    """
    return np.asarray(np.linalg.solve(left, right), float)


def balanced_norm(value: Matrix) -> float:
    """Measure a square matrix in a way that depends little on the units of its variables.

    Parameters
    ----------
    value
        A matrix of shape n × n.

    Returns
    -------
    float
        The ∞-norm after a change of units that makes it nearly as small as it can be.
    """
    size = np.abs(value)
    units = np.ones(len(value))
    bound = size.sum(axis=1).max()
    for _ in range(6):
        image = size @ units
        bound = min(bound, (image / units).max())
        units = image / bound + units / 64
    return float(bound)


def bartlett(rng: np.random.Generator, sampled: bool, m: float, rows: Size, first: Size) -> Matrix:
    """Draw the last rows of the lower triangular factor of a Wishart(m, I) matrix.

    That matrix is the sum of wwᵀ over m standard normal vectors w. Bartlett's decomposition draws
    its factor in a time that does not depend on m.

    Parameters
    ----------
    rng
        The source of the random numbers.
    sampled
        Whether to draw the factor. If not, it is that of the expectation, m·I.
    m
        The degrees of freedom.
    rows
        The number of rows to give.
    first
        The number of rows before them, so that the matrix is of order first + rows.

    Returns
    -------
    Matrix
        The last `rows` rows of the factor, of shape rows × (first + rows).
    """
    result = np.zeros((count(rows), count(first) + count(rows)))
    for row, place in enumerate(range(count(first), result.shape[1])):
        result[row, :place] = rng.standard_normal(place) if sampled else 0
        result[row, place] = np.sqrt(rng.chisquare(m - place) if sampled else m)
    return result
