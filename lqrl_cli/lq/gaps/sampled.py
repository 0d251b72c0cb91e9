"""The gap with the control held, by completing the square in discrete time.

Let K°ᵢ be the true plant's best held gains, and Hᵢ the curvature of the cost to go in the control
of step i. Then a policy's gap is that of K°, plus Σ E[(Uᵢ − K°ᵢXᵢ)ᵀHᵢ(Uᵢ − K°ᵢXᵢ)]. No term is
negative, so a tiny gap keeps its digits. Only the gap of K° needs quadrature, once for each grid.
"""

import math
from typing import NamedTuple

import numpy as np

from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import inner, load, zeros
from lqrl_cli.lq.gaps.held import held_gap
from lqrl_cli.lq.problem.canonical import (
    Feedback,
    Problem,
    Shape,
    load_explored,
    load_motion,
    shape_for,
)
from lqrl_cli.lq.problem.curve import Curve
from lqrl_cli.lq.solvers.planning import held_gains
from lqrl_cli.lq.solvers.transition import advance, lifted_drift, step
from lqrl_cli.support.arrays import Array

# The identity needs K° to be the exact minimum. Past these limits, rounding moves it too far.
_MOST_GROWTH = 3.0
"""The most e-foldings by which a mode may grow over one step."""
_LEAST_PIVOT = 1e-5
"""The least share of a control's curvature that the controls before it may leave unexplained."""
_MOST_PRICE = 100.0
"""The largest gap of K°, in units of J*. A larger one may be the mark of rounding alone."""


class HeldOptimum(NamedTuple):
    """The best policy that holds the control over N equal steps, and the law of a step.

    Its own `gap` is the price of holding. The `gains` K° are N × d × n, and the `curvatures` H are
    N × d × d. Over a step, X changes by drift·X + push·U and a noise of this `covariance`.
    """

    gap: float
    gains: Array
    curvatures: Array
    drift: Array
    push: Array
    covariance: Array


def held_optimum(
    problem: Problem, start: Array, optimal: Curve, optimal_cost: float, steps: int
) -> HeldOptimum | None:
    """Derive all that the gaps of held controls on one grid have in common.

    It is None where the best gains overflow, or are too uncertain to measure others from.
    """
    n, d = problem.B.shape
    tau = problem.edges[-1] / steps
    if tau * np.linalg.eigvals(problem.A).real.max() > _MOST_GROWTH:
        return None
    curvatures = np.empty((steps, d, d))
    gains = held_gains(problem, steps, curvatures)
    if not _is_well_conditioned(curvatures):
        return None
    shape = shape_for(n, d, lifted=True)
    played = Feedback(gains, control_held=True, explored=np.zeros((1, d, d)))
    gap = held_gap(shape, problem, start, optimal, played)
    if not abs(gap) <= _MOST_PRICE * optimal_cost:
        return None
    with np.errstate(all="ignore"):
        motion = load_motion(problem, shape)
        D, covariance = step(lifted_drift(motion, zeros(d, n), shape), motion.noise, tau)
    return HeldOptimum(
        gap=gap,
        gains=gains,
        curvatures=curvatures,
        drift=D[:n, :n].copy(),
        push=D[:n, n:].copy(),
        covariance=covariance[:n, :n].copy(),
    )


def _is_well_conditioned(curvatures: Array) -> bool:
    """Judged by Cholesky's pivots, so that the units of the controls do not matter."""
    try:
        roots = np.linalg.cholesky(curvatures)
    except np.linalg.LinAlgError:
        return False
    pivots = roots.diagonal(axis1=1, axis2=2) ** 2
    return bool((pivots > _LEAST_PIVOT * curvatures.diagonal(axis1=1, axis2=2)).all())


@kernel
def sampled_gap(shape: Shape, best: HeldOptimum, start: Array, policy: Feedback) -> float:
    """Sum the gap of a policy whose control is held, from E[X₀X₀ᵀ], or give inf on overflow."""
    n, d, _ = shape
    drift = load(best.drift, 0, n, n)
    push = load(best.push, 0, n, d)
    covariance = load(best.covariance, 0, n, n)
    S = load(start, 0, n, n)
    noise = covariance
    dither = zeros(d, d)
    gap = best.gap
    for i in range(len(policy.gains)):
        if i < len(policy.explored):  # Steps that share their exploration share these too.
            root = load_explored(policy.explored, i, d)
            dither = root @ root.T
            noise = covariance + push @ dither @ push.T
        K = load(policy.gains, i, d, n)
        H = load(best.curvatures, i, d, d)
        error = K - load(best.gains, i, d, n)
        gap += inner(H @ error, error @ S) + inner(H, dither)
        if not gap < math.inf:
            return math.inf
        S = advance(S, drift + push @ K) + noise
    return gap
