"""The result of `lqrl.fit`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.modes import Complex
from lqrl_cli.rig.fit.systems import state_space
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.version import FORMAT


@dataclass(eq=False)
class Fit:
    """A model fitted to logs, with any reasons to doubt it, and optionally a controller.

    The model has n states X, d controls u, e disturbances w and p outputs y:
    dX = (AX + B·u(t − delay) + E·w + drift) dt + σ dW, and
    y = CX + D·u(t − delay) + y_offset + noise. Its parts are None where the log cannot give them.

    Attributes
    ----------
    A
        The effect of the states on their rate of change, of shape n × n.
    B
        The effect of the controls on that rate, of shape n × d.
    A_se, B_se
        The standard error of each entry of A and of B, in the same shapes.
    sigma
        The noise matrix σ, of shape n × n. Data reveals only σσᵀ, so this is its lower triangular
        factor.
    warnings
        The reasons not to trust the fit, each with what to do about it.
    details
        The rest of estimate.json, such as the method, the columns' names, the number of transitions
        and the median step.
    gains
        The controller, for u = +Kx + k, as in gains.csv: a row for each step, with its start `t`,
        `K_i_j` and any `offset_i`. None if there is no config, if the fit is unusable or has
        hidden states, or if the model's cost overflows.
    folder
        Where the files were saved, or None if they were not.
    model
        The whole model, with its uncertainty.
    design
        The `Design` for a goal with no end, if one was given and could be met.
    """

    A: Array | None
    B: Array | None
    A_se: Array | None
    B_se: Array | None
    sigma: Array | None
    warnings: list[str]
    details: dict[str, Any] = field(repr=False)
    gains: pd.DataFrame | None = field(default=None, repr=False)
    folder: Path | None = None
    model: Model | None = field(default=None, repr=False)
    design: Any = field(default=None, repr=False)

    @property
    def trust(self) -> str:
        """The verdict: "good", "doubtful" (read `warnings`) or "unusable"."""
        return str(self.details["trust"])

    @property
    def validation(self) -> Array | None:
        """The score of each output on held-out rows, where 100 is perfect, or None."""
        return self.details["validation"]  # type: ignore[no-any-return]

    @property
    def C(self) -> Array | None:
        """The map from the states to the outputs, p × n. It is I if the states are logged."""
        return None if self.model is None else self.model.C

    @property
    def D(self) -> Array | None:
        """The direct effect of the controls on the outputs, p × d."""
        return None if self.model is None else self.model.D

    @property
    def E(self) -> Array | None:
        """The effect of the disturbances on the states' rates, n × e."""
        return None if self.model is None else self.model.E

    @property
    def drift(self) -> Array | None:
        """The constant push on each state, of length n."""
        return None if self.model is None else self.model.drift

    @property
    def y_offset(self) -> Array | None:
        """The constant in each output, of length p."""
        return None if self.model is None else self.model.y_offset

    @property
    def delay(self) -> float | None:
        """The seconds by which the controls act late."""
        return None if self.model is None else self.model.delay

    @property
    def order(self) -> int | None:
        """The number of states, n."""
        return None if self.model is None else self.model.order

    @property
    def poles(self) -> Complex | None:
        """The eigenvalues of A, per second, from the slowest to decay."""
        return None if self.model is None else self.model.poles

    @property
    def dc_gain(self) -> Array | None:
        """The steady gain from each control to each output, p × d. None if the rig integrates."""
        return None if self.model is None else self.model.dc_gain

    def system(self) -> Any:
        """Give the model to python-control, without its constants, its friction and its delay.

        Returns
        -------
        control.StateSpace
            In continuous time, from the controls and then the disturbances to the outputs.
        """
        model = self.model
        if model is None:
            raise InputError(f"This fit has no model. {' '.join(self.warnings[:1])}")
        B = np.hstack((model.B, model.E))
        D = np.hstack((model.D, np.zeros((len(model.C), model.E.shape[1]))))
        inputs = [*self.details["controls"], *self.details["disturbances"]]
        return state_space((model.A, B, model.C, D), inputs, self.details["outputs"], 0)

    @property
    def record(self) -> dict[str, Any]:
        """The contents of estimate.json: the format's number, matrices, warnings and details."""
        matrices = {key: getattr(self, key) for key in ("A", "B", "A_se", "B_se", "sigma")}
        return {"format": FORMAT, **matrices, "warnings": self.warnings, **self.details}
