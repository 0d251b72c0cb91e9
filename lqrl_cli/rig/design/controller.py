"""A digital controller as plain matrices, in the log's own units."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lqrl_cli.support.arrays import Array

MATRICES = ("F", "G", "f", "H", "J", "h", "W", "z0", "Z")
PATIENCE = 10  # The periods for which a missing reading is waited for, unless the goal says.
MOST_PATIENCE = 10**9  # It fits in a C long.


@dataclass(frozen=True, eq=False)
class Controller:
    """A controller with a state z of length s, which sets d controls once in each period.

    With v the measurements and then the set points, k values in all, each period does this:

        wanted = Hz + Jv + h
        u = wanted, clipped to the limits
        z ← Fz + Gv + f + W·(u − wanted)

    So W acts only while a control is at a limit, and keeps the state from winding up.
    `step` also unwraps angles, and gives up on a reading that stays missing.

    Attributes
    ----------
    tau
        The period, in seconds.
    measurements
        The names of the measured columns, and then of the disturbances.
    setpoints
        The names of the outputs that follow a set point.
    controls
        The names of the controls.
    F, G, f
        Of shapes s × s, s × k and s.
    H, J, h
        Of shapes d × s, d × k and d.
    W
        Of shape s × d.
    z0
        The state of a rig that is switched off, or at the log's mean levels if it does not settle.
    limits
        The lowest and the highest value of each control, of shape d × 2. They may be infinite.
    Z
        The map from the m measurements and then 1 to the state of a rig that rests at them, of
        shape s × (m + 1). Starting from that state avoids a kick.
    patience
        The periods for which the last controls are repeated while an input is missing.
    safe
        The value that each control then takes, by name. It is otherwise 0, or the limit nearest.
    wraps
        The period of each measurement that wraps, by name.
    centres
        For each of those, the value nearest to which its first reading is taken. It is otherwise 0.
    """

    tau: float
    measurements: list[str]
    setpoints: list[str]
    controls: list[str]
    F: Array
    G: Array
    f: Array
    H: Array
    J: Array
    h: Array
    W: Array
    z0: Array
    limits: Array
    Z: Array
    patience: int = PATIENCE
    safe: dict[str, float] = field(default_factory=dict)
    wraps: dict[str, float] = field(default_factory=dict)
    centres: dict[str, float] = field(default_factory=dict)

    @cached_property
    def guards(self) -> dict[str, Array]:
        """`safe`, `wraps` and `centres` as vectors, and `tracks`, as the exported files have them.

        A period of 0 is none. `tracks` picks the measurement of each set point.
        """
        safe = [self.safe.get(name, 0.0) for name in self.controls]
        tracks = [[name == each for each in self.measurements] for name in self.setpoints]
        return {
            "safe": np.clip(safe, self.limits[:, 0], self.limits[:, 1]),
            "wraps": np.array([self.wraps.get(name, 0) for name in self.measurements], float),
            "centres": np.array([self.centres.get(name, 0) for name in self.measurements], float),
            "tracks": np.array(tracks, float).reshape(-1, len(self.measurements)),
        }

    def start(self, measurements: Array) -> Array:
        """Give the state to start from.

        Parameters
        ----------
        measurements
            The first readings, without the set points. They may have rows for many loops.

        Returns
        -------
        array
            The `z` for the first call of `step`.
        """
        readings = nearest_turn(measurements, self.guards["centres"], self.guards["wraps"])
        return np.asarray(readings @ self.Z[:, :-1].T + self.Z[:, -1])

    def step(self, z: Array, v: Array) -> tuple[Array, Array]:
        """Run one period.

        If an input or a result is NaN or infinite, the last controls are repeated. After `patience`
        such periods in a row they are `safe`, and the next good readings start the loop afresh.

        Parameters
        ----------
        z, v
            The state, and the measurements and set points. They may have rows for many loops.

        Returns
        -------
        u : Array
            The controls, within their limits.
        z : Array
            The next state. After its s values come the last controls, the last readings and the
            count of periods missed, which a state from `start` need not have.
        """
        guards = self.guards
        z, last, seen, missed = self._parts(np.asarray(z, float))
        v = np.asarray(v, float)
        with np.errstate(all="ignore"):
            is_fresh = (missed > self.patience) | ~np.isfinite(z).all(-1, keepdims=True)
            current = np.where(is_fresh, self.start(v[..., : len(self.measurements)]), z)
            v = self.unwrapped(v, np.where(is_fresh, guards["centres"], seen))
            u, following = self.linear_step(current, v)
            wanted = current @ self.H.T + v @ self.J.T + self.h
        is_good = np.isfinite(np.concatenate((v, wanted, following), -1)).all(-1, keepdims=True)
        missed = np.where(is_good, 0, missed + 1)
        u = np.where(is_good, u, np.where(missed > self.patience, guards["safe"], last))
        seen = np.where(is_good, v[..., : len(self.measurements)], seen)
        return u, np.concatenate((np.where(is_good, following, z), u, seen, missed), -1)

    def _parts(self, z: Array) -> list[Array]:
        """The state proper, the last controls, the last readings and the periods missed."""
        ends = np.cumsum([len(self.z0), len(self.controls), len(self.measurements)])
        if z.shape[-1] == len(self.z0):
            return [z, self.guards["safe"], self.guards["centres"], np.zeros(1)]
        return np.split(z, ends, axis=-1)

    def unwrapped(self, v: Array, seen: Array) -> Array:
        """Move each angle to the turn nearest that last `seen`, and its set point nearest to it."""
        wraps = self.guards["wraps"]
        tracks = self.guards["tracks"]
        readings = nearest_turn(v[..., : len(wraps)], seen, wraps)
        setpoints = nearest_turn(v[..., len(wraps) :], readings @ tracks.T, tracks @ wraps)
        return np.concatenate((readings, setpoints), axis=-1)

    def linear_step(self, z: Array, v: Array) -> tuple[Array, Array]:
        """Give u and the next s values of z by the three equations alone."""
        wanted = z @ self.H.T + v @ self.J.T + self.h
        u = np.clip(wanted, self.limits[:, 0], self.limits[:, 1])
        return u, z @ self.F.T + v @ self.G.T + self.f + (u - wanted) @ self.W.T

    @property
    def record(self) -> dict[str, Any]:
        """Its keys of controller.json. The limits are by name, with null for an infinite one."""
        limited = zip(self.controls, self.limits, strict=True)
        return {
            "tau": self.tau,
            "measurements": self.measurements,
            "setpoints": self.setpoints,
            "controls": self.controls,
            **{name: getattr(self, name) for name in MATRICES},
            "limits": {name: pair for name, pair in limited if np.isfinite(pair).any()},
            "patience": self.patience,
            "safe": dict(zip(self.controls, self.guards["safe"].tolist(), strict=True)),
            "wraps": self.wraps,
            "centres": self.centres,
        }


def nearest_turn(values: Array, near: Array, periods: Array) -> Array:
    """Move values by whole periods, to within half a period of `near`. A period of 0 is none."""
    turns = np.floor((values - near) / np.where(periods > 0, periods, np.inf) + 0.5)
    return np.asarray(values - periods * turns)
