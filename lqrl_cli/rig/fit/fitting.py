"""One cycle of learning with the real world as the plant: logs in, a model and a controller out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lqrl_cli.config.config import require_keys
from lqrl_cli.config.source import Source
from lqrl_cli.rig.fit.draft import Wishes
from lqrl_cli.rig.fit.editing import intervals_of
from lqrl_cli.rig.fit.episodic import plan_episode
from lqrl_cli.rig.fit.identifying import identify
from lqrl_cli.rig.fit.measured import too_few_transitions
from lqrl_cli.rig.fit.record import details_of
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.rig.fit.storing import save_fit
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.recording import Recording, read_logs
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.listener import Listener
from lqrl_cli.support.text import quoted, suggestion
from lqrl_cli.support.version import NUMERICS, __version__

HIGHEST_ORDER = 20
METHODS = ("exact", "paper", "instruments")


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
        "median_step": float(f"{np.nanmedian(steps):.9g}"),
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
