"""The actor: a feedback that varies over the episode, and the natural gradient of its cost."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lqrl_cli.learning.interface import Cycle
from lqrl_cli.learning.model_free.critic import Critic, crowded_ends, hats, with_one
from lqrl_cli.lq.problem.model import Task
from lqrl_cli.lq.problem.paths import Paths
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.support.arrays import Array

GROUPS = 8
"""The gradient is summed in this many independent groups, whose scatter shows its noise."""
_MOST_EDGES = 16
"""Up to this many edges of phases become knots."""
_BLOCK = 2**16
"""The numbers per array in one block of steps."""
_ENOUGH_TO_CENTRE = 8
_LEAST_DAMPING = 1e-3
_NOISE_DAMPING = 0.1
"""The damping that is added at a knot whose gradient is all noise."""
_LEAST_SIGNAL = 0.3
"""A step needs this share of the gradient's square to be signal, over all the knots."""
_CLEAR_SIGNAL = 0.9
"""Or else it needs this share at one of them."""
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Actor:
    """The feedback U = u_ref + W(t)·(X − x0, 1), where W is linear in time between the knots."""

    task: Task
    knots: Array  # J times, as shares of the episode, from 0 to 1.
    weights: Array  # W at each of them, J × d × (n + 1).

    @classmethod
    def idle(cls, task: Task, count: int) -> Self:
        """Give the actor that plays u_ref, with `count` knots and one at each edge of a phase."""
        knots = crowded_ends(count)
        if len(task.costs.edges) <= _MOST_EDGES:
            knots = np.unique(np.append(knots, task.costs.edges / task.setting.length).round(9))
        return cls(task, knots, np.zeros((len(knots), task.d, task.n + 1)))

    def moved(self, step: Array) -> Self:
        """Give the actor whose weights are these plus `step`."""
        return replace(self, weights=self.weights + step)

    def policy(self, cycle: Cycle, exploration: Array) -> Policy:
        """Give this feedback on the steps of a cycle, with a d × d exploration."""
        times = _midpoints(cycle.steps)
        weights = np.tensordot(hats(self.knots, times), self.weights, 1)
        gains = weights[..., :-1]
        reference = self.task.references.u[self.task.costs.phase(times * self.task.setting.length)]
        offsets = reference + weights[..., -1] - gains @ self.task.x0
        return Policy(gains, cycle.hold, exploration, offsets=offsets)


