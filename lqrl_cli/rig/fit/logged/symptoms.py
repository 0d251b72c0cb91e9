"""What a regression's residuals show to be wrong with it."""

import re
import shlex
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lqrl_cli.lq.limits.closed_loop import spectral_radius
from lqrl_cli.rig.fit.faults import Fault
from lqrl_cli.rig.fit.logged.moments import Rows
from lqrl_cli.rig.fit.logged.regression import Estimate, Regression
from lqrl_cli.rig.fit.signals.residuals import WEAK, evidence_of
from lqrl_cli.support.arrays import Array
from lqrl_cli.theory.relations import relation

FALSE_ALARM = 0.002  # The chance that each test warns of data that has no such fault.
_KNOWN = 2  # The standard errors by which a control's effect must differ from none.
_ROUNDING = 1e-8  # Residuals with under this share of the increments' squares are only rounding.


def inseparable(direction: Array, n: int, names: Sequence[str]) -> str:
    """Refuse a log in which a combination of the n states and the controls is always about zero.

    The `direction` has its weights, from `collinearity`, and `names` has the log's for the columns.
    """

    def named(equation: str) -> str:
        def name(match: re.Match[str]) -> str:
            column = int(match[2]) - 1 + n * (match[1] == "u")
            return names[column] if column < len(names) else match[0]

        return re.sub(r"\b([xu])([0-9]+)\b", name, equation)

    controls = direction[n:]
    if not controls.any():
        equation = relation(np.append(np.zeros(n), direction[:n]) / np.abs(direction).max(), n)
        return Fault.TIED_STATES.found(equation=named(equation.replace("u", "x")))
    equation = relation(direction / controls[np.abs(controls).argmax()], n)
    return Fault.FIXED_GAIN.found(equation=named(equation))


class Symptoms(NamedTuple):
    """What a regression's residuals show."""

    is_noise_free: bool  # Whether they are only rounding, whose patterns mean nothing.
    offset_chance: float  # That a log with no offset would show so clear a one.
    memory_chance: float  # That independent residuals would seem so correlated, either way.
    faults: list[str]  # Those that are beyond `FALSE_ALARM`.


def symptoms_of(
    regression: Regression, estimate: Estimate, method: str, has_offset: bool
) -> Symptoms:
    """Test a fit's residuals for a constant offset, sensor noise and unmodelled dynamics.

    With the instruments only the first is tested, and that never if the model `has_offset`.
    """
    if _is_noise_free(regression):
        return Symptoms(True, 1.0, 1.0, [])
    is_exempt = method == "instruments"
    D, first = (estimate.D, regression.p) if is_exempt else (regression.exact.D, 0)
    drift, covariance = _leftover(regression, D, first)
    # An offset and sensor noise each mimic the other, so they are told apart in turn.
    is_noisy, memory_chance, found = (False, 1.0, []) if is_exempt else _memory(regression, drift)
    offset_chance, offset = (1.0, []) if has_offset else _offset(regression, drift, covariance)
    return Symptoms(False, offset_chance, memory_chance, found if is_noisy else found + offset)


def doubts(regression: Regression, estimate: Estimate, method: str, seen: Symptoms) -> list[str]:
    """Give the faults of a fit: slow sampling, its symptoms, and controls of uncertain effect.

    In place of the paper's estimate the exact one is judged, except for uncertainty.
    """
    n = regression.n
    judged = estimate if method == "instruments" else regression.exact
    found = slow_sampling(judged.theta[:n], regression.groups.typical, judged.converged)
    found += seen.faults
    names = regression.groups.recording.controls
    B = estimate.theta[n:] / regression.units[:n]
    B_errors = estimate.errors[n:] / regression.units[:n]
    for name, effect, error in zip(names, B, B_errors, strict=False):
        if np.linalg.norm(effect) < _KNOWN * np.linalg.norm(error):
            found.append(Fault.TOO_UNCERTAIN.found(name=name))
    return found


def slow_sampling(A: Array, tau: float, converged: bool = True) -> list[str]:
    """Warn if the step is long for the rates in A, or if the search has not converged."""
    reach = tau * spectral_radius(A)
    if reach <= 1 and converged:
        return []
    cause = (
        f"is {reach:.2g} times the fastest fitted time scale"
        if reach > 1
        else "fits no exact transition"
    )
    return [Fault.SLOW_SAMPLING.found(tau=tau, cause=cause, shorter=0.3 * tau / max(1, reach))]


