"""The exact transitions of a rig's models, for many models or many steps at once.

This is the batched form of `lq.solvers.transition`. A search tries models of many sizes, and cannot
wait for that kernel to be compiled for each.
"""

import numpy as np
from scipy import linalg

from lqrl_cli.support.arrays import Array


def held_flow(A: Array, B: Array, times: Array | float) -> Array:
    """Give e^{Mt} for M = [A B; 0 0], which moves (x, u) under dx/dt = Ax + Bu with u held.

    A is n × n and B is n × m. Any leading axes of theirs are broadcast with those of `times`.
    """
    *models, n, m = B.shape
    M = np.zeros((*models, n + m, n + m))
    M[..., :n, :n] = A
    M[..., :n, n:] = B
    return np.asarray(linalg.expm(M * np.asarray(times)[..., None, None]))


def flow(A: Array, time: float) -> tuple[Array, Array]:
    """Give e^{At} at this time, and its integral up to then."""
    n = len(A)
    both = held_flow(A * time, np.eye(n), 1.0)  # In units of the time, whatever its size.
    return both[:n, :n], time * both[:n, n:]


def transitions(A: Array, B: Array, lengths: Array) -> tuple[Array, Array]:
    """Tabulate how dx/dt = Ax + Bu moves over k steps in which u is a straight line.

    There are L models, so A is L × n × n and B is L × n × m. The lengths must increase evenly. The
    result is the maps from the state, k × L × n × n, and from u's mean and then its slope,
    k × L × n × 2m.
    """
    models, n, m = B.shape
    size = np.abs(B).max() + 1e-100  # A large B would cost the exponential its digits.
    # u and its slope are taken for states.
    rates = np.eye(n + 2 * m, k=m) + np.zeros((models, 1, 1))
    rates[:, :n] = np.concatenate((A, B / size, 0 * B), axis=2)
    table = linalg.expm(rates * lengths[0])[None, :, :n]
    if len(lengths) > 1:
        stride = linalg.expm(rates * (lengths[1] - lengths[0]))
        while len(table) < len(lengths):
            table = np.concatenate((table, table[: len(lengths) - len(table)] @ stride))
            stride = stride @ stride
    G = table[..., n:] * size
    G[..., m:] -= lengths[:, None, None, None] / 2 * G[..., :m]
    return table[..., :n], G


def noise_covariances(A: Array, sigma: Array, lengths: Array) -> Array:
    """Tabulate the covariance that dX = AX dt + σ dW builds up over k steps: k × L × n × n.

    There are L models, so A is L × n × n and σ is L × n × r. The lengths must increase evenly.
    """
    if not sigma.any():
        return np.zeros((len(lengths), *A.shape))
    table = _one_step(A, sigma, lengths[0])[1][None]
    if len(lengths) > 1:
        F, Q = _one_step(A, sigma, lengths[1] - lengths[0])
        while len(table) < len(lengths):
            table = np.concatenate((table, F @ table[: len(lengths) - len(table)] @ F.mT + Q))
            Q = F @ Q @ F.mT + Q
            F = F @ F
    return table


def _one_step(A: Array, sigma: Array, length: float) -> tuple[Array, Array]:
    """Van Loan's exponential overflows on a stiff step, so a part of the step is doubled."""
    n = A.shape[1]
    doublings = int(np.log2(1 + length * np.abs(A).sum(axis=2).max()))
    noise = sigma @ sigma.mT
    size = noise.max()
    loan = np.block([[-A, noise / size], [np.zeros_like(A), A.mT]])
    flow = linalg.expm(loan * (length / 2**doublings))
    F = flow[:, n:, n:].mT
    Q = size * F @ flow[:, :n, n:]
    for _ in range(doublings):
        Q = F @ Q @ F.mT + Q
        F = F @ F
    return F, Q
