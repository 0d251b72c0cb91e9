"""An episode's plan and gap with the control held, as one would write them in plain NumPy."""

import numpy as np
from scipy.linalg import expm

from lqrl_cli import Dynamics, Task
from lqrl_cli.support.arrays import Array


class PlainEpisode:
    """It neither simulates nor estimates. What depends only on the true plant is derived once."""

    def __init__(self, truth: Dynamics, task: Task, steps: int) -> None:
        self.task = task
        self.steps = steps
        self.F, self.G, _ = self._sampled(truth)
        self.best, self.curvatures = self.plan(truth)
        _, self.noise = _integral(truth.A.T, task.noise, task.T / steps)

    def _sampled(self, plant: Dynamics) -> tuple[Array, Array, Array]:
        """A step takes X to FX + GU, at a cost that is a quadratic form in (X, U)."""
        n, d = plant.shape
        drift = np.block([[plant.A, plant.B], [np.zeros((d, n + d))]])
        weight = np.block([[self.task.Q, self.task.S], [self.task.S.T, self.task.R]])
        flow, cost = _integral(drift, weight, self.task.T / self.steps)
        return flow[:n, :n].copy(), flow[:n, n:].copy(), cost

    def plan(self, plant: Dynamics) -> tuple[list[Array], list[Array]]:
        """The best held gains for a plant, and the curvature of the cost in each control."""
        n, _ = plant.shape
        F, G, cost = self._sampled(plant)
        Q = cost[:n, :n].copy()
        cross = cost[n:, :n].copy()
        R = cost[n:, n:].copy()
        P = self.task.G
        gains: list[Array] = []
        curvatures = []
        for _ in range(self.steps):
            PF = P @ F
            H = R + G.T @ P @ G
            L = cross + G.T @ PF
            K = -np.asarray(np.linalg.solve(H, L), float)
            P = Q + F.T @ PF + L.T @ K
            P = (P + P.T) / 2
            gains.append(K)
            curvatures.append(H)
        return gains[::-1], curvatures[::-1]

    def excess(self, estimate: Dynamics) -> float:
        """The gap of planning for an estimate, less that of planning for the truth."""
        gains, _ = self.plan(estimate)
        S = np.outer(self.task.x0, self.task.x0) + self.task.x0_cov
        total = 0.0
        for K, best, H in zip(gains, self.best, self.curvatures, strict=True):
            error = K - best
            total += np.vdot(H @ error, error @ S)
            closed = self.F + self.G @ K
            S = closed @ S @ closed.T + self.noise
        return float(total)


def _integral(M: Array, weight: Array, h: float) -> tuple[Array, Array]:
    """e^{Mh} and ∫ e^{Mᵀs}·weight·e^{Ms} ds over [0, h], by Van Loan's block exponential."""
    p = len(M)
    blocks = expm(h * np.block([[-M.T, weight], [np.zeros((p, p)), M]]))
    flow = blocks[p:, p:]
    return flow, flow.T @ blocks[:p, p:]