def unmodelled(symptom: str, states: list[str]) -> str:
    """Say that the logged `states` are not the whole state, as a `symptom` shows."""
    return Fault.UNMODELLED.found(symptom=symptom, outputs=shlex.quote(",".join(states)))


def _is_noise_free(regression: Regression) -> bool:
    increments = regression.data.increments
    left = increments - regression.exact.D @ regression.data.Z
    return bool(((left**2).sum((0, 2)) <= _ROUNDING * (increments**2).sum((0, 2))).all())


def _leftover(regression: Regression, D: Array, first: int) -> tuple[Array, Array]:
    """The drift that the residuals still have, and the covariance of its constant part.

    Its rows belong to the entries of Z from `first` on, and then to the constant.
    """
    p = regression.p
    root = np.sqrt(regression.groups.steps)[:, None, None]
    left = (regression.data.increments - D @ regression.data.Z) / root
    units = np.append(regression.units, 1)[first:, None]
    columns = regression.factors[:, first : p + 1] * root / units
    inverse = np.linalg.pinv((columns @ columns.mT).sum(0), 1e-12)
    covariance = inverse[-1, -1] * (left @ left.mT).sum(0) / regression.groups.counts.sum()
    return inverse @ (columns @ left.mT).sum(0) / units, covariance


def _offset(regression: Regression, drift: Array, covariance: Array) -> tuple[float, list[str]]:
    """The chance of so large a constant part of `drift`, and its warning if that is small.

    An offset that many states share may stand out in none, so they are also tested together.
    """
    errors = np.sqrt(covariance.diagonal()) + 1e-150
    scores = drift[-1] / errors
    worst = int(np.argmax(np.abs(scores)))
    alone = 2 * regression.n * special.ndtr(-abs(scores[worst]))
    together = scores @ np.linalg.pinv(covariance / errors / errors[:, None], 1e-8) @ scores
    spare = max(1, regression.groups.counts.sum() - regression.p - regression.n)
    chance = float(min(alone, special.fdtrc(regression.n, spare, together / regression.n)))
    if alone >= FALSE_ALARM:
        return chance, []
    name = regression.groups.recording.states[worst]
    return chance, [Fault.OFFSET.found(name=name, drift=drift[-1, worst])]


def _memory(regression: Regression, drift: Array) -> tuple[bool, float, list[str]]:
    """Whether there is sensor noise, which makes each residual undo a part of the one before.

    The chance of so strong a correlation, of either sign, and the warnings are given too.
    """
    products, squares, spread = np.zeros((3, regression.n))
    recording = regression.groups.recording

    def residuals(rows: Rows) -> Array:
        rate = recording.at(rows) @ drift[:-1] + drift[-1]
        expected = rate * np.sqrt(recording.steps[rows, None])
        return np.asarray(regression.residuals(regression.exact, rows) - expected)

    # A million transitions, spread over the log, show any correlation that matters.
    stride = 1 + len(recording.steps) // 10**6
    for rows in islice(recording.starts(2), 0, None, stride):
        now = residuals(rows)
        before = residuals(rows - 1)
        products = products + (now * before).sum(0)
        squares = squares + (now**2).sum(0)
        spread += ((now * before) ** 2).sum(0)
    scores = products / np.sqrt(spread + 1e-300)
    limit = -special.ndtri(FALSE_ALARM / regression.n)
    found = []
    names = recording.states
    is_noisy = bool(scores.min() < -limit)
    if is_noisy:
        k = int(scores.argmin())
        found.append(Fault.SENSOR_NOISE.found(name=names[k], correlation=products[k] / squares[k]))
    if scores.max() > limit and (products / (squares + 1e-300))[scores.argmax()] > WEAK:
        k = int(scores.argmax())
        correlation = products[k] / squares[k]
        symptom = f"successive residuals of {names[k]} have a correlation of +{correlation:.2f}"
        found.append(unmodelled(symptom, names))
    return is_noisy, float(2 * regression.n * special.ndtr(-np.abs(scores).max())), found


def residual_evidence(regression: Regression, estimate: Estimate) -> dict[str, Any]:
    """Gather what the figures of a fit show, from the first three chunks of its transitions."""
    recording = regression.groups.recording
    rows = np.concatenate(list(islice(recording.starts(), 3)))
    return evidence_of(recording.states, list(regression.residuals(estimate, rows).T))
