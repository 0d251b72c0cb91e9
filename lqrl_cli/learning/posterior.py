"""A Gaussian posterior for θ that pools all cycles and fits the exact transition.

Its covariance is σσᵀ ⊗ information⁻¹, so its size does not depend on the data. Each cycle adds
the equations Σ Z̄·rᵀ = 0. Here r is an increment less its exact prediction under θ, so they hold on
average at the truth whatever τ is. Z̄ is Z half a step on, and r is taken half a step back, which
makes Σ Z̄Z̄ᵀτ their derivative up to O(τ²). Newton's method solves them in about two passes.
"""

import math

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import (
    Size,
    above,
    corner,
    eye,
    inner,
    load,
    sizes,
    solve,
    store,
    zeros,
)
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Observations
from lqrl_cli.lq.transition import lifted_drift, step

_PASSES = 25
_SETTLED = 0.01
"""Newton's method stops at a step whose squared length, in standard errors, is below this."""
_RUNAWAY = 1e4
"""A step whose mean square is over this many natural units counts as if it were that large."""


def natural_scales(task: Task) -> tuple[Array, Array]:
    """Typical second moments of the state and of the control, which change as their units do.

    The state's is that of an uncontrolled random walk. The control's makes it cost as much.
    """
    Q, R = task.mean_costs()
    state = np.diag(task.x0**2) + task.noise * task.T / 2
    cost_rate = float(np.vdot(Q + task.G / task.T, state)) or 1.0
    return state, np.linalg.inv(R) * cost_rate / task.d


class Posterior:
    def __init__(self, task: Task, guess: Dynamics, prior: float) -> None:
        """The prior is centred on the guess, and is worth `prior` episodes of natural size."""
        n, scales = task.n, np.zeros((task.n + task.d,) * 2)
        scales[:n, :n], scales[n:, n:] = natural_scales(task)
        self.theta = guess.theta
        self.information: Array = prior * task.T * scales
        self._to_natural = np.linalg.inv(scales) / len(scales)
        self._spread = np.linalg.cholesky(task.noise)
        self._precision = np.linalg.inv(task.noise)

    def draw(self, rng: np.random.Generator) -> Array:
        root = np.linalg.cholesky(_damped(self.information))
        deviation = np.linalg.solve(root.T, rng.standard_normal(self.theta.shape))
        return np.asarray(self.theta + deviation @ self._spread.T)

    def absorb(self, observations: Observations) -> None:
        """Move to the root of the pooled equations. Steps that lead away from it are halved."""
        best, change, gained = self.theta, np.zeros_like(self.theta), None
        length = least_misfit = math.inf
        for _ in range(_PASSES):
            theta = best + change
            V, score, misfit = self._equations(observations, theta)
            score -= self.information @ (theta - self.theta)
            size, newton = math.inf, score
            # An overshoot to a very unstable model shortens Newton's step, but shows in the misfit.
            fits = misfit < 1.02 * least_misfit + 10 * theta.size
            if fits and math.isfinite(V.sum() + score.sum()):
                newton = np.asarray(np.linalg.solve(_damped(self.information + V), score))
                size = float(np.vdot(newton, score @ self._precision))
            if size < length:
                best, change, length, gained = theta, newton, size, V
                least_misfit = min(least_misfit, misfit)
                if length < _SETTLED:
                    best = best + change
                    break
            elif gained is None:
                return  # The prediction overflows even before a step: this data can't be used.
            else:
                change = change / 2
        if gained is not None:
            # Equations left unsolved must not make the posterior sure of where it stopped.
            self.theta, self.information = best, self.information + gained / max(1.0, length)

    def _equations(self, observations: Observations, theta: Array) -> tuple[Array, Array, float]:
        policy, (width, n), k = observations.policy, theta.shape, observations.Z.shape[2]
        model, d = Dynamics.from_theta(theta), width - n
        Z, increments = observations.Z, observations.increments
        if k not in (n, width):  # Padding the few episodes of an early cycle saves a compilation.
            padding = [(0, 0), (0, 0), (0, (n if k < n else width) - k)]
            Z, increments = np.pad(Z, padding), np.pad(increments, padding)
        hold = "control" if policy is None else policy.hold
        feedback = policy.gains if policy and hold == "gain" else np.empty((0, d, n))
        V, score = np.empty((width, width)), np.empty((width, n))
        misfit = _accumulate(
            *sizes(n, d, width, policy.lifted_size() if policy else width, Z.shape[2]),
            *(model.A, model.B, feedback, hold == "none"),
            *(observations.durations, Z, increments),
            self._to_natural / (_RUNAWAY * observations.episodes),
            self._precision,
            V,
            score,
        )
        return V, score, misfit


def _damped(information: Array) -> Array:
    """Keeps a direction that is never excited from being lost in the rounding of the others."""
    return information + np.diag(1e-13 * information.diagonal())


@kernel
def _accumulate(
    n: Size,
    d: Size,
    width: Size,
    p: Size,
    k: Size,
    A_: Array,
    B_: Array,
    feedback: Array,
    continuous: bool,
    tau: Array,
    Zs: Array,
    increments: Array,
    runaway_: Array,
    precision: Array,
    V_out: Array,
    score_out: Array,
) -> float:
    """Fill in Σ Z̄Z̄ᵀτ and Σ Z̄rᵀ, and give the residuals' sum of squares in units of the noise.

    `feedback` is empty where the whole control is held.
    """
    A, B, runaway = load(A_, 0, n, n), load(B_, 0, n, d), load(runaway_, 0, width, width)
    controls = corner(above(zeros(n, d), eye(d)), width, d).T
    V, score, K = zeros(width, width), zeros(width, n), zeros(d, n)
    D, back, scatter = zeros(n, p), eye(n), zeros(n, n)
    for i in range(len(tau)):
        Z = load(Zs, i, width, k)
        X, U = corner(Z, n, k), controls @ Z
        weight = 1 / max(1.0, inner(runaway @ Z, Z))
        if continuous:
            predicted = tau[i] * (A @ X + B @ U)
        else:
            if len(feedback):
                K = load(feedback, i, d, n)
            if len(feedback) or i == 0 or tau[i] != tau[i - 1]:
                D = corner(step(lifted_drift(A, B, K, p), zeros(p, p), tau[i])[0], n, p)
                back = solve(eye(n) + 0.5 * corner(D, n, n), eye(n))
            predicted = D @ corner(above(X, U - K @ X), p, k)
            Z = Z + corner(0.5 * above(predicted, K @ predicted), width, k)
        miss = load(increments, i, n, k) - predicted
        residual, scatter = back @ miss, scatter + ((weight / tau[i]) * miss) @ miss.T
        V, score = V + ((weight * tau[i]) * Z) @ Z.T, score + (weight * Z) @ residual.T
    store(V_out, 0, V)
    store(score_out, 0, score)
    return inner(load(precision, 0, n, n), scatter)
