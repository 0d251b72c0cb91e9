"""Exact steps of dX = MX dt + noise, by a short series with scaling and doubling."""

import math

import numpy as np

from lqrl_cli.compiled import inline, outline
from lqrl_cli.compiled.matrix import (
    Matrix,
    above,
    balanced_norm,
    beside,
    corner,
    eye,
    inner,
    lyapunov,
    zeros,
)
from lqrl_cli.lq.problem.canonical import Motion, Shape
from lqrl_cli.support.arrays import Array

REACH = 0.25
"""The largest h‖M‖ at which a series is summed. Longer steps are halved first."""
TERMS = 15
TAYLOR = 1 / np.cumprod(np.append(1.0, np.arange(1, TERMS + 2)))
"""1/k!"""


def enough_terms(tolerance: float) -> Array:
    """Tabulate, for each k, the largest (h‖M‖)² at which the term (2h‖M‖)ᵏ/(k+1)! is negligible."""
    reach = [(tolerance * math.factorial(k + 1)) ** (1 / k) / 2 for k in range(1, TERMS)]
    return np.square([0, *reach])


_TO_ROUNDING = enough_terms(2e-16)


@inline
def series_plan(M: Matrix, h: float, enough: Array) -> tuple[int, int]:
    """Decide how often to halve a step and how many terms to sum, by an `enough_terms` table."""
    square = h * h * inner(M, M)
    if square <= REACH**2:
        terms = 3
        while square > enough[terms]:
            terms += 1
        return 0, terms
    return _halvings(M, h), TERMS


@outline
def _halvings(M: Matrix, h: float) -> int:
    reach = h * balanced_norm(M)
    halvings = 0
    while REACH < reach < math.inf:
        reach /= 2
        halvings += 1
    return halvings


@inline
def short_step(M: Matrix, noise: Matrix, h: float, terms: int) -> tuple[Matrix, Matrix]:
    """Do what `step` does, by so many terms and with no doubling."""
    hM = h * M
    D = power = hM
    covariance = term = h * noise
    for k in range(2, terms + 1):
        power = power @ hM
        term = lyapunov(hM, term)
        D = D + TAYLOR[k] * power
        covariance = covariance + TAYLOR[k] * term
    return D, covariance


@inline
def advance(S: Matrix, D: Matrix) -> Matrix:
    """Move the second moment `S` by the transition F = I + `D`, which gives FSFᵀ."""
    moved = S + D @ S
    return moved + moved @ D.T


@inline
def doubled(D: Matrix, covariance: Matrix) -> tuple[Matrix, Matrix]:
    """Turn the `D` and `covariance` of `step` into those of a step twice as long."""
    return D + D + D @ D, covariance + advance(covariance, D)


@inline
def step(M: Matrix, noise: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """Give the exact transition of one step of length h, however long or stiff it is.

    That is D = e^{Mh} − I, which keeps the digits of a tiny step where e^{Mh} would not, and the
    covariance ∫ e^{Ms}·noise·e^{Mᵀs} ds.
    """
    halvings, terms = series_plan(M, h, _TO_ROUNDING)
    D, covariance = short_step(M, noise, math.ldexp(h, -halvings) if halvings else h, terms)
    for _ in range(halvings):
        D, covariance = doubled(D, covariance)
    return D, covariance


@inline
def mean_step(A: Matrix, B: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """Give D and push, where X changes by D·X + push·V under dX = (AX + BV) dt and a constant V.

    It is the part of `step` that a prediction needs, at a quarter of the cost.
    """
    halvings, terms = series_plan(A, h, _TO_ROUNDING)
    h = math.ldexp(h, -halvings) if halvings else h
    hA = h * A
    power = hA
    excess = TAYLOR[2] * hA  # The mean of e^{As} over the step, less the identity.
    for k in range(3, terms + 1):
        power = power @ hA
        excess = excess + TAYLOR[k] * power
    D = hA + excess @ hA
    push = h * (B + excess @ B)
    for _ in range(halvings):
        push = push + push + D @ push
        D = D + D + D @ D
    return D, push


@outline
def second_moment(M: Matrix, noise: Matrix, S: Matrix, h: float) -> tuple[Matrix, Matrix]:
    """Carry S = E[XXᵀ] through one step. Give its value at the end, and its integral."""
    halvings, terms = series_plan(M, h, _TO_ROUNDING)
    h = math.ldexp(h, -halvings)
    term = h * (lyapunov(M, S) + noise)
    end = S + term
    integral = h * (S + 0.5 * term)
    for k in range(2, terms + 1):
        term = lyapunov(h * M, term)
        end = end + TAYLOR[k] * term
        integral = integral + (h * TAYLOR[k + 1]) * term
    if halvings:
        D, covariance = short_step(M, noise, h, terms)
        for _ in range(halvings):
            integral = integral + advance(integral, D) + h * covariance
            D, covariance = doubled(D, covariance)
            h = 2 * h
        end = advance(S, D) + covariance
    return 0.5 * (end + end.T), integral


# Over one step the control is U = feedback·X + V, where V is constant: it is the held control,
# the exploration, or both. The pair (X, V) then moves as one linear system of size p = n + d,
# which is called lifted. Where there is no V, p = n and these functions give the plain closed loop.


@inline
def lifted_drift(motion: Motion, feedback: Matrix, shape: Shape) -> Matrix:
    """Give the drift of (X, V), p × p."""
    _, _, p = shape
    return corner(beside(motion.A + motion.B @ feedback, motion.B), p, p)


@inline
def lifted_moment(S: Matrix, held: Matrix, explored: Matrix, shape: Shape) -> Matrix:
    """Give E[(X, V)(X, V)ᵀ] from S = E[XXᵀ], where V = held·X + explored·(a standard normal)."""
    n, d, p = shape
    cross = held @ S
    spread = above(zeros(n, d), explored)
    joint = above(beside(S, cross.T), beside(cross, cross @ held.T))
    return corner(joint + spread @ spread.T, p, p)


@inline
def lifted_control(feedback: Matrix, shape: Shape) -> Matrix:
    """Give the map from (X, V) to U, d × p."""
    _, d, p = shape
    return corner(beside(feedback, eye(d)), d, p)
