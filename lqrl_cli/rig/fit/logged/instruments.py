"""Instrumental variables, for states that were logged with sensor noise.

The noise of a reading is in both the regressor and the residual, which biases least squares. The
previous sample is free of it, so it stands in. That fails for the control only where it is a fixed
gain plus white dither. Then the control itself will do if the controller never saw the noisy
readings, and otherwise the part of it that the readings don't explain.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from lqrl_cli.rig.fit.logged.moments import Rows
from lqrl_cli.rig.fit.logged.regression import Estimate, Regression, collinearity
from lqrl_cli.rig.fit.model import ALARM
from lqrl_cli.rig.fit.signals.recordings import ROWS_PER_UNKNOWN
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_BLOCKS = 200
_STRONG = 100
"""Instruments are strong if they explain as much of every direction as this many samples hold."""


def by_instruments(regression: Regression) -> tuple[Estimate | None, Array]:
    """Estimate the plant from noisy readings, with the previous sample standing in for each.

    It gives the estimate, with the sensor noise taken out of its σσᵀ, and that noise's covariance.
    If the stand-ins never excite some direction of Z, it gives None and that direction.
    """
    groups = regression.groups
    n = regression.n
    p = regression.p
    Z = groups.recording.Z
    counts = np.zeros(len(groups.steps))
    for rows in groups.recording.starts(2):
        counts += np.bincount(groups.of(rows), minlength=len(counts))
    if counts.sum() < (needed := ROWS_PER_UNKNOWN * p):
        raise InputError(f"--method instruments needs {needed} runs of three samples in a row.")
    factors = groups.factors(lambda r: [Z[r - 1], Z[r], groups.increments(r)], run=2)
    units = np.concatenate((regression.units, regression.units, regression.units[:n]))
    pooled = (factors @ factors.mT).sum(0) / units / units[:, None]
    first_stage = _first_stage(pooled, n, p, counts.sum()) / units[: 2 * p] * units[:p, None]
    H = first_stage @ factors[:, : 2 * p]
    direction = collinearity((H @ H.mT).sum(0))
    if direction is not None:
        return None, direction
    data = regression.observations(factors[:, p : 2 * p], factors[:, 2 * p :])
    estimate, solution = regression.solved(data, counts, H)

    def residuals(rows: Rows) -> Array:
        """As plain changes of the state, not per root of time."""
        root = np.sqrt(groups.steps[groups.of(rows)])[:, None]
        return np.asarray(regression.residuals(estimate, rows) * root)

    # The residuals are correlated, so the errors come from the scatter of long blocks.
    total = int(counts.sum())
    seen = 0
    blocks = np.zeros((min(_BLOCKS, total // 10), n, p))
    lagged = np.zeros((n, n))
    for rows in groups.recording.starts(2):
        now = residuals(rows)
        before = residuals(rows - 1)
        lagged += now.T @ before
        stand_ins = np.hstack((Z[rows - 1], Z[rows])) @ first_stage.T
        block = (seen + np.arange(len(rows))) * len(blocks) // total
        for k in np.unique(block):
            blocks[k] += now[block == k].T @ stand_ins[block == k]
        seen += len(rows)
    law = solution.law
    usual = np.abs(groups.steps - groups.typical).argmin()
    precision = np.linalg.inv(law.covariance(solution.noise)[usual])
    blocks /= np.outer(regression.units[:n], regression.units)
    factors_of_score = (law.weights[usual], precision @ law.after[usual], blocks, law.before[usual])
    scores = np.einsum("q,qba,kbi,qji->kaj", *factors_of_score, optimize=True)
    moves = np.linalg.solve(solution.jacobian, scores.reshape(len(blocks), -1).T)
    errors = np.sqrt(len(blocks) * moves.var(axis=1, ddof=1)).reshape(n, p).T

    # Sensor noise of covariance E adds E + F·E·Fᵀ to a residual's, and −F·E to that with the last.
    F = np.eye(n) + estimate.D[usual, :, :n]
    sensor = _nonnegative(-np.linalg.pinv(F) @ lagged / total)
    added = (sensor + F @ sensor @ F.T) * (counts @ (1 / groups.steps) / total)
    state = np.outer(regression.units[:n], regression.units[:n])
    shares = counts / total * groups.typical / groups.steps
    excess = law.noise_for(added / state, shares) * state
    noise = _nonnegative(estimate.noise - excess)
    changes = regression.changes(len(blocks) * np.cov(moves))
    errors = errors * regression.theta_units
    return replace(estimate, errors=errors, noise=noise, changes=changes), sensor


def _nonnegative(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)


def _first_stage(moments: Array, n: int, p: int, count: float) -> Array:
    """The map from (the previous Z, this Z) to the best valid stand-in for this Z."""
    # A set of variables is written as the rows that pick it out of (the previous Z, Z, ΔX).
    pick = np.eye(len(moments))
    past = pick[:p]
    Z = pick[p : 2 * p]
    X = pick[p : p + n]
    U = pick[p + n : 2 * p]

    def explained(target: Array, by: Array) -> Array:
        """The least-squares prediction of one set of variables from another."""
        return np.asarray(target @ moments @ by.T @ np.linalg.pinv(by @ moments @ by.T, 1e-11) @ by)

    def shares(target: Array, by: Array) -> Array:
        """The squared canonical correlations."""
        part = explained(target, by)
        ratio = np.linalg.pinv(target @ moments @ target.T) @ part @ moments @ part.T
        return np.asarray(np.linalg.eigvals(ratio).real)

    valid = past
    if count * shares(Z, past).min() < _STRONG:
        # A control that follows the true state is better predicted with the previous reading too.
        surprise = U - explained(U, np.vstack((X, past[n:])))
        statistic = count * shares(surprise, np.vstack((X, past))).sum()
        saw_readings = statistic < special.chdtri(n * (p - n), ALARM)
        valid = np.vstack((past, surprise if saw_readings else U))
    return explained(Z, valid)[:, : 2 * p]
