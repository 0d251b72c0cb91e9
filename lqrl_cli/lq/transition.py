"""Exact steps of dX = MX dt + noise, by a short series with scaling and doubling."""

import math

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import inline, outline
from lqrl_cli.compiled.matrix import (
    Matrix,
    Size,
    above,
    balanced_norm,
    beside,
    corner,
    eye,
    inner,
    lyapunov,
    zeros,
)

REACH = 0.25
"""The largest h‖M‖ at which a series is summed. Longer steps are halved first."""
TERMS = 15
TAYLOR = 1 / np.cumprod(np.append(1.0, np.arange(1, TERMS + 2)))
"""1/k!"""


def enough_terms(tolerance: float) -> Array:
    """Entry k is the largest (h‖M‖)² at which the term after k, (2h‖M‖)ᵏ/(k+1)!, is negligible."""
    reach = [(tolerance * math.factorial(k + 1)) ** (1 / k) / 2 for k in range(1, TERMS)]
    return np.square([0, *reach])


_TO_ROUNDING = enough_terms(2e-16)


@inline
def series_plan(M: Matrix, h: float, enough: Array) -> tuple[int, int]:
    """How often to halve the step h, and how many terms to sum after that."""
    square = h * h * inner(M, M)
    if square <= REACH**2:
        terms = 3
        while square > enough[terms]:
            terms += 1
        return 0, terms
    return _halvings(M, h), TERMS


@outline
def _halvings(M: Matrix, h: float) -> int:
    reach, halvings = h * balanced_norm(M), 0
    while REACH < reach < math.inf:
        reach /= 2
        halvings += 1
    return halvings


@inline
def short_step(M: Matrix, noise: Matrix, h: float, terms: int) -> tuple[Matrix, Matrix]:
    """`step`, where h‖M‖ is within reach of the series."""
    D = power = hM = h * M
    covariance = term = h * noise
    for k in range(2, terms + 1):
        power, term = power @ hM, lyapunov(hM, term)
        D, covariance = D + TAYLOR[k] * power, covariance + TAYLOR[k] * term
    return D, covariance


@inline
def advance(S: Matrix, D: Matrix) -> Matrix:
    """F S Fᵀ, with F = I + D."""
    moved = S + D @ S
    return moved + moved @ D.T


@inline
def step(M: Matrix, noise: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """D = e^{Mh} − I, and the covariance ∫ e^{Ms}·noise·e^{Mᵀs} ds over [0, h].

    D is carried in place of e^{Mh} so that a tiny step keeps its digits.
    """
    halvings, terms = series_plan(M, h, _TO_ROUNDING)
    D, covariance = short_step(M, noise, math.ldexp(h, -halvings) if halvings else h, terms)
    for _ in range(halvings):
        D, covariance = D + D + D @ D, covariance + advance(covariance, D)
    return D, covariance


@outline
def second_moment(M: Matrix, noise: Matrix, S: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """E[XXᵀ] after a time h, from S at the start, and its integral over that time."""
    halvings, terms = series_plan(M, h, _TO_ROUNDING)
    h = math.ldexp(h, -halvings)
    term = h * (lyapunov(M, S) + noise)
    end, integral = S + term, h * (S + 0.5 * term)
    for k in range(2, terms + 1):
        term = lyapunov(h * M, term)
        end, integral = end + TAYLOR[k] * term, integral + (h * TAYLOR[k + 1]) * term
    if halvings:
        D, covariance = short_step(M, noise, h, terms)
        for _ in range(halvings):
            integral = integral + advance(integral, D) + h * covariance
            D, covariance, h = D + D + D @ D, covariance + advance(covariance, D), 2 * h
        end = advance(S, D) + covariance
    return 0.5 * (end + end.T), integral


# Over one step the control is U = feedback·X + V, where V is constant: it is the held control,
# the exploration, or both. The pair (X, V) then moves as one linear system of size p = n + d.
# Where there is no V, p = n and these functions reduce to the plain closed loop.


@inline
def lifted_drift(A: Matrix, B: Matrix, feedback: Matrix, p: Size) -> Matrix:
    return corner(beside(A + B @ feedback, B), p, p)


@inline
def lifted_moment(S: Matrix, held: Matrix, explored: Matrix, n: Size, d: Size, p: Size) -> Matrix:
    """The second moment of (X, V), where V = held·X + explored·(a standard normal)."""
    cross = held @ S
    spread = above(zeros(n, d), explored)
    return corner(
        above(beside(S, cross.T), beside(cross, cross @ held.T)) + spread @ spread.T, p, p
    )


@inline
def lifted_control(feedback: Matrix, d: Size, p: Size) -> Matrix:
    """The map from (X, V) to U."""
    return corner(beside(feedback, eye(d)), d, p)
