"""The critic: a policy's cost to go, fitted to paths and their costs with no model of the plant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lqrl_cli.lq.problem.paths import Paths
from lqrl_cli.support.arrays import Array

NODES = 33
"""The most times at which the cost to go is fitted."""
_FLAT = 1e-12
"""A direction in which the states have less than this share of their variance tells nothing."""


class Critic(NamedTuple):
    """The cost to go from the state x is yᵀ·form·y, where y = (x − centre, 1).

    The centre and the form are linear in time between the nodes.
    """

    nodes: Array  # J times, as shares of the episode, from 0 to 1.
    centres: Array  # The mean state at each, J × n.
    forms: Array  # J × (n + 1) × (n + 1).

    def values(self, times: Array, states: Array) -> Array:
        """Give the L × m costs to go from `states`, L × n × m, at L `times` from 0 to 1."""
        weights = hats(self.nodes, times)
        y = with_one(states - (weights @ self.centres)[..., None])
        return _quadratic(np.tensordot(weights, self.forms, 1), y)


def crowded_ends(count: int) -> Array:
    """Give `count` times from 0 to 1, which crowd at both ends, where things change fastest."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def hats(nodes: Array, times: Array) -> Array:
    """Give the weights that interpolate linearly from `nodes` to `times`, as times × nodes."""
    places = np.interp(times, nodes, np.arange(len(nodes)))
    return np.asarray(np.maximum(0, 1 - np.abs(places[:, None] - np.arange(len(nodes)))))


def with_one(states: Array) -> Array:
    """Put a row of ones below `states`, whose last two axes are n × m."""
    return np.concatenate((states, np.ones_like(states[..., :1, :])), axis=-2)


def term_count(n: int, is_full: bool) -> int:
    """Count a critic's terms for n states. Only a full one multiplies different states."""
    return (n + 1) * (n + 2) // 2 if is_full else 2 * n + 1


def fit_critic(batch: Sequence[Paths], is_full: bool) -> Critic:
    """Fit the cost to go by least squares, one node at a time from the last.

    The target at a node is the cost up to the next node, plus the cost to go from there. The
    episodes share one feedback, but their numbers of steps may differ. Unless the critic `is_full`,
    it has the squares of the states and not their products.
    """
    fewest = min(paths.policy.steps for paths in batch)
    nodes = np.unique(np.round(crowded_ends(NODES) * fewest)) / fewest
    states, costs = map(np.concatenate, zip(*(_at(nodes, paths) for paths in batch), strict=True))
    n = states.shape[2]
    centres = states.mean(axis=0)
    forms = np.empty((len(nodes), n + 1, n + 1))
    form = np.zeros((n + 1, n + 1))
    to_go = np.zeros(len(states))
    for j in reversed(range(len(nodes))):
        y = with_one((states[:, j] - centres[j]).T)
        # Only the change is fitted, so what these states can't show is kept from the next node.
        misses = costs[:, j] + to_go - _quadratic(form, y)
        forms[j] = form = form + _fitted_form(y, misses, centres[j], is_full)
        to_go = _quadratic(form, y)
    return Critic(nodes, centres, forms)


def _at(nodes: Array, paths: Paths) -> tuple[Array, Array]:
    """The states at the steps nearest to the nodes, and the costs from each to the next."""
    steps = np.round(nodes * paths.policy.steps).astype(int)
    return paths.states[:, steps], np.add.reduceat(paths.costs, steps, axis=1)


def _quadratic(form: Array, y: Array) -> Array:
    return np.asarray(np.einsum("...am,...am->...m", y, form @ y))


def _fitted_form(y: Array, targets: Array, centre: Array, is_full: bool) -> Array:
    """Regress on the products of y's entries, in coordinates that make those well conditioned."""
    size, m = y.shape
    spread = np.sqrt((y**2).mean(axis=1))
    moves = spread > _FLAT * np.append(np.abs(centre), 0)
    whiten = np.diag(np.divide(1, spread, out=np.zeros(size), where=moves))
    rows, columns = np.triu_indices(size)
    if is_full:
        scaled = whiten @ y
        variances, directions = np.linalg.eigh(scaled @ scaled.T / m)
        lengths = np.sqrt(np.where(variances > _FLAT, variances, np.inf))
        whiten = (directions / lengths) @ directions.T @ whiten
    else:
        kept = (rows == columns) | (columns == size - 1)
        rows, columns = rows[kept], columns[kept]
    white = whiten @ y
    terms = white[rows] * white[columns]
    gram = terms @ terms.T + 1e-6 * m * np.eye(len(terms))
    upper = np.zeros((size, size))
    upper[rows, columns] = np.linalg.solve(gram, terms @ targets)
    return np.asarray(whiten.T @ (upper + upper.T) @ whiten / 2)
