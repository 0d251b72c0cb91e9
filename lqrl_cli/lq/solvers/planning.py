"""Controllers for a given θ: the paper's, and the best for each hold."""

from typing import NamedTuple, Protocol

import numpy as np

from lqrl_cli.compiled import inline, kernel
from lqrl_cli.compiled.matrix import Matrix, above, beside, corner, eye, load, solve, store, zeros
from lqrl_cli.lq.problem.canonical import (
    Problem,
    Shape,
    canonical,
    load_cross,
    load_motion,
    shape_for,
    users_policy,
)
from lqrl_cli.lq.problem.curve import Curve, curve_at
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import CONTINUOUS, Hold, Policy
from lqrl_cli.lq.solvers.riccati import solve_problem
from lqrl_cli.lq.solvers.transition import lifted_drift, step
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_NO_CURVATURES = np.empty((0, 0, 0))


class Planner(Protocol):
    """A function that is called as `plan_paper` and `plan_exact` are."""

    def __call__(self, dynamics: Dynamics, task: Task, steps: int, hold: Hold = ...) -> Policy: ...


def plan_paper(dynamics: Dynamics, task: Task, steps: int, hold: Hold = "gain") -> Policy:
    """Plan as the paper does, taking `dynamics` for the true plant.

    That is the Riccati difference equation of Algorithm 2, which treats each step as an Euler
    step. With the hold "none" it is the continuous gain of Algorithm 1.

    Parameters
    ----------
    dynamics
        The drift matrices to plan for, A (n × n) and B (n × d), with any constant drift.
    task
        The costs, the references and the horizon T.
    steps
        The number of equal steps in an episode.
    hold
        What stays constant over a step: the "gain", the "control", or "none".

    Returns
    -------
    Policy
        Gains of shape steps × d × n, for u = +Kx + k. With a drift or a reference it also has the
        offsets k, steps × d.

    Examples
    --------
    >>> task = lqrl.Task(Q=1, R=1, T=1, x0=1)
    >>> print(lqrl.plan_paper(lqrl.Dynamics(A=0, B=1), task, steps=2).gains[0])
    [[-0.4]]
    """
    if hold == CONTINUOUS:
        return plan_exact(dynamics, task, steps, hold)
    problem = canonical(dynamics, task)
    gains = _empty_gains(problem, steps)
    _difference(shape_for(*problem.B.shape), problem, gains)
    return users_policy(gains, hold, task.n)


def plan_exact(dynamics: Dynamics, task: Task, steps: int, hold: Hold = "gain") -> Policy:
    """Plan the controller that would be best if `dynamics` were the true plant.

    With the control held, that is the exact sampled-data recursion. With the gain held it is the
    continuous gain at each step's midpoint, whose gap is within O(τ⁴) of the least possible.

    Parameters
    ----------
    dynamics
        The drift matrices to plan for, A (n × n) and B (n × d), with any constant drift.
    task
        The costs, the references and the horizon T.
    steps
        The number of equal steps in an episode.
    hold
        What stays constant over a step: the "gain", the "control" as in a digital controller, or
        "none" for a gain that moves continuously.

    Returns
    -------
    Policy
        Gains of shape steps × d × n, for u = +Kx + k. With a drift or a reference it also has the
        offsets k, steps × d.

    Examples
    --------
    One control that is held for the whole episode minimises ∫ (1 + ut)² + u² dt at u = −3/8.

    >>> task = lqrl.Task(Q=1, R=1, T=1, x0=1)
    >>> print(lqrl.plan_exact(lqrl.Dynamics(A=0, B=1), task, 1, "control").gains.round(9))
    [[[-0.375]]]
    """
    return plan_problem(canonical(dynamics, task), task, steps, hold)


def plan_problem(problem: Problem, task: Task, steps: int, hold: Hold) -> Policy:
    """Do what `plan_exact` does with `task`, `steps` and `hold`, for a canonical `problem`."""
    gains = _empty_gains(problem, steps)
    if hold == "control":
        _sampled_data(shape_for(*problem.B.shape, lifted=True), problem, gains, _NO_CURVATURES)
        return users_policy(gains, hold, task.n)
    riccati = solve_problem(problem, task)
    _midpoints(shape_for(*problem.B.shape), riccati.full_K, gains)
    return users_policy(gains, hold, task.n, riccati.full_K if hold == CONTINUOUS else None)


def best_held(problem: Problem, steps: int) -> tuple[Array, Array]:
    """Find the best gains with the control held, and what it costs to depart from them.

    Parameters
    ----------
    problem
        The plant and its costs.
    steps
        The number of equal steps in an episode.

    Returns
    -------
    gains, curvatures
        steps × d × n and steps × d × d. Adding v to the best control of step i adds
        vᵀ·curvatures[i]·v to the cost.
    """
    n, d = problem.B.shape
    gains = _empty_gains(problem, steps)
    curvatures = np.empty((steps, d, d))
    _sampled_data(shape_for(n, d, lifted=True), problem, gains, curvatures)
    return gains, curvatures


