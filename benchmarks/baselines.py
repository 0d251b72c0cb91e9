"""What one would write without the Gram sampler, for n = 2. Each gives a cycle's moments."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from lqrl_cli.support.arrays import Array


@numba.njit  # type: ignore[untyped-decorator]
def numba_paths(rng: np.random.Generator, m: int, F: Array, L: Array, sums: Array) -> None:
    for _ in range(m):
        x = 1.0
        y = 0.0
        for i in range(len(F)):
            e = rng.standard_normal()
            f = rng.standard_normal()
            X = F[i, 0, 0] * x + F[i, 0, 1] * y + L[i, 0, 0] * e
            Y = F[i, 1, 0] * x + F[i, 1, 1] * y + L[i, 1, 0] * e + L[i, 1, 1] * f
            for k, product in enumerate((x * x, x * y, y * y, x * X, x * Y, y * X, y * Y)):
                sums[i, k] += product
            x = X
            y = Y


@numba.njit  # type: ignore[untyped-decorator]
def only_draws(rng: np.random.Generator, episodes: Array, steps: Array) -> float:
    """The five normals and two chi-squares that the Gram sampler needs for each step."""
    total = 0.0
    for cycle in range(len(steps)):
        m = episodes[cycle]
        for _ in range(steps[cycle]):
            for _ in range(5):
                total += rng.standard_normal()
            total += rng.chisquare(m - 2) + rng.chisquare(m - 3)
    return total


def numpy_paths(rng: np.random.Generator, m: int, F: Array, L: Array) -> list[tuple[Array, Array]]:
    X = np.tile([[1.0], [0.0]], m)
    sums = []
    for F_i, L_i in zip(F, L, strict=True):
        following = F_i @ X + L_i @ rng.standard_normal((2, m))
        sums.append((X @ X.T, X @ following.T))
        X = following
    return sums


def diffrax_paths(m: int, drifts: Array, T: float) -> Callable[[], object]:
    """Euler–Maruyama with one step per τ, which is Diffrax's cheapest, compiled and batched."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    N = len(drifts)
    M = jnp.array(drifts)

    def episode(key: Any) -> Any:
        drift = diffrax.ODETerm(lambda t, x, _: M[jnp.round(t * N / T).astype(int)] @ x)
        noise = diffrax.ControlTerm(lambda *_: jnp.eye(2), diffrax.UnsafeBrownianPath((2,), key))
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(drift, noise),
            diffrax.Euler(),
            t0=0,
            t1=T,
            dt0=T / N,
            y0=jnp.array([1.0, 0.0]),
            saveat=diffrax.SaveAt(steps=True),
            max_steps=N,
            adjoint=diffrax.ForwardMode(),
        ).ys

    def moments(key: Any) -> Any:
        X = jax.vmap(episode)(jax.random.split(key, m))
        return jnp.einsum("mia,mib->iab", X, X), jnp.einsum("mia,mib->iab", X[:, :-1], X[:, 1:])

    compiled = jax.jit(moments)
    return lambda: jax.block_until_ready(compiled(jax.random.key(0)))
