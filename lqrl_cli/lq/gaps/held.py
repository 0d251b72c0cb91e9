"""The gap's integral for gains that are constant on each step.

It is ∫ tr(W(t) S(t)) dt, where S is the state's second moment and W = (K − K*)ᵀR(K − K*). Steps
are cut at the panels of K*, so that W is a polynomial on each piece. On a short piece S is a
polynomial too, and Gauss's rule applies. On a stiff one, S is integrated exactly against each
Lagrange polynomial of the nodes, by doubling.
"""

import math

import numpy as np

from lqrl_cli.compiled import inline, kernel, outline
from lqrl_cli.compiled.matrix import (
    Matrix,
    Size,
    combine,
    corner,
    count,
    inner,
    load,
    lyapunov,
    store,
    zeros,
)
from lqrl_cli.lq.problem.canonical import Feedback, Problem, Shape, load_explored, load_motion
from lqrl_cli.lq.problem.curve import Curve
from lqrl_cli.lq.solvers.riccati import curve_at
from lqrl_cli.lq.solvers.transition import (
    TAYLOR,
    TERMS,
    advance,
    doubled,
    enough_terms,
    lifted_control,
    lifted_drift,
    lifted_moment,
    series_plan,
    short_step,
)
from lqrl_cli.support.arrays import Array

# Gauss's rules on [0, 1] with 8, 4 and 3 nodes, end to end.
_FULL = 8
_RULES = [np.polynomial.legendre.leggauss(nodes) for nodes in (_FULL, 4, 3)]
_NODES = np.concatenate([(nodes + 1) / 2 for nodes, _ in _RULES])
_WEIGHTS = np.concatenate([weights / 2 for _, weights in _RULES])
_POWERS = np.vander(_NODES, TERMS + 1, increasing=True) * TAYLOR[: TERMS + 1]


def _halves() -> Array:
    """Each Lagrange polynomial of the full rule, at that rule's nodes in both halves of [0, 1]."""
    nodes = _NODES[:_FULL]
    points = np.concatenate((nodes, nodes + 1)) / 2
    others = [np.delete(nodes, j)[:, None] for j in range(_FULL)]
    return np.array([((points - o) / (x - o)).prod(0) for x, o in zip(nodes, others, strict=True)])


_HALVES = _halves()
_ENOUGH = enough_terms(1e-12)  # Three digits past the quadrature.


@kernel
def held_gap(
    shape: Shape, problem: Problem, start: Array, optimal: Curve, policy: Feedback
) -> float:
    """Integrate the gap of a policy whose gain or control is held, or give inf on overflow.

    `start` is E[X₀X₀ᵀ], and `optimal` is K*, whose breaks include the edges of the phases.
    """
    n, d, p = shape
    breaks, coefficients = optimal
    gains, control_held, explored = policy
    edges = problem.edges
    Rs = problem.R
    motion = load_motion(problem, shape)
    S = corner(load(start, 0, n, n), p, p)
    series = np.empty((TERMS + 1, count(p), count(p)))
    moments = np.empty((2, 2 * _FULL, count(p), count(p)))
    tau = breaks[-1] / len(gains)
    gap = 0.0
    time = 0.0
    phase = 0
    panel = -1
    panel_start = panel_end = scale = 0.0
    R = zeros(d, d)
    for i in range(len(gains)):
        K = load(gains, i, d, n)
        feedback = zeros(d, n) if control_held else K
        M = lifted_drift(motion, feedback, shape)
        if count(p) > count(n):
            held = K if control_held else zeros(d, n)
            S = lifted_moment(corner(S, n, n), held, load_explored(explored, i, d), shape)
        end = breaks[-1] if i + 1 == len(gains) else (i + 1) * tau
        while time < end:
            while panel_end <= time:
                panel += 1
                panel_start = breaks[panel]
                panel_end = breaks[panel + 1]
                scale = 2 / (panel_end - panel_start)
                while edges[phase + 1] <= time:
                    phase += 1
                R = load(Rs, phase, d, d)
            stop = min(end, panel_end)
            h = stop - time
            halvings, terms = series_plan(M, h, _ENOUGH)
            if halvings:
                first = 0
                nodes = _FULL
                S = _stiff_moments(M, motion.noise, S, h, halvings, series, moments, p)
            else:
                first, nodes = _rule(terms, h * scale)
                S = _expand(M, motion.noise, S, h, terms, series)
            x = (time - panel_start) * scale - 1
            piece = 0.0
            for node in range(first, first + nodes):
                best = curve_at(coefficients, panel, x + h * scale * _NODES[node], d, n)
                error = lifted_control(feedback - best, shape)
                if halvings:
                    S_node = load(moments, node, p, p)
                else:
                    S_node = combine(series, _POWERS, node, terms + 1, p)
                piece += _WEIGHTS[node] * inner(R @ error, error @ S_node)
            gap += h * piece
            time = stop
        if not gap < math.inf:
            return math.inf
    return gap


@inline
def _rule(terms: int, span: float) -> tuple[int, int]:
    """The first node and the length of the shortest rule that is good to about 10⁻⁹.

    The piece takes this many `terms`, and covers this `span` of a panel that is 2 long.
    """
    if terms <= 5 and span <= 0.1:
        return _FULL + 4, 3
    if terms <= 8 and span <= 0.5:
        return _FULL, 4
    return 0, _FULL


@inline
def _expand(M: Matrix, noise: Matrix, S: Matrix, h: float, terms: int, series: Array) -> Matrix:
    """Put hᵏ times the kth derivative of S in series[k], and give S at the piece's end."""
    hM = h * M
    change = term = lyapunov(hM, S) + h * noise
    store(series, 0, S)
    store(series, 1, term)
    for k in range(2, terms + 1):
        term = lyapunov(hM, term)
        store(series, k, term)
        change = change + TAYLOR[k] * term
    return S + change


@outline
def _stiff_moments(
    M: Matrix, noise: Matrix, S: Matrix, h: float, halvings: int, series: Array, out: Array, p: Size
) -> Matrix:
    """Put in out[0, j] the mean of S over a piece, weighted by Lagrange polynomial j.

    Gives S at the end. The second half of a piece is the first half moved on: S(h + s) is
    F S(s) Fᵀ plus a covariance.
    """
    h = math.ldexp(h, -halvings)
    means = out[0]
    halves = out[1]
    _expand(M, noise, S, h, TERMS, series)
    D, covariance = short_step(M, noise, h, TERMS)
    for j in range(_FULL):
        store(means, j, combine(series, _POWERS, j, TERMS + 1, p))
    for _ in range(halvings):
        for j in range(_FULL):
            mean = load(means, j, p, p)
            store(halves, j, _WEIGHTS[j] * mean)
            store(halves, _FULL + j, _WEIGHTS[j] * (advance(mean, D) + covariance))
        for j in range(_FULL):
            store(means, j, (0.5 / _WEIGHTS[j]) * combine(halves, _HALVES, j, 2 * _FULL, p))
        D, covariance = doubled(D, covariance)
    end = advance(S, D) + covariance
    return 0.5 * (end + end.T)
