"""The exact likelihood of held controls at any steps, by Gauss–Newton, with standard errors.

Over a step τ the increment is D·Z plus noise of covariance ∫ e^{As} σσᵀ e^{Aᵀs} ds, where D is the
top of e^{Mτ} − I and M = [A B; 0 0]. With equal steps the maximum is the matrix logarithm of the
least-squares transition, which is therefore where the search starts.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lqrl_cli.lq.limits.closed_loop import spectral_radius
from lqrl_cli.lq.problem.policy import Observations
from lqrl_cli.rig.transitions import held_flow
from lqrl_cli.support.arrays import Array

_CONVERGED = 1e-6  # The search ends at a step of this squared length in standard errors.


class Quadrature:
    """The exact law of each of g steps with the control held, and q Gauss nodes within each.

    Over a step τ the state changes by D·Z plus noise. The noise's covariance and the derivative of
    D are integrals over the step. Both are taken on the nodes s, which also lets `noise_for` invert
    the first. With M = [A B; 0 0]:

    - `D` is the top n rows of e^{Mτ} − I: g × n × p.
    - `weights` are those of the nodes: g × q.
    - `before` is e^{Ms}, g × q × p × p, and `after` is e^{A(τ − s)}, g × q × n × n.

    A change δθ changes D by the sum over the nodes of weight · after · δθᵀ · before.
    """

    def __init__(self, theta: Array, durations: Array) -> None:
        p, n = theta.shape
        A, B = np.hsplit(theta.T, [n])
        reach = durations.max() * spectral_radius(A)
        nodes, weights = np.polynomial.legendre.leggauss(int(min(24, 4 + 1.5 * reach)))
        times = durations[:, None] * np.append((nodes + 1) / 2, 1)
        flows = held_flow(A, B, times)
        self.D: Array = flows[:, -1, :n] - np.eye(n, p)
        self.weights: Array = durations[:, None] * weights / 2
        self.before: Array = flows[:, :-1]
        self.after: Array = self.before[:, ::-1, :n, :n]

    def covariance(self, noise: Array) -> Array:
        """Give ∫ e^{As}·noise·e^{Aᵀs} ds over each step, where the noise is σσᵀ: g × n × n."""
        return np.einsum("gq,gqab->gab", self.weights, self.after @ noise @ self.after.mT)  # type: ignore[no-any-return]

    def noise_for(self, scatter: Array, shares: Array) -> Array:
        """Find the σσᵀ, made positive definite, for which Σ shares·covariance is `scatter`."""
        n = len(scatter)
        after = self.after.reshape(self.weights.size, -1)
        weighted = after * (shares[:, None] * self.weights).reshape(-1, 1)
        operator = (weighted.T @ after).reshape(n, n, n, n).swapaxes(1, 2).reshape(n * n, n * n)
        noise = np.linalg.solve(operator, scatter.ravel()).reshape(n, n)
        values, vectors = np.linalg.eigh(noise)
        return np.asarray(vectors * np.maximum(values, 1e-12 * values[-1] + 1e-28) @ vectors.T)


@dataclass(eq=False)
class Solution:
    """The point at which the search in `maximise` ended, in the units of its data."""

    theta: Array  # p × n
    noise: Array  # σσᵀ, per unit of time.
    # Minus the derivative of the estimating equations over the entries of θᵀ, row by row: np × np.
    # Without instruments it is the Fisher information.
    jacobian: Array
    law: Quadrature
    converged: bool


def maximise(data: Observations, counts: Array, instruments: Array | None = None) -> Solution:
    """Find the θ and σσᵀ under which the data is most likely, by Gauss–Newton steps.

    The data is factored moments of about unit size, with one step for each group of `counts`
    transitions, and with enough columns to keep the sums of ΔXΔXᵀ. Any instruments stand in for
    `data.Z` wherever it multiplies a residual. The result then solves those equations, and is not
    a maximum. It raises `LinAlgError` if no exact transition is near the data.
    """
    H = data.Z if instruments is None else instruments
    theta = _start(data, H, counts)
    length = np.inf
    change = np.zeros_like(theta)
    best: Solution | None = None
    for _ in range(60):
        try:
            with np.errstate(all="ignore"):
                trial, score = _linearise(theta + change, data, H, counts)
                newton = np.linalg.solve(trial.jacobian, score)
            size = abs(float(newton @ score))
        except np.linalg.LinAlgError:
            size = np.inf
        if size < length:
            best = trial
            theta = trial.theta
            length = size
            change = np.asarray(newton, float).reshape(theta.shape[::-1]).T
        else:
            change = change / 2
        if best is None or length < _CONVERGED:
            break
    if best is None:
        raise np.linalg.LinAlgError("no exact transition is near this data")
    best.converged = length < 1
    return best


def _start(data: Observations, H: Array, counts: Array) -> Array:
    """The logarithm of the pooled transition, as if all steps were of the mean length."""
    tau = data.durations[:, None, None]
    p = data.Z.shape[1]
    n = data.increments.shape[1]
    mean = counts @ data.durations / counts.sum()
    euler = np.linalg.solve((tau * H @ data.Z.mT).sum(0), (H @ data.increments.mT).sum(0))
    F = np.eye(p) + np.vstack((mean * euler.T, np.zeros((p - n, p))))
    with warnings.catch_warnings(action="ignore"):
        logarithm = np.real(linalg.logm(F))[:n].T / mean
    return np.asarray(logarithm if np.isfinite(logarithm).all() else euler)


def _linearise(theta: Array, data: Observations, H: Array, counts: Array) -> tuple[Solution, Array]:
    """The trial solution at θ, and its score: the value of the equations that should be zero."""
    p, n = theta.shape
    law = Quadrature(theta, data.durations)
    tau = data.durations
    residuals = data.increments - law.D @ data.Z
    scatter = (residuals @ residuals.mT / tau[:, None, None]).sum(0)
    noise = law.noise_for(scatter / max(1, counts.sum() - p), counts / counts.sum() / tau)
    after = law.after * law.weights[..., None, None]
    weighted = after.mT @ np.linalg.inv(law.covariance(noise))[:, None]
    score = (weighted @ (residuals @ H.mT)[:, None] @ law.before.mT).sum((0, 1))
    left = weighted[:, :, None] @ after[:, None]
    right = (law.before @ (H @ data.Z.mT)[:, None])[:, :, None] @ law.before.mT[:, None]
    blocks = (left.reshape(-1, n * n).T @ right.reshape(-1, p * p)).reshape(n, n, p, p)
    jacobian = blocks.swapaxes(1, 2).reshape(n * p, n * p)
    trial = Solution(theta=theta, noise=noise, jacobian=jacobian, law=law, converged=False)
    return trial, score.ravel()
