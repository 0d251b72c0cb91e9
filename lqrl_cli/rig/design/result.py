"""A design, and the files that it is saved as."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lqrl_cli.rig.design.closed_loop.stability import Margins
from lqrl_cli.rig.design.controller import Controller
from lqrl_cli.rig.design.formats.exports import exported
from lqrl_cli.rig.fit.result import Fit, state_space
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import to_json
from lqrl_cli.support.version import FORMAT, __version__


@dataclass(eq=False)
class Design:
    """A controller for a fitted rig, and what to expect of it.

    A goal with a finite T gives only `gains`.

    Attributes
    ----------
    fit
        The fit that it was made for.
    controller
        Its matrices, and a `step` method that runs them.
    margins
        The margins of gain and of phase at each control, by its name.
    stable_share
        The share of the plausible models that it keeps stable.
    responses
        The steps in the set points and in the load, as in responses.json.
    warnings
        Reasons for care.
    details
        The rest of controller.json, such as how far the design was `backed_off`.
    folder
        Where the files were saved, or None if they were not.
    """

    fit: Fit = field(repr=False)
    controller: Controller | None = field(default=None, repr=False)
    margins: dict[str, Margins] = field(default_factory=dict)
    stable_share: float | None = None
    responses: list[dict[str, Any]] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    folder: Path | None = None

    @property
    def gains(self) -> pd.DataFrame | None:
        """For a finite T, the table of gains.csv."""
        return self.fit.gains

    @property
    def record(self) -> dict[str, Any]:
        """The contents of controller.json."""
        margins = {name: {"gain_db": k.gain_db, **k._asdict()} for name, k in self.margins.items()}
        return {
            "format": FORMAT,
            "name": self.fit.details["name"],
            **self._constant.record,
            "margins": margins,
            "stable_share": self.stable_share,
            "warnings": self.warnings,
            **self.details,
            "versions": {"lqrl": __version__},
        }

    @property
    def _constant(self) -> Controller:
        if self.controller is None:
            raise InputError("A goal with a finite T has only its gains. Set T: inf.")
        return self.controller

    def system(self) -> Any:
        """Give the controller to python-control, without its constants, limits and wraps.

        Returns
        -------
        control.StateSpace
            In discrete time, from the measurements and then the set points to the controls. Close
            the loop with positive feedback.
        """
        own = self._constant
        inputs = [*own.measurements, *(f"{name} set point" for name in own.setpoints)]
        return state_space((own.F, own.G, own.H, own.J), inputs, own.controls, own.tau)

    def files(self) -> dict[str, bytes]:
        """Give the contents of each of its files, by name. Those of the fit are not among them."""
        if self.controller is None:
            return {}
        return {
            **exported(self.controller, self.fit.details["name"]),
            "responses.json": to_json({"format": FORMAT, "steps": self.responses}).encode(),
            "controller.json": to_json(self.record).encode(),
        }
