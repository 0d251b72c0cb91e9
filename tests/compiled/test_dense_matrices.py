"""Matrices of any shape against NumPy, at each edge of a loop over whole vectors."""

from itertools import product

import numpy as np
import pytest

from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import (
    above,
    beside,
    corner,
    inner,
    load,
    lyapunov,
    polynomial,
    solve,
    store,
)


@kernel
def rectangular(As, Bs, Cs, out, shaped):
    _, rows, middle = As.shape
    columns = Bs.shape[2]
    a = load(As, 1, rows, middle)
    b = load(Bs, 1, middle, columns)
    c = load(Cs, 1, rows, columns)
    flipped = a.T
    store(out, 0, a @ b)
    store(out, 1, flipped.T @ b)
    store(out, 2, c + a @ b)
    store(out, 3, flipped.T @ b + c)
    store(out, 4, (a @ b + a @ b) + (0.5 * c + c * c))
    store(out, 5, (c - 3.0 * c) + (-c).T.T)
    store(out, 6, corner(a, rows, columns))
    store(out, 7, corner(b, rows, columns))
    store(out, 8, polynomial(Cs, 0, 2, 0.3, rows, columns))
    store(shaped, 0, above(beside(a, c), beside(flipped @ a, b)))
    return inner(c, c)


@kernel
def square(left, right, solved, moved):
    n, columns = right.shape
    a = load(left, 0, n, n)
    store(solved, 0, solve(a, load(right, 0, n, columns)))
    store(moved, 0, lyapunov(a, a + a.T))


def results_of_rectangular(function, rows, middle, columns):
    rng = np.random.default_rng([rows, middle, columns])
    given = [
        rng.standard_normal((3, *shape))
        for shape in ((rows, middle), (middle, columns), (rows, columns))
    ]
    # Each output has one more block than is written, which must be left alone.
    out = np.full((10, rows, columns), 7.0)
    shaped = np.full((2, rows + middle, middle + columns), 7.0)
    total = function(*given, out, shaped)
    return np.concatenate((out.ravel(), shaped.ravel(), [total]))


def test_products_sums_and_joins():
    small = product((1, 2, 3, 4, 5, 9), (1, 3, 8), range(1, 34))
    for shape in (*small, (130, 129, 131)):  # The last is large enough for BLAS.
        found = results_of_rectangular(rectangular, *shape)
        expected = results_of_rectangular(getattr(rectangular, "py_func", rectangular), *shape)
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12, err_msg=str(shape))


def solved_and_moved(left, right):
    solved = np.empty_like(right)
    moved = np.empty_like(left)
    square(left, right, solved, moved)
    return solved, moved


@pytest.mark.parametrize("columns", [1, 7, 32, 33, 70])
def test_solving_where_rows_must_be_swapped(columns):
    rng = np.random.default_rng(columns)
    for n in (*range(2, 19), 50):
        left = rng.standard_normal((n, n))
        np.fill_diagonal(left, 0)
        right = rng.standard_normal((n, columns))
        solved, moved = solved_and_moved(left, right)
        assert np.abs(left @ solved - right).max() < 1e-13 * n * np.abs(solved).max()
        symmetric = left + left.T
        assert moved == pytest.approx(left @ symmetric + symmetric @ left.T, abs=1e-12)


def test_a_singular_matrix_gives_no_finite_solution():
    solved, _ = solved_and_moved(np.ones((3, 3)), np.eye(3))
    assert not np.isfinite(solved).all()


def test_an_overflow_in_one_column_stays_there():
    right = np.ones((5, 3))
    right[2, 0] = np.inf
    solved, _ = solved_and_moved(np.eye(5) + 0.1, right)
    assert np.isfinite(solved).all(axis=0).tolist() == [False, True, True]
