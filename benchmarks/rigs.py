"""Logs of known rigs, for the benchmarks and the tests, simulated with none of lqrl's code."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, expm

from lqrl_cli.support.arrays import Array

Rig = tuple[Array, Array, Array]


def lags(*time_constants: float, gain: float = 1.0) -> Rig:
    """A, B and C of first-order lags in series."""
    rates = 1 / np.array(time_constants, float)
    A = np.diag(-rates) + np.diag(rates[1:], -1)
    return A, gain * rates[0] * np.eye(len(A), 1), np.eye(len(A))[-1:]


def steps(rng: np.random.Generator, rows: int, hold: int, controls: int = 1) -> Array:
    """Random levels between −1 and 1, each held for so many rows."""
    return np.repeat(rng.uniform(-1, 1, (rows // hold + 1, controls)), hold, axis=0)[:rows]


def record(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    u: Array,
    dt: float,
    *,
    seed: int = 0,
    sensor: float = 0.0,
    sigma: ArrayLike = 0.0,
    late: int = 0,
    parts: int = 1,
    rest: float = 0.0,
    x0: ArrayLike = 0.0,
    D: float = 0.0,
    gain: ArrayLike | None = None,
    jitter: float = 0.0,
    letter: str = "y",
) -> pd.DataFrame:
    """One trial, as a DataFrame.

    Each step is simulated in `parts`, and the controls act `late` parts after they are logged.
    With a `gain`, the controls are u + gain·y on the noisy readings.
    """
    rng = np.random.default_rng(seed)
    A = np.array(A, float, ndmin=2)
    B = np.array(B, float, ndmin=2)
    C = np.array(C, float, ndmin=2)
    n, d = B.shape
    lengths = dt * (1 + jitter * np.linspace(-1, 1, 41 if jitter else 1))[:, None, None]
    flows = expm(lengths / parts * np.block([[A, B], [np.zeros((d, n + d))]]))[:, :n]
    noise = np.diag(np.broadcast_to(sigma, n) ** 2)
    loan = expm(lengths / parts * np.block([[-A, noise], [0 * A, A.T]]))
    values, vectors = np.linalg.eigh(loan[:, n:, n:].mT @ loan[:, :n, n:])
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    picks = rng.integers(len(lengths), size=len(u))
    y = sensor * rng.standard_normal((len(u), len(C)))
    kicks = rng.standard_normal((len(u), parts, n))
    u = np.array(u, float)
    x = np.zeros(n) + np.array(x0)
    for row, pick in enumerate(picks):
        y[row] += C @ x
        if gain is not None:
            u[row] += np.atleast_2d(gain) @ y[row]
        y[row] += D * u[row, 0]
        for part in range(parts):
            source = (row * parts + part - late) // parts
            acting = u[source] if source >= 0 else np.zeros(d)
            x = flows[pick] @ np.concatenate((x, acting)) + roots[pick] @ kicks[row, part]
    columns = {"t": np.append(0, np.cumsum(lengths.ravel()[picks]))[:-1]}
    columns |= {f"{letter}{k + 1}": each for k, each in enumerate((y + rest).T)}
    columns |= {f"u{k + 1}": each for k, each in enumerate(u.T)}
    return pd.DataFrame(columns)


def random_rig(rng: np.random.Generator, order: int, outputs: int = 1, controls: int = 1) -> Rig:
    """A stable rig with real and ringing modes, for a step of 1."""
    blocks: list[Array] = []
    while (size := sum(map(len, blocks))) < order:
        rate = 10 ** rng.uniform(-1.7, 0)
        if size + 2 <= order and rng.random() < 0.6:
            damping = 10 ** rng.uniform(-1.5, -0.2)
            blocks.append(rate * np.array([[-damping, 1], [-1, -damping]]))
        else:
            blocks.append(np.array([[-rate]]))
    A = block_diag(*blocks)
    B = rng.standard_normal((order, controls)) * np.sqrt(-A.diagonal())[:, None]
    return A, B, rng.standard_normal((outputs, order))


def heaters(seed: int, rows: int, count: int, dt: float = 3.0, hold: int = 20) -> pd.DataFrame:
    """Heaters that radiate and warm each other, with lagging, rounded sensors and a draught."""
    rng = np.random.default_rng(seed)
    u = np.column_stack(
        [
            np.roll(50 + 50 * steps(rng, rows, hold)[:, 0], k * hold // 2).round(1)
            for k in range(count)
        ]
    )
    heat = np.full(count, 294.0)
    read = heat.copy()
    draught = 0.0
    y = np.empty((rows, count))
    power = rng.uniform(0.003, 0.005, count)
    for row in range(rows):
        y[row] = read
        draught += -draught / 100 + 0.05 * rng.standard_normal()
        for _ in range(3):
            loss = (heat - 294 - draught) / 220 + 2.5e-11 * (heat**4 - 294**4)
            shared = (heat[::-1] - heat) / 500
            heat = heat + dt / 3 * (power * u[row] - loss + shared)
            read = read + dt / 3 * (heat - read) / 20
    y = (y + 0.08 * rng.standard_normal(y.shape)).round(2)
    columns = {"t": dt * np.arange(rows)}
    columns |= {f"y{k + 1}": each for k, each in enumerate(y.T)}
    return pd.DataFrame(columns | {f"u{k + 1}": each for k, each in enumerate(u.T)})


def random_log(seed: int, order: int, size: int, rows: int) -> pd.DataFrame:
    """A delayed rig with `size` outputs and controls, and noise on its states and its sensors."""
    rng = np.random.default_rng([seed, order, size])
    A, B, C = random_rig(rng, order, size, size)
    u = steps(rng, rows, 3, size)
    sigma = 0.1 * np.sqrt(-A.diagonal())
    return record(A, B, C, u, 1, seed=seed, sensor=0.1, sigma=sigma, late=seed % 4, rest=10)