PLANNERS: dict[str, Planner] = {"paper": plan_paper, "exact": plan_exact}


def _empty_gains(problem: Problem, steps: int) -> Array:
    if steps < 1:
        raise InputError(f"A policy needs at least one step, not {steps}.")
    n, d = problem.B.shape
    return np.empty((steps, d, n))


class _Stage(NamedTuple):
    """One step X′ = X + DX + BU, at the cost XᵀQX + 2Uᵀ·cross·X + UᵀRU."""

    D: Matrix
    B: Matrix
    Q: Matrix
    cross: Matrix
    R: Matrix


@inline
def _bellman(P: Matrix, stage: _Stage) -> tuple[Matrix, Matrix]:
    """Go one step back, to K and P. As the cost of playing K, P stays positive semidefinite."""
    D, B, Q, cross, R = stage
    PB = P @ B
    PF = P + P @ D
    K = solve(R + B.T @ PB, -(B.T @ PF + cross))
    moved = PF + PB @ K
    return K, (Q + K.T @ (R @ K + cross) + cross.T @ K + moved) + (D + B @ K).T @ moved


@inline
def _overlap(edges: Array, phase: int, start: float, end: float) -> float:
    return float(max(0.0, min(end, edges[phase + 1]) - max(start, edges[phase])))


@kernel
def _difference(shape: Shape, problem: Problem, gains: Array) -> None:
    """K_i comes from P_{i+1}. A step in which a phase ends takes the mean costs over it."""
    n, d, _ = shape
    edges = problem.edges
    Qs = problem.Q
    Ss = problem.S
    Rs = problem.R
    tau = edges[-1] / len(gains)
    D = tau * load(problem.A, 0, n, n)
    B = tau * load(problem.B, 0, n, d)
    P = load(problem.G, 0, n, n)
    phase = len(Qs) - 1
    for i in range(len(gains) - 1, -1, -1):
        Q = tau * load(Qs, phase, n, n)
        cross = tau * load_cross(Ss, phase, shape)
        R = tau * load(Rs, phase, d, d)
        if edges[phase] > i * tau:
            Q = zeros(n, n)
            cross = zeros(d, n)
            R = zeros(d, d)
            while True:
                share = _overlap(edges, phase, i * tau, (i + 1) * tau)
                Q = Q + share * load(Qs, phase, n, n)
                cross = cross + share * load_cross(Ss, phase, shape)
                R = R + share * load(Rs, phase, d, d)
                if edges[phase] <= i * tau:
                    break
                phase -= 1
        K, P = _bellman(P, _Stage(D, B, Q, cross, R))
        store(gains, i, K)


@kernel
def _sampled_data(shape: Shape, problem: Problem, gains: Array, curvatures: Array) -> None:
    """The same recursion, on a step's exact transition and cost. `curvatures` may be empty."""
    n, d, p = shape
    edges = problem.edges
    tau = edges[-1] / len(gains)
    M = lifted_drift(load_motion(problem, shape), zeros(d, n), shape)
    control = above(zeros(n, d), eye(d))
    P = load(problem.G, 0, n, n)
    phase = len(problem.Q) - 1
    stale = True  # Steps within one phase share their transition and their cost.
    stage = _Stage(zeros(n, n), zeros(n, d), zeros(n, n), zeros(d, n), zeros(d, d))
    for i in range(len(gains) - 1, -1, -1):
        split = edges[phase] > i * tau
        if stale or split:
            F = cost = zeros(p, p)  # F holds (e^{Mτ} − I)ᵀ, built up backwards through the step.
            while True:
                share = _overlap(edges, phase, i * tau, (i + 1) * tau) if split else tau
                cross = load_cross(problem.S, phase, shape)
                weight = above(
                    beside(load(problem.Q, phase, n, n), cross.T),
                    beside(cross, load(problem.R, phase, d, d)),
                )
                D, piece = step(M.T, weight, share)
                if split:
                    piece = piece + (eye(p) + D) @ cost @ (eye(p) + D).T
                    D = F + D + D @ F
                F = D
                cost = piece
                if edges[phase] <= i * tau:
                    break
                phase -= 1
            moves = corner(F.T, n, p)
            control_rows = control.T @ cost
            stage = _Stage(
                D=corner(moves, n, n),
                B=moves @ control,
                Q=corner(cost, n, n),
                cross=corner(control_rows, d, n),
                R=control_rows @ control,
            )
        stale = split
        if len(curvatures):
            store(curvatures, i, stage.R + stage.B.T @ (P @ stage.B))
        K, P = _bellman(P, stage)
        store(gains, i, K)


@kernel
def _midpoints(shape: Shape, curve: Curve, gains: Array) -> None:
    n, d, _ = shape
    breaks, coefficients = curve
    tau = breaks[-1] / len(gains)
    panel = 0
    for i in range(len(gains)):
        time = (i + 0.5) * tau
        while breaks[panel + 1] <= time:
            panel += 1
        x = 2 * (time - breaks[panel]) / (breaks[panel + 1] - breaks[panel]) - 1
        store(gains, i, curve_at(coefficients, panel, x, d, n))
