"""The time-varying gains that are best for a fitted model over one episode of length T."""

from typing import Any

import numpy as np
import pandas as pd

from lqrl_cli.config.source import Source
from lqrl_cli.lq.problem.model import Dynamics
from lqrl_cli.lq.solvers.planning import plan_exact, plan_paper
from lqrl_cli.rig.config import read_goal
from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.logs.gains import gains_table


def plan_episode(
    model: Model | None, config: Source, details: dict[str, Any], warnings: list[str]
) -> pd.DataFrame | None:
    """Plan the contents of gains.csv, which act on the logged states.

    Parameters
    ----------
    model
        The fitted model, which is taken as exact.
    config
        The costs Q and R, and the horizon T.
    details
        The fit's details, as in estimate.json. Those of the controller are added.
    warnings
        Receives any reason that the gains are missing or are not to be relied on.

    Returns
    -------
    DataFrame or None
        The table of `gains_table`. None if the fit is unusable, or its states are hidden.
    """
    if details["has_hidden_states"]:
        warnings.append(
            "No controller: gains.csv acts on logged states, and these are hidden. Set T: inf."
        )
        return None
    n = len(details["states"])
    d = len(details["controls"])
    task, steps, hold = read_goal(config, n, d, details["median_step"])
    if model is None or details["trust"] == "unusable":
        return None
    drift = model.drift + model.E @ details["levels"][n + d :]
    plan = plan_paper if details["method"] == "paper" else plan_exact
    dynamics = Dynamics(A=model.A, B=model.B, drift=drift if drift.any() else None)
    policy = plan(dynamics, task, steps, hold)
    if unused := [key for key in ("drift", "known") if key in config.root.value]:
        warnings.append(
            f"Not used: the config's {' and '.join(unused)}. fit estimates all of A and B from the "
            "log, and a drift if the log shows one."
        )
    ignored = {
        f"delay of {model.delay:.3g} s": model.delay,
        "dry friction": model.friction.size,
        "disturbances' changes": model.E.size,
    }
    if parts := [name for name, is_there in ignored.items() if is_there]:
        warnings.append(f"Left out of gains.csv: the {' and the '.join(parts)}. Set T: inf.")
    details["controller"] = {"T": task.T, "steps": steps, "hold": hold}
    if not np.isfinite(policy.gains).all():
        warnings.append("No controller: the fitted model's cost overflows. Shorten T.")
        return None
    gains = policy.gains.copy()
    offsets = None if policy.offsets is None else policy.offsets.copy()
    for k, name in enumerate(details["controls"]):
        if name in details["held"]:  # Its effect is unknown, so it must stay where it was.
            offsets = np.zeros((steps, d)) if offsets is None else offsets
            gains[:, k] = 0
            offsets[:, k] = details["held"][name]
    return gains_table(gains, task.T, offsets)
