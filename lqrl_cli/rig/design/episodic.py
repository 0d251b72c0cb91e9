"""The time-varying gains that are best for a fitted model over one episode of length T."""

import numpy as np

from lqrl_cli.config.keys import problem
from lqrl_cli.config.keys.schedule import is_auto, read_schedule
from lqrl_cli.config.source import Source
from lqrl_cli.config.syntax.document import Node
from lqrl_cli.lq.optimal import plan_exact, plan_paper
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.rig.config import logged_hold, written_keys
from lqrl_cli.rig.design.fitted_rig import wraps_of
from lqrl_cli.rig.fit.faults import Fault
from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.rig.logs.gains import gains_table
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError

EPISODE_KEYS = ("Q", "R", "T")  # What a goal with a finite T must have.
_UNUSED = ("drift", "known", "safe_gain", "warm_up")


def plan_episode(fit: Fit, source: Source) -> list[str]:
    """Give a fit the `gains` for a goal, and their `controller` in its details.

    The model is taken as exact. There are no gains if it is unusable, has hidden states, a delay or
    a state that wraps, or overflows. The result is the warnings. Unless the model is unusable, the
    last of them says why there are none.
    """
    details = fit.details
    model = fit.model
    if details["has_hidden_states"]:
        cause = "gains.csv acts on logged states, and these are hidden. Set T: inf."
        return [Fault.NO_CONTROLLER.found(cause=cause)]
    n = len(details["states"])
    d = len(details["controls"])
    task, steps = _read_episode(source, n, d, details["median_step"])
    hold = logged_hold(source)
    if model is None or fit.trust == "unusable":
        return []
    if cause := _needs_memory(fit, model):
        return [Fault.NO_CONTROLLER.found(cause=cause)]
    drift = model.drift + model.E @ details["levels"][n + d :]
    plan = plan_paper if details["method"] == "paper" else plan_exact
    dynamics = Dynamics(A=model.A, B=model.B, drift=drift if drift.any() else None)
    policy = plan(dynamics, task, steps, hold)
    warnings = _left_out(model, source)
    details["controller"] = {"T": task.T, "steps": steps, "hold": hold}
    if not np.isfinite(policy.gains).all():
        cause = "the fitted model's cost overflows. Shorten T."
        return [*warnings, Fault.NO_CONTROLLER.found(cause=cause)]
    gains = policy.gains.copy()
    offsets = None if policy.offsets is None else policy.offsets.copy()
    for k, name in enumerate(details["controls"]):
        if name in details["held"]:  # Its effect is unknown, so it must stay where it was.
            offsets = np.zeros((steps, d)) if offsets is None else offsets
            gains[:, k] = 0
            offsets[:, k] = details["held"][name]
    fit.gains = gains_table(gains, task.T, offsets)
    return warnings


def _needs_memory(fit: Fit, model: Model) -> str:
    """Why gains on the present readings alone would do harm, or nothing if they would not."""
    if model.delay > 0:
        return (
            f"the controls act {model.delay:.3g} s late, and gains.csv cannot remember those still "
            "on their way. Set T: inf, whose controller allows for the delay."
        )
    if wraps := wraps_of(fit):
        return f"gains.csv cannot count the turns of {' and '.join(wraps)}. Set T: inf."
    return ""


def _read_episode(source: Source, n: int, d: int, step: float) -> tuple[Task, int]:
    """The costs and T, and the controller's number of steps. The plant's keys are never read.

    It runs at the log's `step`, rounded to divide T, unless the config fixes `tau` or one `N`.
    """
    unread = ("x0", "x0_cov", "sigma")
    keys = {key: node for key, node in written_keys(source).items() if key not in unread}
    task, _ = problem.read_task(keys, n, d)
    fixed: dict[str, Node] = {
        key: keys[key]
        for key in ("N", "tau")
        if key in keys and isinstance(keys[key].value, str) and not is_auto(keys[key])
    }
    steps = max(1, round(task.T / step))
    if fixed:
        schedule, _ = read_schedule(fixed, source.root, task.T, delta=0.05, grid=None)
        steps = schedule.steps[0]
    if steps > limits.STEPS or 200 * steps * n * d > limits.usable_memory():
        raise InputError(f"A controller of {steps:,} steps is too large. Set tau, or shorten T.")
    return task, steps


def _left_out(model: Model, source: Source) -> list[str]:
    """The warnings on the parts of the goal and of the model that the gains take no account of."""
    found = []
    if unused := [key for key in _UNUSED if key in source.root.value]:
        found.append(Fault.UNUSED_KEYS.found(keys=" and ".join(unused)))
    ignored = {"dry friction": model.friction.size, "disturbances' changes": model.E.size}
    if parts := [name for name, is_there in ignored.items() if is_there]:
        found.append(Fault.LEFT_OUT.found(parts=" and the ".join(parts)))
    return found
