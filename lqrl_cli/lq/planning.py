"""Controllers for a given θ: the paper's, and the best for each hold."""

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import inline, kernel
from lqrl_cli.compiled.matrix import (
    Matrix,
    Size,
    above,
    corner,
    eye,
    load,
    sizes,
    solve,
    store,
    zeros,
)
from lqrl_cli.errors import InputError
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Hold, Policy
from lqrl_cli.lq.riccati import curve_at, solve_riccati
from lqrl_cli.lq.transition import lifted_drift, step


def plan_paper(dynamics: Dynamics, task: Task, steps: int, hold: Hold = "gain") -> Policy:
    """The Riccati difference equation of Algorithm 2, or with no hold the gain of Algorithm 1."""
    if hold == "none":
        return plan_exact(dynamics, task, steps, hold)
    gains = _room(dynamics, task, steps)
    _difference(*sizes(task.n, task.d), dynamics.A, dynamics.B, task.G, *task.costs, gains)
    return Policy(gains, hold)


def plan_exact(dynamics: Dynamics, task: Task, steps: int, hold: Hold = "gain") -> Policy:
    """The best controller for the hold, if `dynamics` is the truth.

    With the control held, that is the exact sampled-data recursion. With the gain held it is the
    continuous gain at each step's midpoint, whose gap is within O(τ⁴) of the least possible.
    """
    gains, (n, d) = _room(dynamics, task, steps), dynamics.shape
    if hold == "control":
        _sampled_data(*sizes(n, d, n + d), dynamics.A, dynamics.B, task.G, *task.costs, gains)
        return Policy(gains, hold)
    K = solve_riccati(dynamics, task).K
    _midpoints(*sizes(n, d), K.breaks, K.coefficients, gains)
    return Policy(gains, hold, curve=K if hold == "none" else None)


def _room(dynamics: Dynamics, task: Task, steps: int) -> Array:
    task.require_fit(dynamics)
    if steps < 1:
        raise InputError(f"A policy needs at least one step, not {steps}.")
    return np.empty((steps, task.d, task.n))


@inline
def _bellman(
    P: Matrix, D: Matrix, B: Matrix, Q: Matrix, cross: Matrix, R: Matrix
) -> tuple[Matrix, Matrix]:
    """One step back for X′ = X + DX + BU at the cost XᵀQX + 2Uᵀ·cross·X + UᵀRU. Gives K and P.

    P is updated as the cost of playing K, which keeps it positive semidefinite.
    """
    PB, PF = P @ B, P + P @ D
    K = solve(R + B.T @ PB, -(B.T @ PF + cross))
    moved = PF + PB @ K
    return K, (Q + K.T @ (R @ K + cross) + cross.T @ K + moved) + (D + B @ K).T @ moved


@inline
def _overlap(edges: Array, phase: int, start: float, end: float) -> float:
    return float(max(0.0, min(end, edges[phase + 1]) - max(start, edges[phase])))


@kernel
def _difference(
    n: Size, d: Size, A: Array, B: Array, G: Array, edges: Array, Qs: Array, Rs: Array, gains: Array
) -> None:
    """K_i comes from P_{i+1}. A step in which a phase ends takes the mean Q and R over it."""
    tau = edges[-1] / len(gains)
    D, C, P = tau * load(A, 0, n, n), tau * load(B, 0, n, d), load(G, 0, n, n)
    phase = len(Qs) - 1
    for i in range(len(gains) - 1, -1, -1):
        Q, R = tau * load(Qs, phase, n, n), tau * load(Rs, phase, d, d)
        if edges[phase] > i * tau:
            Q, R = zeros(n, n), zeros(d, d)
            while True:
                share = _overlap(edges, phase, i * tau, (i + 1) * tau)
                Q, R = Q + share * load(Qs, phase, n, n), R + share * load(Rs, phase, d, d)
                if edges[phase] <= i * tau:
                    break
                phase -= 1
        K, P = _bellman(P, D, C, Q, zeros(d, n), R)
        store(gains, i, K)


@kernel
def _sampled_data(
    n: Size,
    d: Size,
    p: Size,
    A: Array,
    B: Array,
    G: Array,
    edges: Array,
    Qs: Array,
    Rs: Array,
    gains: Array,
) -> None:
    """The same recursion, on the exact transition and the exact cost of a step."""
    tau = edges[-1] / len(gains)
    M = lifted_drift(load(A, 0, n, n), load(B, 0, n, d), zeros(d, n), p)
    control = above(zeros(n, d), eye(d))
    P, phase, stale = load(G, 0, n, n), len(Qs) - 1, True
    F = cost = zeros(p, p)
    for i in range(len(gains) - 1, -1, -1):
        split = edges[phase] > i * tau
        if stale or split:
            F = cost = zeros(p, p)  # F holds (e^{Mτ} − I)ᵀ, built up backwards through the step.
            while True:
                share = _overlap(edges, phase, i * tau, (i + 1) * tau) if split else tau
                weight = corner(load(Qs, phase, n, n), p, p)
                weight = weight + control @ load(Rs, phase, d, d) @ control.T
                D, piece = step(M.T, weight, share)
                F, cost = F + D + D @ F, piece + (eye(p) + D) @ cost @ (eye(p) + D).T
                if edges[phase] <= i * tau:
                    break
                phase -= 1
        stale = split
        rows, moves = control.T @ cost, corner(F.T, n, p)
        K, P = _bellman(
            P,
            corner(moves, n, n),
            moves @ control,
            corner(cost, n, n),
            corner(rows, d, n),
            rows @ control,
        )
        store(gains, i, K)


@kernel
def _midpoints(n: Size, d: Size, breaks: Array, coefficients: Array, gains: Array) -> None:
    panel, tau = 0, breaks[-1] / len(gains)
    for i in range(len(gains)):
        time = (i + 0.5) * tau
        while breaks[panel + 1] <= time:
            panel += 1
        x = 2 * (time - breaks[panel]) / (breaks[panel + 1] - breaks[panel]) - 1
        store(gains, i, curve_at(coefficients, panel, x, d, n))
