"""The rule that plays only what the data can vouch for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrl_cli.learning.careful.belief import Belief
from lqrl_cli.learning.careful.evidence import Evidence
from lqrl_cli.learning.careful.probing import Prober
from lqrl_cli.learning.careful.trial import LIMIT, Trial
from lqrl_cli.learning.interface import Cycle
from lqrl_cli.learning.traits import Traits
from lqrl_cli.lq.gaps.outlook import at_middles, running_costs
from lqrl_cli.lq.problem.canonical import Problem, canonical, parameter_rows
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import Observations, Policy
from lqrl_cli.lq.solvers.planning import plan_problem
from lqrl_cli.lq.solvers.riccati import solve_problem
from lqrl_cli.support.arrays import Array

_CAUTIONS = (1.0, 4.0, 16.0, 64.0)
_STAGES = np.array([0, 0.75, 1])
"""The penalty falls with the time left, in steps at these shares of the episode."""
_SOON = 1.05
"""A trial is due when the episodes have grown by this factor, unless it is put off."""
_SETTLED = 0.2
"""It may be put off once the expected gap is under this share of the cost."""
_HELPFUL = 0.95
_HARMLESS = 1.2
"""A policy's worst cost in a trial, over that of no control, that earns these names."""
_SLIGHT = 0.1
"""A penalty that adds less than this share to R is dropped."""


class _Stance(NamedTuple):
    """How to plan until the next trial.

    Attributes
    ----------
    trusts_guess
        Whether to plan for `Evidence.hoped`, and not for `Evidence.proven`.
    caution
        The multiple of the penalty. At inf there is no feedback.
    weights
        Of length n. What a disturbance of each state costs, which is the diagonal of P.
    """

    trusts_guess: bool
    caution: float
    weights: Array


