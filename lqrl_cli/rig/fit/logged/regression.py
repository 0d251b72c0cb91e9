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
MOST_ENTRIES = 300
"""The most entries of θ whose whole covariance is kept."""


@dataclass(eq=False)
class Estimate:
    """A fitted model of a plant with n states and d controls, where p = n + d.

    Attributes
    ----------
    theta
        The drift matrices θ = (A, B)ᵀ, of shape p × n.
    errors
        The standard error of each entry of θ, of shape p × n.
    noise
        The noise's covariance per unit of time, σσᵀ, of shape n × n.
    D
        For each group of steps, the map from Z = (X, U) to the increment that is expected. Its
        shape is groups × n × p.
    converged
        Whether the search for the estimate settled.
    changes
        k changes of θ, of shape k × p × n. Its error is their sum, each times an independent
        standard normal number. None if θ has over `MOST_ENTRIES`.
    """

    theta: Array
    errors: Array
    noise: Array
    D: Array
    converged: bool = True
    changes: Array | None = None


def collinearity(moments: Array) -> Array | None:
    """Find a combination of a table's columns that is always about zero, if there is one.

    Parameters
    ----------
    moments
        The sum of wwᵀ over the table's rows w, of shape k × k.

    Returns
    -------
    Array or None
        The k weights of the combination, with negligible ones set to zero. None if the columns are
        not collinear, as `COLLINEAR` defines that.
    """
    scale = np.sqrt(moments.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(moments / scale / scale[:, None])
    if values[0] > COLLINEAR:
        return None
    weakest = vectors[:, 0]
    return np.asarray(np.where(np.abs(weakest) < 3e-3, 0.0, weakest) / scale)


class Regression:
    """A recording, reduced to the second moments that the estimators need.

    They are the moments of (Z, 1, ΔX), where Z = (X, U) is the state and control at the start of a
    transition and ΔX is the change in the state. They are kept as factors, in the form that a
    simulated cycle has.

    Parameters
    ----------
    groups
        The recording's transitions, grouped by step. It is kept as an attribute.

    Attributes
    ----------
    n
        The number of states.
    p
        The number of states and controls together.
    factors
        For each group, the triangular L for which LLᵀ is the sum of wwᵀ, with w = (Z, 1, ΔX). Its
        shape is groups × k × k, where k = p + 1 + n.
    data
        The rows of `factors` that belong to Z and to ΔX, as `Observations`.
    moments
        The sum of ZZᵀ over all transitions, of shape p × p.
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
        """Present factored moments as a simulated cycle, with one step for each group.

        Parameters
        ----------
        Z
            The rows of the factors that belong to Z, of shape groups × p × k, for any k.
        increments
            The rows that belong to ΔX, of shape groups × n × k.

        Returns
        -------
        Observations
            The two arrays, with the groups' mean steps and the recording's number of episodes.
        """
        return Observations(
            episodes=self.groups.recording.episodes,
            durations=self.groups.steps,
            Z=Z,
            increments=increments,
        )

    def residuals(self, estimate: Estimate, rows: Rows) -> Array:
        """Compute the part of each increment that an estimate does not expect.

        Parameters
        ----------
        estimate
            A model that was fitted to these groups.
        rows
            The indices of rows at which transitions start.

        Returns
        -------
        Array
            The residuals, of shape len(rows) × n. Each is divided by the square root of its group's
            step, so that all steps compare.
        """
        groups = self.groups.of(rows)
        Z = self.groups.recording.at(rows)
        if len(estimate.D) == 1:
            expected = Z @ estimate.D[0].T
        else:
            expected = np.einsum("rab,rb->ra", estimate.D[groups], Z)
        root = np.sqrt(self.groups.steps[groups])[:, None]
        return np.asarray((self.groups.increments(rows) - expected) / root)

    @cached_property
    def exact(self) -> Estimate:
        """The estimate by maximum likelihood of the exact transition, found on first use."""
        estimate, _ = self.solved(self.data, self.groups.counts)
        return estimate

    def paper(self) -> Estimate:
        """Estimate θ as the paper does, by regularised least squares on ΔX ≈ τθᵀZ for a step τ.

        Returns
        -------
        Estimate
            Its standard errors measure the noise alone, not its bias of order τ.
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
        """Fit the exact transition to factored moments, by `maximise`.

        The search runs in units in which the columns and the step are about 1.

        Parameters
        ----------
        data
            The factored moments, with one step for each group.
        counts
            The number of transitions in each group.
        instruments
            Stand-ins for `data.Z`, of the same shape, to multiply the residuals by. Without them
            the fit is by maximum likelihood.

        Returns
        -------
        estimate : Estimate
            The model, in the log's units. With instruments its standard errors are not valid, and
            the caller must replace them.
        solution : Solution
            What the search found, in its own units.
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
        """Factor the `covariance` of θᵀ's entries, in the search's units, as `Estimate.changes`."""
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
