"""The steady solutions of the Riccati equations in discrete time: a regulator, and a filter.

Each takes the stabilising solution, and raises a `ValueError`, of which `LinAlgError` is one, where
there is none. A constant state cannot be stabilised, so leave it out.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lqrl_cli.support.arrays import Array


class Steady(NamedTuple):
    """A Riccati equation's solution P, which is n × n, and the gain that follows from it."""

    P: Array
    gain: Array


def steady_regulator(F: Array, G: Array, Q: Array, R: Array, S: Array | None = None) -> Steady:
    """Minimise Σ xᵀQx + 2xᵀSu + uᵀRu without end, where x ← Fx + Gu.

    The cost from x is xᵀPx, and the gain is the d × n matrix K of u = +Kx. R may be singular.
    """
    S = np.zeros(G.shape) if S is None else S
    P = linalg.solve_discrete_are(F, G, Q, R, s=S)
    gain = -np.linalg.solve(R + G.T @ P @ G, G.T @ P @ F + S.T)
    return Steady(P, np.asarray(gain, float))


def steady_filter(F: Array, C: Array, noise: Array, sensor: Array) -> Steady:
    """Find the Kalman filter of x ← Fx + w and y = Cx + v, given the covariances of w and of v.

    P is the covariance of the state just before a reading. The gain, n × p, takes that reading's
    innovation to the correction of the same state.
    """
    P = linalg.solve_discrete_are(F.T, C.T, noise, sensor)
    gain = np.linalg.solve(C @ P @ C.T + sensor, C @ P).T
    return Steady(P, np.asarray(gain, float))