class Cautious:
    """Plans with a penalty on what is uncertain, tries the plan, and adds noise where that pays.

    An error Δ in the estimate disturbs the state by Δ·Z, where Z is the state and the control. The
    penalty is about what that disturbance would cost if it lasted for the rest of the episode. It
    keeps the control near the feedback K′X under which the data was gathered, and fades as the
    data grows.

    Parameters
    ----------
    task
        The costs and the horizon.
    evidence
        What is believed of the plant.
    """

    traits = Traits(planner="exact", gap_multiple=1, explores=True, starts_idle=True)

    def __init__(self, task: Task, evidence: Evidence) -> None:
        self._task = task
        self._evidence = evidence
        self._prober = Prober(task, evidence.guessed_authority())
        self._stance = _Stance(False, math.inf, np.zeros(task.n))
        self._next_trial = 0.0

    def plan(self, estimate: Dynamics, cycle: Cycle) -> Policy:
        """Give the policy for `cycle`. The evidence's beliefs take the place of `estimate`."""
        with np.errstate(all="ignore"):  # A plausible plant may well overflow.
            policy = None
            if cycle.episodes_seen < self._next_trial:
                policy = self._policy(self._stance, cycle)
            if policy is None or not np.isfinite(policy.gains).all():
                policy = self._tried_policy(cycle)
            exploration = self._prober.exploration(self._belief(self._stance.trusts_guess), cycle)
        return replace(policy, exploration=exploration)

    def _tried_policy(self, cycle: Cycle) -> Policy:
        """Take the boldest stance whose policy passes a trial."""
        evidence = self._evidence
        problem = self._problem(evidence.proven)
        trial = Trial(self._task, problem, evidence.proven, cycle)
        for stance in self._stances():
            policy = self._policy(stance, cycle)
            worst, found = trial.run(policy)
            if worst <= LIMIT:
                break
        else:
            stance = _Stance(False, math.inf, np.zeros(self._task.n))
            policy = self._policy(stance, cycle)
            worst = math.inf  # No trial is put off after this.
            found = trial.idle
        self._stance = stance
        self._next_trial = _SOON * cycle.episodes_seen
        if evidence.latest is not None:
            seen = _mean_cost(problem, evidence.latest)
            doubt = self._prober.assess(trial, found, evidence.proven, seen, cycle.episodes_seen)
            if doubt < _SETTLED:
                self._relax(problem, worst, cycle.episodes_seen)
        return policy

    def _stances(self) -> Iterator[_Stance]:
        evidence = self._evidence
        if evidence.hoped is not evidence.proven:
            yield _Stance(True, _CAUTIONS[0], self._weights(evidence.hoped))
        weights = self._weights(evidence.proven)
        for caution in _CAUTIONS:
            yield _Stance(False, caution, weights)

    def _relax(self, problem: Problem, worst: float, episodes: int) -> None:
        """Put off the next trial if no estimate in the near future is likely to do harm."""
        evidence = self._evidence
        stance = self._stance
        has_guess = evidence.hoped is not evidence.proven
        if stance.trusts_guess != has_guess or stance.caution != _CAUTIONS[0]:
            return
        n = len(problem.A)
        W = self._penalty(problem, evidence.proven, stance.weights)[n:, n:]
        against_R = self._prober.to_controls.T @ W @ self._prober.to_controls
        if worst < _HARMLESS and np.abs(against_R).sum(axis=1).max() < _SLIGHT:
            self._stance = stance._replace(caution=0.0)
            self._next_trial = 4 * episodes
        elif worst < _HELPFUL:
            self._next_trial = 2 * episodes

    def _belief(self, trusts_guess: bool) -> Belief:
        return self._evidence.hoped if trusts_guess else self._evidence.proven

    def _problem(self, belief: Belief) -> Problem:
        with_drift = belief.mean.shape[1] > self._task.n + self._task.d
        return canonical(Dynamics.from_parameters(belief.mean.T, with_drift), self._task)

    def _weights(self, belief: Belief) -> Array:
        P = solve_problem(self._problem(belief), self._task).full_P
        times = self._task.T * (np.arange(4) + 0.5) / 4
        return np.asarray(P(times).mean(axis=0).diagonal()[: self._task.n])

    def _penalty(self, problem: Problem, belief: Belief, weights: Array) -> Array:
        """The penalty as a form in the canonical Z."""
        task = self._task
        n, d = problem.B.shape
        places = parameter_rows(task.n, d, n > task.n, belief.mean.shape[1] > task.n + d)
        penalty = np.zeros((n + d, n + d))
        penalty[places[:, None], places] = task.T * (belief.covariances.T @ weights)
        # What no choice of control can avoid is left out, which leaves (U − K′X)ᵀW(U − K′X).
        W = penalty[n:, n:]
        padding = np.diag(np.where(W.diagonal() > 0, 1e-12 * W.diagonal(), 1.0))
        penalty[:n, :n] = penalty[:n, n:] @ np.linalg.solve(W + padding, penalty[n:, :n])
        return penalty

    def _policy(self, stance: _Stance, cycle: Cycle) -> Policy:
        belief = self._belief(stance.trusts_guess)
        problem = self._problem(belief)
        if stance.caution == math.inf:  # With no plant and no cross cost, no control is the best.
            A, B, S = map(np.zeros_like, (problem.A, problem.B, problem.S))
            problem = problem._replace(A=A, B=B, S=S)
        elif stance.caution:
            penalty = self._penalty(problem, belief, stance.weights)
            problem = _penalised(problem, stance.caution * penalty)
        return plan_problem(problem, self._task, cycle.steps, cycle.hold)


def _penalised(problem: Problem, penalty: Array) -> Problem:
    """Add Zᵀ·penalty·Z to the running cost, times the share of the episode that is left."""
    n = len(problem.A)
    T = problem.edges[-1]
    edges = np.union1d(T * _STAGES, problem.edges)
    middles = (edges[1:] + edges[:-1]) / 2
    phases = np.searchsorted(problem.edges, middles) - 1
    added = (1 - middles / T)[:, None, None] * penalty
    return problem._replace(
        edges=edges,
        Q=problem.Q[phases] + added[:, :n, :n],
        S=problem.S[np.minimum(phases, len(problem.S) - 1)] + added[:, :n, n:],
        R=problem.R[phases] + added[:, n:, n:],
    )


def _mean_cost(problem: Problem, seen: Observations) -> float:
    """About what these episodes cost on average, from up to 50 of their steps."""
    n = seen.increments.shape[1]
    samples = min(len(seen.Z), 50)
    Z = at_middles(seen.Z, samples)
    end = seen.Z[-1, :n] + seen.increments[-1]
    if len(problem.A) > n and seen.ones is not None:
        Z = np.insert(Z, n, at_middles(seen.ones, samples), axis=1)
        end = np.vstack((end, seen.ones[-1]))
    running = np.vdot(running_costs(problem, samples) @ Z, Z) * problem.edges[-1] / samples
    return float(running + np.vdot(problem.G @ end, end)) / seen.episodes