class Gradient:
    """The evidence on how the cost depends on an actor's weights, summed over its episodes.

    It comes in *folds*: sets of episodes that share one critic.
    """

    def __init__(self, actor: Actor) -> None:
        J, d, size = actor.weights.shape
        self._actor = actor
        self._sums = np.zeros((GROUPS, J, d, size))
        self._counts = np.zeros(GROUPS)
        self._fisher = np.zeros((J, J, size, size))
        self._costs = np.zeros(J)
        self.folds = 0
        self.episodes = 0

    def add(self, fold: list[Paths], critic: Critic) -> None:
        """Take in one fold of episodes, with the critic that was fitted to it."""
        task = self._actor.task
        group = self.folds % GROUPS
        for paths in fold:
            times = _midpoints(paths.policy.steps)
            products, moments = _step_sums(paths, critic, task.x0)
            E = paths.policy.explored()
            R = task.costs.R[task.costs.phase(times * task.setting.length)]
            # (EEᵀ)⁻¹ turns the noise into the policy's score, and 2R is the cost's curvature.
            slopes = np.linalg.solve(E @ E.T @ R, products) / 2
            shares = hats(self._actor.knots, times).T
            self._sums[group] += np.tensordot(shares, slopes, 1)
            self._fisher += np.tensordot(shares[:, None] * shares * paths.durations, moments, 1)
            self._costs += shares @ paths.costs[:, :-1].sum(axis=0)
            self._counts[group] += paths.episodes
            self.episodes += paths.episodes
        self.folds += 1

    def natural_step(self, radius: float, least_variances: Array, base_rate: float) -> Array | None:
        """Turn the evidence of at least two folds into a change of the weights, J × d × (n + 1).

        Without noise or a bound, it is a step of policy iteration. It is None while the gradient
        can't be told from its noise. At each knot, the change of control may cost radius² times the
        running cost there, to which `base_rate` is added since that may be zero. Each state counts
        as having at least its `least_variances`, since one that has varied less may not do so under
        a new gain.
        """
        R = self._actor.task.mean_costs()[1]
        sums = self._fisher.sum(axis=1)
        durations = np.maximum(sums[:, -1, -1], 1e-9 * sums[:, -1, -1].max())
        moments = sums / durations[:, None, None]
        cautious = _uncorrelated(moments, least_variances)
        penalty = cautious * durations[:, None, None]
        rates = self._costs / durations + base_rate

        def solved(damping: Array) -> tuple[Array, Array, Array]:
            """The step, its square at each knot, and the part of that which is noise."""
            steps = self._solve(damping[:, None, None] * penalty)
            squares = _control_costs(steps, R, moments)
            return steps[0], squares[0] + _TINY, squares[1:].sum(axis=0)

        damping = np.full(len(rates), _LEAST_DAMPING)
        _, square, noise = solved(damping)
        step, square, noise = solved(damping + _NOISE_DAMPING * np.minimum(1, noise / square))
        local = 1 - np.minimum(noise, square) / square
        overall = max(0, 1 - (durations / rates @ noise) / (durations / rates @ square + _TINY))
        if overall < _LEAST_SIGNAL and local.max() < _CLEAR_SIGNAL:
            return None
        step = step * ((local + overall) / 2)[:, None, None]
        sizes = np.sqrt(_control_costs(step, R, cautious) / rates)
        return np.asarray(step * (radius / np.maximum(radius, sizes))[:, None, None])

    def _solve(self, penalty: Array) -> Array:
        """The natural gradient's step, followed by each group's departure from it."""
        J, _, size, _ = self._fisher.shape
        total = self._sums.sum(axis=0)
        shares = self._counts / self.episodes
        departures = (self._sums - np.multiply.outer(shares, total)) / np.sqrt(1 - shares @ shares)
        slopes = np.concatenate(([total], departures)).transpose(1, 3, 0, 2)
        blocks = self._fisher.copy()
        blocks[range(J), range(J)] += penalty
        fisher = blocks.transpose(0, 2, 1, 3).reshape(J * size, -1)
        scale = 1 / np.sqrt(fisher.diagonal())[:, None]
        steps = -scale * np.linalg.solve(
            scale * fisher * scale.T, scale * slopes.reshape(J * size, -1)
        )
        return np.asarray(steps.reshape(slopes.shape).transpose(2, 0, 3, 1))


def _midpoints(steps: int) -> Array:
    return (np.arange(steps) + 0.5) / steps


def _step_sums(paths: Paths, critic: Critic, x0: Array) -> tuple[Array, Array]:
    """For each step, the sums over episodes of δξyᵀ and yyᵀ.

    δ is the temporal difference, ξ is the exploration, and y is (X − x0, 1).
    """
    N, d, n = paths.policy.gains.shape
    states = paths.states.transpose(1, 2, 0)
    noise = paths.exploration_noise().transpose(1, 2, 0)
    products = np.empty((N, d, n + 1))
    moments = np.empty((N, n + 1, n + 1))
    length = max(4, _BLOCK // (paths.episodes * (n + 1)))
    for first in range(0, N, length):
        last = min(N, first + length)
        block = slice(first, last)
        values = critic.values(np.arange(first, last + 1) / N, states[first : last + 1])
        differences = paths.costs.T[block] + values[1:] - values[:-1]
        if paths.episodes >= _ENOUGH_TO_CENTRE:  # The mean is the critic's error between nodes.
            differences -= differences.mean(axis=1, keepdims=True)
        y = with_one(states[block] - x0[:, None])
        products[block] = (noise[block] * differences[:, None]) @ y.mT
        moments[block] = y @ y.mT
    return products, moments


def _uncorrelated(moments: Array, least_variances: Array) -> Array:
    """The `moments` of (X − x0, 1), were the states uncorrelated and at least so varied."""
    means = with_one(moments[:, :-1, -1:])
    squares = moments.diagonal(axis1=1, axis2=2)[:, :-1]
    variances = np.maximum(squares - means[:, :-1, 0] ** 2, 1e-10 * squares)
    result = means @ means.mT
    states = range(len(least_variances))
    result[:, states, states] += np.maximum(variances, least_variances)
    return result


def _control_costs(steps: Array, R: Array, moments: Array) -> Array:
    """At each knot, the mean of uᵀRu for the change u of control that each step makes."""
    return np.asarray(np.einsum("...ca,...ca->...", R @ steps, steps @ moments))
