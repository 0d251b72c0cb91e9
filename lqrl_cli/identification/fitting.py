"""One cycle of learning with the real world as the plant: logs in, a model and a controller out."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lqrl_cli.arrays import Array
from lqrl_cli.config import limits
from lqrl_cli.config.config import require_keys
from lqrl_cli.config.source import Source
from lqrl_cli.errors import InputError
from lqrl_cli.files import make_folder, to_json, whole_file
from lqrl_cli.identification.draft import Wishes
from lqrl_cli.identification.editing import intervals_of
from lqrl_cli.identification.episodic import plan_episode
from lqrl_cli.identification.identifying import identify
from lqrl_cli.identification.measured import too_few_transitions
from lqrl_cli.identification.model import Model
from lqrl_cli.identification.modes import Complex
from lqrl_cli.identification.record import details_of
from lqrl_cli.identification.systems import state_space
from lqrl_cli.listener import Listener
from lqrl_cli.logs.header import Columns
from lqrl_cli.logs.recording import Recording, read_logs
from lqrl_cli.store.reading import read_record
from lqrl_cli.text import quoted, slug, suggestion
from lqrl_cli.version import FORMAT, NUMERICS, __version__

HIGHEST_ORDER = 20
METHODS = ("exact", "paper", "instruments")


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


def fit_logs(
    paths: Sequence[Path],
    read: Callable[[], Recording],
    method: str,
    config: Source | None,
    out: Path | None,
    *,
    wishes: Wishes | None = None,
    read_other: Callable[[], Recording] | None = None,
    listener: Listener | None = None,
) -> Fit:
    """Fit a model to logs, plan a controller for that model, and save both.

    It raises an `InputError` if the logs are too short, or if no linear model fits them.

    Parameters
    ----------
    paths
        The log files. They are only named here, in messages and in the result.
    read
        A function that gives the recording that is in `paths`. It is called once the other
        arguments have been checked.
    method
        The estimator: "exact" for the exact transition, "instruments" for instrumental variables,
        or "paper" for the paper's least squares.
    config
        A config with the costs Q and R and the horizon T, or None for no controller.
    out
        The folder under which the fit gets a folder of its own, or None to save nothing.
    wishes
        The order and the delay, where the user gives them.
    read_other
        A function that gives a recording to score the model on, in place of a held-out part.
    listener
        Is told of progress.

    Returns
    -------
    Fit
        The model, its warnings and the controller.
    """
    if method not in METHODS:
        raise InputError(f"{quoted(method)} is not a method. {suggestion(method, METHODS)}")
    if config:
        require_keys(config.root, ("Q", "R", "T"))
    recording = read()
    other = read_other() if read_other else None
    try:
        fit = fit_recording(recording, method, wishes, other, listener)
    except np.linalg.LinAlgError:
        raise InputError(
            f"No linear model fits {paths[0]}. Check its columns and units, and look for outliers."
        ) from None
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}") from None
    fit.details = {"name": paths[0].stem, "files": [path.name for path in paths], **fit.details}
    if config:
        fit.gains = plan_episode(fit.model, config, fit.details, fit.warnings)
    if out:
        fit.folder = save_fit(fit, out)
    return fit


def fit_recording(
    recording: Recording,
    method: str,
    wishes: Wishes | None = None,
    other: Recording | None = None,
    listener: Listener | None = None,
) -> Fit:
    """Estimate a model from a recording, score it, and look for reasons to doubt it.

    Parameters
    ----------
    recording
        The transitions, from `read_logs`.
    method, wishes, listener
        As for `fit_logs`.
    other
        A recording to score the model on, in place of a held-out part.

    Returns
    -------
    Fit
        The model and its warnings, with no controller. Nothing is saved.
    """
    wishes = wishes or Wishes()
    _check(recording, method, wishes, other)
    with np.errstate(all="ignore"):  # A search tries models that overflow, and rejects them.
        found = identify(recording, method, wishes, other, listener or Listener())
    steps = intervals_of(recording)
    details = {
        "method": method,
        "episodes": recording.episodes,
        "transitions": int((recording.steps > 0).sum()),
        "dropped": recording.dropped,
        "median_step": float(f"{np.nanmedian(steps[:1_000_000]):.9g}"),
        "versions": {"lqrl": __version__, "numerics": NUMERICS},
        **details_of(found, recording),
    }
    warnings = found.remarks.refusals + found.remarks.doubts
    model = found.model
    if model is None or found.errors is None:
        return Fit(None, None, None, None, None, warnings, details)
    return Fit(model.A, model.B, *found.errors, model.sigma, warnings, details, model=model)


def reader_of(log: Path | pd.DataFrame | None, columns: Columns) -> Callable[[], Recording] | None:
    """Make `read_other` for a `log`, if there is one. All its rows are read, by these `columns`."""
    if log is None:
        return None
    return lambda: read_logs([log], replace(columns, start=None, end=None))


def _check(recording: Recording, method: str, wishes: Wishes, other: Recording | None) -> None:
    n = len(recording.states)
    p = recording.Z.shape[1]
    count = int((intervals_of(recording) > 0).sum())
    if count < 2 * p + n:
        raise too_few_transitions(count, 2 * p + n)
    if 50 * (n * p) ** 2 > limits.usable_memory():
        raise InputError(f"the standard errors for {n} states do not fit in memory. Choose fewer.")
    if recording.has_hidden_states and method != "exact":
        raise InputError(f"--method {method} needs all the states, named with --states.")
    if recording.has_hidden_states and n > HIGHEST_ORDER // 2:
        raise InputError(f"--outputs takes at most {HIGHEST_ORDER // 2} columns. Choose fewer.")
    if wishes.order is not None and not recording.has_hidden_states and wishes.order != n:
        raise InputError(
            f"the order is {n}, the number of logged states. For --order {wishes.order}, name the "
            "measured columns with --outputs."
        )
    is_whole = isinstance(wishes.order, int | np.integer) and 1 <= wishes.order <= HIGHEST_ORDER
    if wishes.order is not None and not is_whole:
        raise InputError(f"--order must be a whole number from 1 to {HIGHEST_ORDER}.")
    if wishes.delay is not None:
        trials = np.cumsum(np.isnan(intervals_of(recording)))
        longest = np.bincount(trials, np.nan_to_num(intervals_of(recording))).max()
        if not 0 <= wishes.delay < longest / 2:
            raise InputError(
                f"--delay is in seconds, from 0 to under half of the longest trial's {longest:.3g}."
            )
    if other and (len(other.states), len(other.Z.T)) != (n, p):
        raise InputError("the log to validate on has other columns. Name the same in both.")


def save_fit(
    fit: Fit, out: Path, kind: str = "fit", others: dict[str, bytes] | None = None
) -> Path:
    """Write a fit to a folder that is named by its contents, so that no other overwrites it.

    Parameters
    ----------
    fit
        The fit, with any gains.
    out
        The folder under which to make it.
    kind
        The word between the log's name and the hash.
    others
        More files for it, by their names.

    Returns
    -------
    Path
        The folder.
    """
    files = dict(others or {})
    if fit.gains is not None:
        files["gains.csv"] = fit.gains.to_csv(index=False, lineterminator="\n").encode()
    # This goes last, since it is what marks the folder as a whole result.
    files["estimate.json"] = to_json(fit.record).encode(errors="replace")
    digest = hashlib.sha256(b"".join(files.values())).hexdigest()[:10]
    folder = make_folder(out / f"{slug(fit.details['name'])}-{kind}-{digest}")
    for name, contents in files.items():
        with whole_file(folder / name) as file:
            file.write(contents)
    return folder


def open_fit(folder: Path) -> Fit:
    """Read the fit in a `folder`, or in that of an estimate.json, from any release."""
    path = folder if folder.is_file() else folder / "estimate.json"
    if not path.is_file():
        raise InputError(
            f"{folder} is not the folder of a fit. Give the one that `lqrl fit` prints."
        )
    record = read_record(path)
    try:
        model = None if record["A"] is None else Model.from_record(record)
        n = len(record["states"])
        columns = n + len(record["controls"])
        defaults = {
            "trust": "unusable" if model is None else "doubtful" if record["warnings"] else "good",
            "outputs": record["states"],
            "has_hidden_states": False,
            "disturbances": [],
            "held": {},
            "validation": None,
            "levels": np.zeros(columns),
            "spreads": np.ones(columns),
        }
        matrices = [record.pop(key) for key in ("A", "B", "A_se", "B_se", "sigma")]
        A, B, A_se, B_se, sigma = (k if k is None else np.array(k, float) for k in matrices)
        del record["format"]
        warnings = record.pop("warnings")
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or was not written by `lqrl fit`.") from None
    return Fit(
        A, B, A_se, B_se, sigma, warnings, defaults | record, folder=path.parent, model=model
    )
