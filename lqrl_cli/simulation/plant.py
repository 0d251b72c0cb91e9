"""The true system. It plays a policy and reports what a learner may see."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from lqrl_cli.lq.problem.canonical import (
    Problem,
    Start,
    canonical,
    canonical_feedback,
    canonical_start,
    noise_root,
)
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.paths import Paths
from lqrl_cli.lq.problem.policy import Observations, Policy
from lqrl_cli.simulation import gram, paths
from lqrl_cli.simulation.episodes import play_episodes
from lqrl_cli.simulation.moments import Moments
from lqrl_cli.simulation.paths import Chunk
from lqrl_cli.simulation.steps import HeldSteps, exact_steps, held_steps
from lqrl_cli.support.errors import InputError

Sampler: TypeAlias = Literal["auto", "paths"]


class Plant:
    """The true system dX = (AX + BU + drift) dt + σ dW, sampled by its exact transitions.

    Parameters
    ----------
    truth
        A (n × n), B (n × d) and any drift.
    task
        It gives the start, the noise and the horizon.
    sampler
        With "auto", many episodes are drawn at once, in a time that does not depend on their
        number. With "paths", each is simulated. The two have the same law.
    residuals
        With False, observations leave out their `residual_columns`, which saves time and memory.
    """

    def __init__(
        self, truth: Dynamics, task: Task, sampler: Sampler = "auto", *, residuals: bool = True
    ) -> None:
        problem = canonical(truth, task)
        self._form = (problem, canonical_start(task, affine=len(problem.A) > task.n))
        self._truth = truth
        self._task = task
        self._sampler = sampler
        self._residuals = residuals
        self._last_held: HeldSteps | None = None

    def play(self, policy: Policy, episodes: int, rng: np.random.Generator) -> Observations:
        """Play independent episodes under one policy.

        Parameters
        ----------
        policy
            Its gains are steps × d × n.
        episodes
            How many to play.
        rng
            The source of the noise.

        Returns
        -------
        Observations
            If the state overflows, they hold inf or NaN, and are marked `overflowed`.
        """
        _require_some(episodes)
        policy = policy.checked(self._task)
        problem, start = self._form if policy.offsets is None else self._affine_form
        n = len(problem.A)
        if self._sampler == "auto" and episodes >= gram.columns(n, policy) + n:
            moments = gram.moments(problem, start, policy, episodes, rng, self._residuals)
            return self._observed(problem, policy, episodes, moments, n if self._residuals else 0)
        with np.errstate(all="ignore"):
            moments = paths.moments(self._canonical_paths(policy, episodes, rng))
        _, rows, columns = moments.Z.shape
        observed = self._observed(problem, policy, episodes, moments, max(0, columns - rows))
        return observed if self._residuals else observed.without_residuals()

    def play_paths(self, policy: Policy, episodes: int, rng: np.random.Generator) -> Paths:
        """Play independent episodes under one policy, and keep each of them with its costs.

        Parameters
        ----------
        policy
            Its gains are steps × d × n. It must hold its gain or its control.
        episodes
            How many to play.
        rng
            The source of the noise.

        Returns
        -------
        Paths
            If the state overflows, they hold inf or NaN, and are marked `overflowed`.
        """
        _require_some(episodes)
        policy = policy.checked(self._task)
        if policy.is_continuous:
            raise InputError("Paths need a policy that holds its gain or its control over a step.")
        problem, start = self._form if policy.offsets is None else self._affine_form
        with np.errstate(all="ignore"):
            steps = exact_steps(self._truth, self._task, policy)
            return play_episodes(problem, start, steps, policy, episodes, rng)

    def expect(self, policy: Policy, episodes: int) -> Observations:
        """Give what `play` gives on average. Nothing is sampled.

        Parameters
        ----------
        policy
            Its gains are steps × d × n.
        episodes
            How many episodes the moments are summed over.

        Returns
        -------
        Observations
            Their second moments equal their expectations.
        """
        policy = policy.checked(self._task)
        problem, start = self._form if policy.offsets is None else self._affine_form
        moments = gram.moments(problem, start, policy, episodes, None, self._residuals)
        residual_columns = len(problem.A) if self._residuals else 0
        return self._observed(problem, policy, episodes, moments, residual_columns)

    def paths(self, policy: Policy, episodes: int, rng: np.random.Generator) -> Iterator[Chunk]:
        """Simulate whole trajectories.

        Parameters
        ----------
        policy
            Its gains are N × d × n.
        episodes
            How many to simulate.
        rng
            The source of the noise.

        Returns
        -------
        iterator of Chunk
            Chunks of m episodes, with the states `X`, (N + 1) × n × m, and controls `U`, N × d × m.
        """
        n = self._task.n
        chunks = self._canonical_paths(policy.checked(self._task), episodes, rng)
        return (Chunk(X[:, :n], U, dX[:, :n], shocks[:, :n]) for X, U, dX, shocks in chunks)

    @cached_property
    def _affine_form(self) -> tuple[Problem, Start]:
        """With the constant state, which a policy with offsets needs on any problem."""
        return canonical(self._truth, self._task, True), canonical_start(self._task, True)

    def _canonical_paths(
        self, policy: Policy, episodes: int, rng: np.random.Generator
    ) -> Iterator[Chunk]:
        problem, start = self._form if policy.offsets is None else self._affine_form
        explored = None if policy.exploration is None else policy.explored()
        if policy.hold == "control":
            return paths.simulate(self._held_steps(problem, policy), start, explored, episodes, rng)
        steps = exact_steps(self._truth, self._task, policy)
        return paths.simulate(steps, start, explored, episodes, rng)

    def _held_steps(self, problem: Problem, policy: Policy) -> HeldSteps:
        """All but the gains is kept until the steps or the form change."""
        _, feedback = canonical_feedback(policy, affine=len(problem.A) > self._task.n)
        held = self._last_held
        if held is None or held.gains.shape != feedback.gains.shape:
            held = self._last_held = held_steps(problem, policy.steps)
        return held._replace(gains=feedback.gains)

    def _observed(
        self, problem: Problem, policy: Policy, episodes: int, moments: Moments, residuals: int
    ) -> Observations:
        Z, increments, shocks = moments
        n = self._task.n
        h = self._task.T / len(Z)
        if policy.is_continuous:
            # Continuous observation gives ∫Z dXᵀ = Vθ* + ∫Z (σ dW)ᵀ. Reporting that sum on the
            # grid leaves a martingale as the only error, with no bias of order h.
            drift = h * np.hstack((problem.A, problem.B))
            spread = noise_root(h * problem.noise, problem.singular)
            with np.errstate(all="ignore"):
                increments = np.ascontiguousarray(drift @ Z + spread @ shocks)
        ones = None
        if len(problem.A) > n:
            ones = Z[:, n].copy()
            Z = np.delete(Z, n, axis=1)
            increments = increments[:, :n].copy()
        durations = np.empty(len(Z))
        durations.fill(h)
        return Observations(episodes, durations, Z, increments, policy, residuals, ones)


def _require_some(episodes: int) -> None:
    if episodes < 1:
        raise InputError(f"At least one episode must be played, not {episodes}.")
