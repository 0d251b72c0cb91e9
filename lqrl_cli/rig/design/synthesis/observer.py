"""The Kalman observer, and the constant loads by which it gives integral action.

With as many unknown constant loads as there are outputs, the observer can rest only where its
outputs are the measured ones. The regulator then puts those on their set points, whatever the true
load or the model's error (Pannocchia and Rawlings, AIChE Journal 49, 2003).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lqrl_cli.lq.solvers.steady import steady_filter
from lqrl_cli.rig.design.fitted_rig import Rig
from lqrl_cli.rig.transitions import flow, noise_covariances
from lqrl_cli.support.arrays import Array

_QUIETEST = 1e-4
"""A sensor is taken to have noise of at least this share of its output's spread in the log."""


class Loads(NamedTuple):
    """How l unknown constants act on a rig."""

    pushes: Array  # On the states' rates: n × l.
    offsets: Array  # On the outputs: p × l.


def loads_for(rig: Rig, count: int) -> Loads:
    """Choose `count` loads on a rig that its outputs can tell apart.

    Those that act as a control does come first, then those on one state, and then on one sensor.
    """
    model = rig.model
    p, n = model.C.shape
    rate = max(np.abs(model.poles).max(), 1 / model.span)
    sizes = np.append(rate * rig.state_sizes, rig.y_spreads)[:, None]
    at_rest = np.vstack((model.A, model.C)) * rig.state_sizes / sizes
    as_controls = np.vstack((model.B, model.D)) * rig.u_spreads / sizes
    chosen = np.empty((n + p, 0))
    for column in (*as_controls.T, *np.eye(n + p)):
        known = linalg.orth(np.hstack((at_rest, chosen)), rcond=1e-12)
        new = column - known @ (known.T @ column)
        if chosen.shape[1] < count and np.linalg.norm(new) > 1e-3 * np.linalg.norm(column):
            chosen = np.column_stack((chosen, column))
    return Loads(*np.vsplit(chosen * sizes, [n]))


def observer_gain(rig: Rig, loads: Loads, tau: float, pace: float, load_pace: float) -> Array:
    """Find the steady Kalman gain for the states and the l loads: (n + l) × p.

    Besides the noise that was fitted, it expects noise on the controls and loads that wander. Each
    is sized to equal all the noise before it at a chosen frequency, which sets its speed. Those
    frequencies are `pace` and `load_pace`, in radians per second.
    """
    model = rig.model
    n, count = loads.pushes.shape
    sensors = np.diag(model.sensor_noise**2 + (_QUIETEST * rig.y_spreads) ** 2)

    def matched(frequency: float, sigma: Array, pushes: Array, offsets: Array) -> Array:
        """The size of each column at which it stands out from the noise at this frequency."""
        # A little damping keeps a resonance from deciding the size.
        response = model.C @ np.linalg.inv((0.3 + 1j) * frequency * np.eye(n) - model.A)
        noise = response @ sigma
        spectrum = noise @ noise.conj().T + sensors * tau
        effects = response @ pushes + offsets
        shares = (effects.conj() * np.linalg.solve(spectrum, effects)).sum(0).real
        return np.asarray(np.where(shares > 0, shares, np.inf) ** -0.5)

    shaken = model.B * matched(pace, model.sigma, model.B, 0 * model.D)
    sigma = np.hstack((model.sigma, shaken))
    wandering = load_pace * matched(load_pace, sigma, *loads)
    sizes = np.append(rig.state_sizes, np.ones(count))
    A = np.block([[model.A, loads.pushes], [np.zeros((count, n + count))]]) * sizes / sizes[:, None]
    root = linalg.block_diag(sigma, np.diag(wandering)) if count else sigma
    noise = noise_covariances(A[None], (root / sizes[:, None])[None], np.array([tau]))[0, 0]
    deviations = np.sqrt(sensors.diagonal())
    C = np.hstack((model.C, loads.offsets)) * sizes / deviations[:, None]
    noise = (noise + noise.T) / 2 + 1e-12 * np.eye(len(A)) / np.abs(C).max() ** 2
    gain = steady_filter(flow(A, tau)[0], C, noise, np.eye(len(C))).gain
    return np.asarray(sizes[:, None] * gain / deviations)
