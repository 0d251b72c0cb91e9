"""A fitted model in the log's own units, with what follows from it and how uncertain it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg, special

from lqrl_cli.rig.fit.search.modes import Complex
from lqrl_cli.support.arrays import Array

UNCERTAIN = ("A", "B", "E", "friction", "drift", "C", "D", "delay")
"""The attributes of a model whose errors are kept."""
RESPONSE = ("A", "B", "C", "D", "delay")  # Those that decide how it answers its controls.
BY_CHANCE = 3.5  # An estimate within so many standard errors of 0 may be 0.
SLOW = 2  # A mode is slow if the longest trial lasts fewer of its time constants.
ALARM = 0.001  # The chance that a test finds an effect or a correlation where there is none.
_STILL = 2e-3  # A mode that changes by under this share in a trial is an integrator.
_INFINITE = 1e6  # A zero that is so many times faster than any pole is only rounding.


@dataclass(frozen=True, eq=False)
class Model:
    """A rig with n states X, d controls u, e disturbances w and p outputs y.

    dX = (AX + B·u(t − delay) + E·w + friction·sign(v) + drift) dt + σ dW, and
    y = CX + D·u(t − delay) + y_offset + noise, where v is f speeds that meet dry friction.
    """

    A: Array  # n × n
    B: Array  # n × d
    E: Array  # n × e
    friction: Array  # n × f
    drift: Array  # n
    C: Array  # p × n
    D: Array  # p × d
    y_offset: Array  # p
    delay: float  # In seconds.
    sigma: Array  # n × n, and lower triangular.
    sensor_noise: Array  # The standard deviation of the noise on each output.
    span: float  # The seconds in the longest trial that it was fitted to.
    # For each name in `UNCERTAIN`, k changes of that field, stacked on a first axis. The model's
    # error is their sum, each times an independent standard normal number. It is empty if the model
    # is too large for them to be kept.
    errors: dict[str, Array]

    @property
    def order(self) -> int:
        """The number of states, n."""
        return len(self.A)

    def moved(self, weights: Array) -> Self:
        """Add the k changes in `errors` to the model, each times one of the `weights`."""
        changes: dict[str, Any] = {
            name: getattr(self, name) + np.tensordot(weights, stack, 1)
            for name, stack in self.errors.items()
        }
        return replace(self, **changes)

    def standard_error(self, quantity: Callable[["Model"], Any]) -> Array:
        """Give the standard error of a quantity of the model, to first order. NaN if unknown."""
        centre = np.asarray(quantity(self))
        if not self.errors:
            return np.full(centre.shape, np.nan)
        nudge = 1e-5
        nudged = [quantity(self.moved(nudge * each)) for each in np.eye(len(self.errors["A"]))]
        return np.asarray(np.linalg.norm(np.array(nudged) - centre, axis=0) / nudge)

    @cached_property
    def poles(self) -> Complex:
        """The eigenvalues of A, per second, from the one that grows fastest or decays slowest."""
        return np.asarray(np.sort_complex(np.linalg.eigvals(self.A))[::-1], complex)

    @cached_property
    def zeros(self) -> Complex:
        """The rates at which some moving control leaves every output still, from the slowest.

        Unless there are as many outputs as controls that act, there are none.
        """
        acts = np.vstack((self.B, self.D)).any(axis=0)
        if acts.sum() != len(self.C):
            return np.empty(0, complex)
        system = np.block([[self.A, self.B[:, acts]], [self.C, self.D[:, acts]]])
        found = linalg.eigvals(system, np.diag(np.arange(len(system)) < self.order).astype(float))
        found = found[np.abs(found) < _INFINITE * np.abs(self.poles).max()]
        return np.asarray(found[np.argsort(np.abs(found), kind="stable")], complex)

    @cached_property
    def pole_errors(self) -> Array:
        """The standard error of the real part of each pole. NaN if unknown."""
        if not self.errors:
            return np.full(self.order, np.nan)
        poles, right = np.linalg.eig(self.A)
        moves = np.einsum("ia,kab,bi->ki", np.linalg.pinv(right), self.errors["A"], right)
        order = np.lexsort((poles.imag, poles.real))[::-1]
        return np.asarray(np.linalg.norm(moves.real, axis=0)[order])

    @cached_property
    def integrators(self) -> Array:
        """For each pole, whether the log cannot tell it from 0."""
        rates = np.abs(self.poles)
        is_chance = (rates < BY_CHANCE * self.pole_errors) & (rates * self.span < SLOW)
        return np.asarray(is_chance | (rates * self.span < _STILL))

    @property
    def settles(self) -> bool:
        """Whether the rig comes to rest under constant inputs."""
        return bool(self.poles[0].real < 0 and not self.integrators.any())

    @property
    def runs_away(self) -> bool:
        """Whether a mode would grow by e within the longest trial."""
        return bool(self.poles[0].real * self.span > 1)

    @property
    def dc_gain(self) -> Array | None:
        """The lasting change in each output per unit of each control, or None if it integrates."""
        return None if self.integrators.any() else steady_gain(self)

    def widened(self, controls: list[bool], disturbances: list[bool]) -> Self:
        """Add inputs with no effect, wherever `controls` and `disturbances` are false."""
        return self._mapped(
            np.eye(len(controls))[controls], np.eye(len(disturbances))[disturbances]
        )

    def narrowed(self, controls: list[bool], disturbances: list[bool]) -> Self:
        """Drop the inputs for which `controls` and `disturbances` are false."""
        kept = (np.eye(len(controls))[controls], np.eye(len(disturbances))[disturbances])
        return self._mapped(*(each.T for each in kept))

    def with_states(self, kept: list[int]) -> Self:
        """Keep only some states of a model whose outputs are its states."""

        def cut(name: str, values: Array, first: int) -> Array:
            values = values if name == "delay" else values.take(kept, first)
            return values.take(kept, first + 1) if name in ("A", "C") else values

        names = (*UNCERTAIN, "y_offset", "sensor_noise")
        own: dict[str, Any] = {name: cut(name, getattr(self, name), 0) for name in names}
        own["sigma"] = lower_root(self.sigma[kept] @ self.sigma[kept].T)
        errors = {name: cut(name, stack, 1) for name, stack in self.errors.items()}
        return replace(self, errors=errors, **own)

    def _mapped(self, controls: Array, disturbances: Array) -> Self:
        places = {"B": controls, "D": controls, "E": disturbances}
        errors = {
            name: stack @ places[name] if name in places else stack
            for name, stack in self.errors.items()
        }
        mapped: dict[str, Any] = {name: getattr(self, name) @ places[name] for name in places}
        return replace(self, errors=errors, **mapped)


def steady_gain(model: Model) -> Array:
    """Give D − CA⁻¹B for a model, of shape p × d."""
    return np.asarray(model.D - model.C @ np.linalg.solve(model.A, model.B))


def frequency_response(rates: Array, A: Array, B: Array, C: Array, D: Array) -> Complex:
    """Give C(iω − A)⁻¹B + D at each of some rates ω: rates × p × d."""
    shifted = 1j * rates[:, None, None] * np.eye(len(A)) - A
    return np.asarray(C @ np.linalg.solve(shifted, B[None]) + D)


def lower_root(noise: Array) -> Array:
    """Give the lower triangular σ for which σσᵀ is the n × n `noise`. Data shows no more."""
    ridge = np.diag(1e-12 * noise.diagonal() + 1e-300)
    return np.asarray(np.linalg.cholesky(noise + ridge), float)


def is_reached(model: Model, pole: complex) -> bool:
    """Tell whether the controls of a model act on the mode of this pole beyond chance."""
    anchor = _left_vector(model, pole).conj()

    def reach(each: Model) -> Array:
        vector = _left_vector(each, pole)
        found = vector @ each.B / (vector @ anchor)
        return np.concatenate((found.real, found.imag))

    scores = reach(model) / (model.standard_error(reach) + 1e-9 * np.abs(model.B).max())
    return bool(scores @ scores > special.chdtri(model.B.shape[1] * (1 + bool(pole.imag)), ALARM))


def _left_vector(model: Model, pole: complex) -> Array:
    """The row w with wA = λw, for the λ nearest to the pole."""
    poles, vectors = np.linalg.eig(model.A.T)
    return np.asarray(vectors[:, np.abs(poles - pole).argmin()])
