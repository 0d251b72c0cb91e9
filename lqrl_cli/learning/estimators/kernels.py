"""The estimators' hot loops. They are kept apart so that an edit to an estimator compiles nothing.

None checks bounds, so the callers check shapes.
"""

import math
from typing import NamedTuple

import numpy as np

from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import (
    Size,
    above,
    cholesky,
    corner,
    count,
    eye,
    inner,
    load,
    solve,
    store,
    zeros,
)
from lqrl_cli.lq.problem.canonical import Shape
from lqrl_cli.lq.solvers.transition import mean_step
from lqrl_cli.support.arrays import Array


@kernel
def solve_normal_equations(
    n: Size, p: Size, k: Size, Z: Array, increments: Array, tau: Array, ridge: float, theta: Array
) -> bool:
    """Fill `theta` with (ΣZZᵀτ + ridge·I)⁻¹ ΣZΔXᵀ, where each step's Z is p × k.

    Gives False where squaring the data would cost more than about four digits.
    """
    V = zeros(p, p)
    Y = zeros(p, n)
    for i in range(len(tau)):
        columns = load(Z, i, p, k)
        V = V + (tau[i] * columns) @ columns.T
        Y = Y + columns @ load(increments, i, n, k).T
    V = V + ridge * eye(p)
    store(theta, 0, solve(V, Y))
    both = np.empty((2, count(p), count(p)))
    store(both, 0, V)
    store(both, 1, cholesky(V))
    sound = True
    for j in range(count(p)):
        sound &= both[1, j, j] ** 2 > 1e-4 * both[0, j, j]
    return sound


@kernel
def sum_series(left: Array, columns: Array, extras: Array, target: Array, out: Array) -> bool:
    """Fill column j of `out` with left·(I + extras[j]·S)⁻¹·leftᵀ·target, by the geometric series.

    Once the data outweighs the prior, S is small, and a few products reach the limit of rounding.
    Gives False if the terms shrink so slowly that eigenvectors are the quicker way.
    """
    p, n = target.shape
    basis = load(left, 0, p, p)
    S = basis.T @ (load(columns, 0, p, p) @ basis)
    factors = -load(extras, 0, p, n)
    total = term = basis.T @ load(target, 0, p, n)
    first = size = inner(term, term)
    while not size <= 1e-26 * first:
        term = (S @ term) * factors
        total = total + term
        before = size
        size = inner(term, term)
        if not size < 0.1 * before:
            return False
    store(out, 0, basis @ total)
    return first < math.inf


class Widths(NamedTuple):
    """The rows and the columns of each step's Z."""

    rows: Size
    columns: Size


class CycleData(NamedTuple):
    """A cycle as the kernel takes it. `feedback` is empty where the whole control is held."""

    durations: Array
    Z: Array
    increments: Array
    feedback: Array
    continuous: bool


@kernel
def sum_equations(
    shape: Shape,
    widths: Widths,
    theta: Array,
    data: CycleData,
    weighting: Array,
    out: tuple[Array, Array, Array],
) -> None:
    """Fill `out` with V, the score and the scatter of one cycle's estimating equations."""
    n, d, p = shape
    rows, k = widths
    tau, Zs, increments, feedback, continuous = data
    to_control = above(zeros(n, d), eye(d)).T
    drift = load(theta, 0, rows, n).T
    A = corner(drift, n, n)
    B = drift @ to_control.T
    runaway = load(weighting, 0, rows, rows)
    V = zeros(rows, rows)
    score = zeros(rows, n)
    scatter = zeros(n, n)
    K = zeros(d, n)
    D = zeros(n, n)
    push = zeros(n, d)
    back = eye(n)
    for i in range(len(tau)):
        Z = load(Zs, i, rows, k)
        X = corner(Z, n, k)
        U = to_control @ Z
        weight = 1 / max(1.0, inner(runaway @ Z, Z))
        if continuous:
            predicted = tau[i] * (A @ X + B @ U)
        else:
            if len(feedback):
                K = load(feedback, i, d, n)
            if len(feedback) or i == 0 or tau[i] != tau[i - 1]:
                D, push = mean_step(A + B @ K, B, tau[i])
                back = solve(eye(n) + 0.5 * D, eye(n))
            predicted = D @ X
            if count(p) > count(n):
                predicted = predicted + push @ (U - K @ X)
            Z = Z + corner(0.5 * above(predicted, K @ predicted), rows, k)
        miss = load(increments, i, n, k) - predicted
        scatter = scatter + ((weight / tau[i]) * miss) @ miss.T
        V = V + ((weight * tau[i]) * Z) @ Z.T
        score = score + (weight * Z) @ (back @ miss).T
    store(out[0], 0, V)
    store(out[1], 0, score)
    store(out[2], 0, scatter)
