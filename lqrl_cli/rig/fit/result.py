"""The result of `lqrl.fit`, and its folder."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np
import pandas as pd

from lqrl_cli.config.matrices.estimate_file import FIT_FILE, read_estimate
from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.search.modes import Complex
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError, LqrlError
from lqrl_cli.support.files import make_folder, to_json, whole_file
from lqrl_cli.support.text import slug
from lqrl_cli.support.version import FORMAT

Value = TypeVar("Value")


class _OfModel(Generic[Value]):
    """An attribute of a fit that is its model's, or None if it has no model."""

    def __init__(self, meaning: str) -> None:
        self.__doc__ = meaning

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, fit: "Fit | None", owner: type) -> Value | None:
        return cast(Value, self) if fit is None else getattr(fit.model, self.name, None)


@dataclass(eq=False)
class Fit:
    """A model fitted to logs, with any reasons to doubt it, and optionally a controller.

    The model has n states X, d controls u, e disturbances w, p outputs y, and f speeds v that meet
    dry friction: dX = (AX + B·u(t − delay) + E·w + friction·sign(v) + drift) dt + σ dW, and
    y = CX + D·u(t − delay) + y_offset + noise. Each of those is an attribute, which is None if the
    log gives no model.

    Attributes
    ----------
    model
        The whole model, with its uncertainty.
    A_se, B_se
        The standard error of each entry of A and of B, in the same shapes.
    warnings
        The reasons not to trust the fit, each with what to do about it.
    details
        The rest of estimate.json, such as the method, the columns' names, the number of transitions
        and the median step.
    gains
        The controller, for u = +Kx + k, as in gains.csv: a row for each step, with its start `t`,
        `K_i_j` and any `offset_i`. None unless there is a goal with a finite T. None too if the fit
        is unusable or has hidden states, or if the model's cost overflows.
    folder
        Where the files were saved, or None if they were not.
    design
        The `Design` for a goal with no end, if one was given and could be met.
    time
        Always "continuous". A config in discrete time refuses a fit as its system.
    """

    model: Model | None
    A_se: Array | None
    B_se: Array | None
    warnings: list[str]
    details: dict[str, Any]
    gains: pd.DataFrame | None = None
    folder: Path | None = None
    design: Any = None
    time: ClassVar[str] = "continuous"
    A = _OfModel[Array]("The effect of the states on their rate of change, n × n.")
    B = _OfModel[Array]("The effect of the controls on that rate, n × d.")
    C = _OfModel[Array]("The map from the states to the outputs, p × n, or I if they are logged.")
    D = _OfModel[Array]("The direct effect of the controls on the outputs, p × d.")
    E = _OfModel[Array]("The effect of the disturbances on the states' rates, n × e.")
    friction = _OfModel[Array]("The effect of each rubbing speed's sign on those rates, n × f.")
    drift = _OfModel[Array]("The constant push on each state, of length n.")
    y_offset = _OfModel[Array]("The constant in each output, of length p.")
    sigma = _OfModel[Array]("The noise σ, n × n. Data shows only σσᵀ, so it is lower triangular.")
    sensor_noise = _OfModel[Array]("The standard deviation of each output's noise, of length p.")
    delay = _OfModel[float]("The seconds by which the controls act late.")
    order = _OfModel[int]("The number of states, n.")
    poles = _OfModel[Complex]("The eigenvalues of A, per second, from the slowest to decay.")
    zeros = _OfModel[Complex]("The zeros, per second. There are none unless p equals d.")
    dc_gain = _OfModel[Array]("The steady gains, p × d. None if the rig integrates.")

    def __repr__(self) -> str:
        shown = ("A", "B", "A_se", "B_se", "sigma", "warnings", "folder")
        return f"Fit({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @property
    def trust(self) -> str:
        """The verdict: "good", "doubtful" (read `warnings`) or "unusable"."""
        return str(self.details["trust"])

    @property
    def validation(self) -> Array | None:
        """The score of each output on held-out rows, where 100 is perfect, or None."""
        return self.details["validation"]  # type: ignore[no-any-return]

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


def save_fit(
    fit: Fit, out: Path, kind: str = "fit", others: dict[str, bytes] | None = None
) -> Path:
    """Write a fit, and any `others` by their names, to a new folder under `out`, and give that.

    The folder is named by the log, the `kind` and the contents, so that no other overwrites it.
    """
    files = dict(others or {})
    if fit.gains is not None:
        files["gains.csv"] = fit.gains.to_csv(index=False, lineterminator="\n").encode()
    # This goes last, since it is what marks the folder as a whole result.
    files[FIT_FILE] = to_json(fit.record).encode(errors="replace")
    digest = hashlib.sha256(b"".join(files.values())).hexdigest()[:10]
    folder = make_folder(out / f"{slug(fit.details['name'])}-{kind}-{digest}")
    for name, contents in files.items():
        with whole_file(folder / name) as file:
            file.write(contents)
    return folder


def open_fit(folder: Path) -> Fit:
    """Read a fit of any release, from its folder or its estimate.json."""
    path = folder if folder.is_file() else folder / FIT_FILE
    if not path.is_file():
        raise InputError(
            f"{folder} is not the folder of a fit. Give the one that `lqrl fit` prints."
        )
    record, fields = read_estimate(path)
    model = None if fields is None else Model(**fields)
    own = ("A", "B", "A_se", "B_se", "sigma", "warnings")
    details = {key: value for key, value in record.items() if key not in own}
    return Fit(
        model, record["A_se"], record["B_se"], record["warnings"], details, folder=path.parent
    )


def state_space(
    matrices: Sequence[Array], inputs: list[str], outputs: list[str], tau: float
) -> Any:
    """Make a `control.StateSpace` from A, B, C and D, with the period `tau`, or 0 for none.

    A point in a signal's name becomes an underscore, since python-control forbids it.
    """
    try:
        import control
    except ImportError:
        raise LqrlError("This needs python-control. Install it with: pip install control") from None
    inputs, outputs = ([name.replace(".", "_") for name in names] for names in (inputs, outputs))
    return control.ss(*matrices, tau, inputs=inputs, outputs=outputs)
