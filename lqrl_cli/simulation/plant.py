"""The true system. It plays a policy and reports what a learner may see."""

import math
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled.matrix import sizes
from lqrl_cli.errors import InputError
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Observations, Policy
from lqrl_cli.simulation import gram, paths
from lqrl_cli.simulation.steps import exact_steps

Sampler: TypeAlias = Literal["auto", "paths"]

_BLOCK = 2**15
"""The numbers per work array of the Gram sampler, so that these stay in the processor's cache."""


class Plant:
    """Exact transitions of dX = (AX + BU) dt + sigma dW."""

    def __init__(self, truth: Dynamics, task: Task, sampler: Sampler = "auto") -> None:
        task.require_fit(truth)
        self._truth, self._task, self._sampler = truth, task, sampler

    def play(self, policy: Policy, episodes: int, rng: np.random.Generator) -> Observations:
        """Run independent episodes. If the state overflows, the result holds inf or NaN."""
        if episodes < 1:
            raise InputError(f"At least one episode must be played, not {episodes}.")
        policy = policy.checked(self._task)
        if self._sampler == "auto" and episodes >= self._columns(policy) + self._task.n:
            return self._observed(policy, episodes, *self._gram(policy, episodes, rng))
        with np.errstate(all="ignore"):
            moments = paths.moments(self.paths(policy, episodes, rng))
        return self._observed(policy, episodes, *moments)

    def expect(self, policy: Policy, episodes: int) -> Observations:
        """Observations whose moments equal their expectations. Nothing is sampled."""
        policy = policy.checked(self._task)
        return self._observed(policy, episodes, *self._gram(policy, episodes, None))

    def paths(
        self, policy: Policy, episodes: int, rng: np.random.Generator
    ) -> Iterator[paths.Paths]:
        """Whole trajectories, in chunks."""
        policy = policy.checked(self._task)
        explored = None if policy.exploration is None else np.asarray(policy.exploration)
        steps = exact_steps(self._truth, self._task, policy)
        return paths.simulate(steps, self._task.x0, explored, episodes, rng)

    def _columns(self, policy: Policy) -> int:
        return self._task.n + (0 if policy.exploration is None else self._task.d)

    def _gram(
        self, policy: Policy, m: int, rng: np.random.Generator | None
    ) -> tuple[Array, Array, Array]:
        (n, d), N, k = self._truth.shape, policy.steps, self._columns(policy)
        Z, increments = np.empty((N, n + d, k)), np.empty((N, n, k))
        shocks = np.empty((N if policy.hold == "none" else 0, n, k))
        state = np.zeros((n, n))
        state[:, 0] = math.sqrt(m) * self._task.x0
        explored = np.asarray(policy.exploration) if k > n else state  # Unread where k = n.
        block = max(1, _BLOCK // n**2)
        for first in range(0, N, block):
            part = slice(first, first + block)
            steps = exact_steps(self._truth, self._task, policy, part)
            noise = _bartlett_entries(len(steps.gains), n, k, m, rng)
            fresh = _bartlett_entries(len(steps.gains), d, n, m, rng) if k > n else noise
            outputs = (Z[part], increments[part], shocks[part])
            gram.chain(*sizes(n, d, k, k + n), *steps, explored, *fresh, *noise, state, *outputs)
        return Z, increments, shocks

    def _observed(
        self, policy: Policy, episodes: int, Z: Array, increments: Array, shocks: Array
    ) -> Observations:
        h = self._task.T / policy.steps
        if policy.hold == "none":
            # Continuous observation gives ∫Z dXᵀ = Vθ* + ∫Z (σ dW)ᵀ. Reporting that sum on the
            # grid leaves a martingale as the only error, with no bias of order h.
            drift, L = h * self._truth.theta.T, np.linalg.cholesky(h * self._task.noise)
            with np.errstate(all="ignore"):
                increments = np.ascontiguousarray(drift @ Z + L @ shocks)
        return Observations(episodes, np.full(policy.steps, h), Z, increments, policy)


def _bartlett_entries(
    steps: int, rows: int, first: int, m: int, rng: np.random.Generator | None
) -> tuple[Array, Array]:
    shapes = (steps, rows * first + rows * (rows - 1) // 2), (steps, rows)
    if rng is None:
        return np.zeros(shapes[0]), np.full(shapes[1], float(m))
    normals, squares = np.empty(shapes[0]), np.empty(shapes[1])
    gram.draw(rng, float(m - first), normals, squares)
    return normals, squares
