"""SciPy's trust-region search, for an objective that comes with its own quadratic model."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lqrl_cli.support.arrays import Array

ENOUGH = 0.02
"""A search ends once a step gains less log-likelihood than this."""


def minimise(
    value: Callable[[Array], float],
    quadratic: Callable[[Array], tuple[Array, Array]],
    start: Array,
    bounds: tuple[Array, Array],
    count: float,
    trials: int,
) -> Array:
    """Minimise a negative log-likelihood of `count` independent readings, in so many trials.

    `value` may be inf or NaN away from the start. `quadratic` gives its gradient and its
    Gauss–Newton Hessian, and is only asked at the point that `value` was last given.

    `least_squares` would need a residual and a row of derivatives for each reading. It is given a
    few that have the same quadratic model, so that its own work does not grow with the log. Their
    sum of squares is count·exp(2·value/count).
    """
    first = np.nan
    latest = 1.0

    def residuals(point: Array) -> Array:
        nonlocal first, latest
        found = value(point)
        if np.isnan(first):
            first = found
        latest = np.exp(np.clip((found - first) / count, -200, 200))
        return np.append(np.sqrt(count) * latest, np.zeros(len(point)))

    def jacobian(point: Array) -> Array:
        gradient, hessian = quadratic(point)
        top = gradient / np.sqrt(count)
        scale = np.sqrt(np.abs(hessian.diagonal())) + 1e-100
        values, vectors = np.linalg.eigh((hessian - np.outer(top, top)) / scale / scale[:, None])
        root = np.sqrt(np.maximum(values, 1e-13))[:, None] * vectors.T * scale
        return np.asarray(latest * np.vstack((top, root)))

    try:
        found = optimize.least_squares(
            residuals,
            np.clip(start, *bounds),
            jacobian,
            bounds,
            x_scale="jac",
            ftol=2 * ENOUGH / count,
            gtol=None,
            max_nfev=trials,
        )
    except ValueError:  # Also a LinAlgError. The start, or a derivative, is not finite.
        return start
    return np.asarray(found.x, float)
