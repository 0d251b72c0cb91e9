"""Levenberg and Marquardt's search, for an objective that comes with its own quadratic model.

SciPy's `least_squares` needs a row of derivatives for each reading, and its own work would be a
quarter of a fit's.
"""

from collections.abc import Callable

import numpy as np

from lqrl_cli.support.arrays import Array

_ENOUGH = 0.05  # A search ends once a step promises less log-likelihood than this.


def minimise(
    value: Callable[[Array], float],
    quadratic: Callable[[Array], tuple[Array, Array]],
    start: Array,
    bounds: tuple[Array, Array],
    trials: int,
) -> Array:
    """Minimise a negative log-likelihood within some bounds, in at most so many trial steps.

    `value` may be inf or NaN away from the start. `quadratic` gives its gradient and its
    Gauss–Newton Hessian, and is only asked at the point that `value` was last given.
    """
    point = np.clip(start, *bounds)
    best = value(point)
    damping = 1e-4
    scale = np.full(len(point), 1e-100)
    has_moved = True
    for _ in range(trials):
        if has_moved:
            gradient, hessian = quadratic(point)
            scale = np.maximum(scale, hessian.diagonal())
        is_free = point != np.where(gradient > 0, *bounds)
        damped = hessian * np.outer(is_free, is_free) + np.diag(damping * scale)
        step = -np.linalg.solve(damped, gradient * is_free)
        promised = -step @ (gradient + hessian @ step / 2)
        if not promised > _ENOUGH:
            break
        trial = np.clip(point + step, *bounds)
        gained = best - value(trial)
        has_moved = gained > 0
        damping *= 1 / 10 if gained > promised / 2 else 1 if has_moved else 10
        if has_moved:
            point, best = trial, best - gained
    return point
