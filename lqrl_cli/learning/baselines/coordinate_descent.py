"""The LASSO from moments: for each column, minimise ½wᵀVw − yᵀw + Σ penalty·|w|.

Coordinate descent finds which entries are zero, and the signs of the rest. But under feedback the
controls nearly follow the states, so V is ill-conditioned, and it would take thousands of sweeps to
settle their values. With the signs given the problem is quadratic, so each sweep is followed by
Newton's step on the entries that are not zero.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.compiled import kernel, outline
from lqrl_cli.lq.problem import validation
from lqrl_cli.lq.problem.known import Mask
from lqrl_cli.support.arrays import Array

_MOST_SWEEPS = 500
_SETTLED = 1e-10
"""The descent stops at a sweep in which no entry moves the fit by over this share of its size."""
_DAMPING = 1e-12
"""The share of V's diagonal that is added for Newton's step, since V may be singular."""


def solve_lasso(V: Array, Y: Array, penalties: Array, start: Array, free: Mask) -> Array:
    """Solve n LASSO problems that share their p regressors, and give the coefficients, p × n.

    V is p × p, finite and positive semidefinite. The other arguments are p × n. The nearer `start`
    is, the less work is done. Where `free` is False, a coefficient keeps its value in `start`.
    """
    p, n = start.shape
    validation.shaped("V", V, p, p)
    validation.shaped("Y", Y, p, n)
    rows = np.array(start.T, float, order="C")
    _descend(
        np.array(V, float, order="C"),
        np.array(Y.T, float, order="C"),
        np.array(np.broadcast_to(penalties, (p, n)).T, float, order="C"),
        np.array(np.broadcast_to(free, (p, n)).T, bool, order="C"),
        rows,
    )
    return rows.T.copy()


@kernel
def _descend(V: Array, Y: Array, penalties: Array, free: Mask, rows: Array) -> None:
    """Improve each of the `rows` in place. Here a problem is a row, so that it is contiguous."""
    for i in range(len(rows)):
        w = rows[i]
        for _ in range(_MOST_SWEEPS):
            _newton(V, Y[i], penalties[i], free[i], w)
            if not _sweep(V, Y[i], penalties[i], free[i], w):
                break


@outline
def _add(target: Array, multiple: float, source: Array) -> None:
    for k in range(len(target)):
        target[k] += multiple * source[k]


@outline
def _unexplained(V: Array, y: Array, w: Array) -> Array:
    """y − Vw, which is the downhill slope of the squared error."""
    slope = y.copy()
    for j in range(len(w)):
        _add(slope, -w[j], V[j])
    return slope


@outline
def _sweep(V: Array, y: Array, penalty: Array, free: Mask, w: Array) -> bool:
    """Minimise over each entry in turn, and tell whether any moved."""
    slope = _unexplained(V, y, w)
    size = 0.0
    moved = 0.0
    for j in range(len(w)):
        if free[j]:
            alone = slope[j] + V[j, j] * w[j]
            excess = abs(alone) - penalty[j]
            value = math.copysign(excess, alone) / V[j, j] if excess > 0 and V[j, j] > 0 else 0.0
            change = value - w[j]
            w[j] = value
            _add(slope, -change, V[j])
            moved = max(moved, abs(change) * math.sqrt(V[j, j]))
        size = max(size, abs(w[j]) * math.sqrt(V[j, j]))
    return moved > _SETTLED * size


@outline
def _newton(V: Array, y: Array, penalty: Array, free: Mask, w: Array) -> None:
    """Minimise over the entries that are not zero. One that would change sign stays at zero."""
    support = np.empty(len(w), np.intp)
    count = 0
    for entry in range(len(w)):
        if free[entry] and w[entry] != 0 and V[entry, entry] > 0:
            support[count] = entry
            count += 1
    support = support[:count]
    root = _factor(V, support)
    unexplained = _unexplained(V, y, w)
    slope = np.empty(count)
    for k, j in enumerate(support):
        slope[k] = unexplained[j] - math.copysign(penalty[j], w[j])
    for _ in range(count):
        step = _solve(root, slope)
        share = 1.0
        blocking = -1
        for k, j in enumerate(support):
            if not math.isfinite(step[k]):
                return
            if penalty[j] > 0 and w[j] * step[k] < 0 and abs(w[j]) < share * abs(step[k]):
                share = -w[j] / step[k]
                blocking = k
        for k, j in enumerate(support):
            w[j] += share * step[k]
            slope[k] *= 1 - share
        if blocking < 0:
            return
        w[support[blocking]] = 0.0
        slope[blocking] = 0.0
        _leave_out(root, blocking)


@outline
def _factor(V: Array, support: NDArray[np.intp]) -> Array:
    """The upper triangular R for which RᵀR is the damped block of V on the `support`."""
    block = np.empty((len(support), len(support)))
    for k, i in enumerate(support):
        for other, j in enumerate(support):
            block[k, other] = V[i, j]
        block[k, k] *= 1 + _DAMPING
    try:
        return np.ascontiguousarray(np.linalg.cholesky(block).T)
    except Exception:  # Rounding has made it indefinite. The sweeps then do without Newton's step.
        return np.full(block.shape, np.nan)


@outline
def _solve(root: Array, right: Array) -> Array:
    """(RᵀR)⁻¹·right."""
    found = right.copy()
    for k in range(len(found)):
        found[k] /= root[k, k]
        _add(found[k + 1 :], -found[k], root[k, k + 1 :])
    for k in range(len(found) - 1, -1, -1):
        total = found[k]
        for later in range(k + 1, len(found)):
            total -= root[k, later] * found[later]
        found[k] = total / root[k, k]
    return found


@outline
def _leave_out(root: Array, entry: int) -> None:
    """Make one entry's row and column of RᵀR those of the identity, by rotations of R."""
    spare = root[entry].copy()
    for k in range(len(root)):
        root[entry, k] = 0.0
        root[k, entry] = 0.0
    root[entry, entry] = 1.0
    for k in range(entry + 1, len(root)):
        length = math.hypot(root[k, k], spare[k])
        cosine = root[k, k] / length
        sine = spare[k] / length
        row = root[k, k:]
        rest = spare[k:]
        for j, kept in enumerate(row):
            row[j] = cosine * kept + sine * rest[j]
            rest[j] = cosine * rest[j] - sine * kept
