"""The true system. It plays a policy and reports what a learner may see."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.errors import InputError
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.policy import Observations, Policy
from lqrl_cli.simulation import gram, paths
from lqrl_cli.simulation.steps import exact_steps

Sampler: TypeAlias = Literal["auto", "paths"]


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
        if self._sampler == "auto" and episodes >= gram.columns(policy) + self._task.n:
            moments = gram.moments(self._truth, self._task, policy, episodes, rng)
            return self._observed(policy, episodes, *moments)
        with np.errstate(all="ignore"):
            moments = paths.moments(self.paths(policy, episodes, rng))
        return self._observed(policy, episodes, *moments)

    def expect(self, policy: Policy, episodes: int) -> Observations:
        """Observations whose moments equal their expectations. Nothing is sampled."""
        policy = policy.checked(self._task)
        moments = gram.moments(self._truth, self._task, policy, episodes, None)
        return self._observed(policy, episodes, *moments)

    def paths(
        self, policy: Policy, episodes: int, rng: np.random.Generator
    ) -> Iterator[paths.Paths]:
        """Whole trajectories, in chunks."""
        policy = policy.checked(self._task)
        explored = None if policy.exploration is None else policy.explored()
        steps = exact_steps(self._truth, self._task, policy)
        return paths.simulate(steps, self._task.x0, explored, episodes, rng)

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
        durations = np.empty(len(Z))
        durations.fill(h)
        return Observations(episodes, durations, Z, increments, policy)
