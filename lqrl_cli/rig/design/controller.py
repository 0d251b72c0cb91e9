"""A digital controller as plain matrices, in the log's own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqrl_cli.support.arrays import Array

MATRICES = ("F", "G", "f", "H", "J", "h", "W", "z0")


@dataclass(frozen=True, eq=False)
class Controller:
    """A controller with a state z of length s, which sets d controls once in each period.

    With v the measurements and then the set points, k values in all, each period does this:

        wanted = Hz + Jv + h
        u = wanted, clipped to the limits
        z ← Fz + Gv + f + W·(u − wanted)

    So W acts only while a control is at a limit, and keeps the state from winding up.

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
        shape s × (m + 1). Starting from that state avoids a kick. With None it is always z0.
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
    Z: Array | None = None

    @property
    def starting(self) -> Array:
        """Z, or what stands for it if there is none."""
        if self.Z is not None:
            return self.Z
        return np.column_stack((np.zeros((len(self.z0), len(self.measurements))), self.z0))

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
        return np.asarray(measurements @ self.starting[:, :-1].T + self.starting[:, -1])

    def step(self, z: Array, v: Array) -> tuple[Array, Array]:
        """Run one period.

        Parameters
        ----------
        z, v
            The state, and the measurements and set points. They may have rows for many loops.

        Returns
        -------
        u : Array
            The controls, within their limits.
        z : Array
            The next state.
        """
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
            "Z": self.starting,
            "limits": {name: pair for name, pair in limited if np.isfinite(pair).any()},
        }
