"""A, B and sigma from a recording, by each method."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqrl_cli.learning.estimators.least_squares import least_squares
from lqrl_cli.lq.problem.policy import Observations
from lqrl_cli.rig.fit.logged.likelihood import Solution, maximise
from lqrl_cli.rig.fit.logged.moments import Groups, Rows
from lqrl_cli.support.arrays import Array, square_root

COLLINEAR = 1e-6
"""Columns are collinear if their moments, at a unit diagonal, have an eigenvalue below this."""
NEGLIGIBLE = 3e-3  # A smaller weight is left out of the equation that a warning shows.
MOST_ENTRIES = 300  # The most entries of θ whose whole covariance is kept.


@dataclass(eq=False)
class Estimate:
    """A fitted model of a plant with n states and d controls, where p = n + d."""

    theta: Array  # p × n
    errors: Array  # The standard error of each entry of θ.
    noise: Array  # σσᵀ, per unit of time.
    D: Array  # For each group, the map from Z to the increment that is expected: groups × n × p.
    converged: bool = True
    changes: Array | None = None  # As in `Model.errors`, k × p × n. None past `MOST_ENTRIES`.


def collinearity(moments: Array) -> Array | None:
    """Find the weights of a combination of columns that is always about zero, if there is one.

    The `moments` are the sum of wwᵀ over a table's rows w. Negligible weights are set to zero.
    """
    scale = np.sqrt(moments.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(moments / scale / scale[:, None])
    if values[0] > COLLINEAR:
        return None
    weakest = vectors[:, 0]
    return np.asarray(np.where(np.abs(weakest) < NEGLIGIBLE, 0.0, weakest) / scale)


class Regression:
    """A recording, reduced to the second moments of w = (Z, 1, ΔX).

    - `factors` has each group's triangular L with LLᵀ = Σ wwᵀ: groups × k × k, for k = p + 1 + n.
    - `data` has the rows of those that belong to Z and to ΔX, in the form of a simulated cycle.
    - `moments` is the sum of ZZᵀ over all transitions.
    """

    def __init__(self, groups: Groups) -> None:
        def columns(rows: Rows) -> list[Array]:
            return [groups.recording.at(rows), np.ones((len(rows), 1)), groups.increments(rows)]

        self.groups = groups
        self.n = groups.n
        self.p = groups.recording.Z.shape[1]
        self.factors = groups.factors(columns)
        self.data = self.observations(self.factors[:, : self.p], self.factors[:, -self.n :])
        self.moments: Array = (self.data.Z @ self.data.Z.mT).sum(0)

    def observations(self, Z: Array, increments: Array) -> Observations:
        """Present rows of factors as a simulated cycle, with one step for each group."""
        episodes = self.groups.recording.episodes
        return Observations(
            episodes=episodes, durations=self.groups.steps, Z=Z, increments=increments
        )

    def residuals(self, estimate: Estimate, rows: Rows) -> Array:
        """Give the residuals from these rows, each over its step's root so that all compare."""
        groups = self.groups.of(rows)
        Z = self.groups.recording.at(rows)
        is_even = len(estimate.D) == 1
        expected = Z @ estimate.D[0].T if is_even else np.vecdot(estimate.D[groups], Z[:, None])
        root = np.sqrt(self.groups.steps[groups])[:, None]
        return np.asarray((self.groups.increments(rows) - expected) / root)

    @cached_property
    def exact(self) -> Estimate:
        """The estimate by maximum likelihood of the exact transition, found on first use."""
        estimate, _ = self.solved(self.data, self.groups.counts)
        return estimate

    def paper(self) -> Estimate:
        """Estimate θ as the paper does, by regularised least squares on ΔX ≈ τθᵀZ.

        The standard errors measure the noise alone, and not the bias of order τ.
        """
        theta = least_squares(self.data).theta
        tau = self.groups.steps[:, None, None]
        residuals = self.data.increments - tau * theta.T @ self.data.Z
        noise = (residuals @ residuals.mT / tau).sum(0) / (self.groups.counts.sum() - self.p)
        V = (tau * self.data.Z @ self.data.Z.mT).sum(0)
        inverse = np.linalg.inv(V + np.eye(self.p))
        errors = np.sqrt(np.outer(np.diag(inverse @ V @ inverse), noise.diagonal()))
        changes = None
        if theta.size <= MOST_ENTRIES:
            root = np.kron(square_root(inverse @ V @ inverse), square_root(noise))
            changes = np.asarray(root.T.reshape(-1, *theta.shape), float)
        return Estimate(theta=theta, errors=errors, noise=noise, D=tau * theta.T, changes=changes)

    def solved(
        self, data: Observations, counts: Array, instruments: Array | None = None
    ) -> tuple[Estimate, Solution]:
        """Fit the exact transition by `maximise`, in units in which Z and the step are about 1.

        The estimate is in the log's units, and the solution in the search's. With instruments the
        standard errors are not valid, and the caller must replace them.
        """
        size = self.units[:, None]
        tau = self.groups.typical
        state = size[: self.n]
        scaled = replace(
            data,
            durations=data.durations / tau,
            Z=data.Z / size,
            increments=data.increments / state,
        )
        found = maximise(scaled, counts, None if instruments is None else instruments / size)
        covariance = np.asarray(np.linalg.inv(found.jacobian), float)
        variances = np.abs(covariance.diagonal()).reshape(self.n, self.p).T
        estimate = Estimate(
            theta=found.theta * self.theta_units,
            errors=np.sqrt(variances) * self.theta_units,
            noise=found.noise * state * state.T / tau,
            D=found.law.D * state / size.T,
            converged=found.converged,
            changes=self.changes(covariance) if instruments is None else None,
        )
        return estimate, found

    def changes(self, covariance: Array) -> Array | None:
        """Factor the covariance of θᵀ's entries, in the search's units, as `Estimate.changes`."""
        if len(covariance) > MOST_ENTRIES:
            return None
        root = square_root(covariance)
        return np.asarray(root.T.reshape(-1, self.n, self.p).mT * self.theta_units)

    @property
    def units(self) -> Array:
        """The root mean square of each of the p entries of Z, which is its unit in the search."""
        return np.asarray(np.sqrt(self.moments.diagonal() / self.groups.counts.sum()))

    @property
    def theta_units(self) -> Array:
        """The p × n factors that take each entry of θ from the search's units to the log's."""
        return np.outer(1 / self.units, self.units[: self.n]) / self.groups.typical
