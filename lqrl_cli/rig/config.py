"""The keys of a config that apply to a rig and its logs, where A and B are not given."""

from typing import cast

from lqrl_cli.config.keys import problem
from lqrl_cli.config.keys.schedule import is_auto, read_schedule
from lqrl_cli.config.source import Source
from lqrl_cli.config.syntax.document import Node, choice
from lqrl_cli.lq.problem.model import Task
from lqrl_cli.lq.problem.policy import Hold
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError


def logged_hold(source: Source) -> Hold:
    """Say what stays constant over a step when a log is written or fitted.

    A log's controls are held, so that is the hold unless the config names another.

    Parameters
    ----------
    source
        The config, of which only `hold` is read.

    Returns
    -------
    Hold
        Either "control" or "gain".
    """
    return cast(Hold, choice(_written(source), "hold", ("control", "gain")))


def read_goal(source: Source, n: int, d: int, step: float) -> tuple[Task, int, Hold]:
    """Read what the controller for a rig, a real plant known only by its logs, should achieve.

    A and B are never looked at. Nor are the drift, the start and the noise.

    Parameters
    ----------
    source
        A config that has at least Q, R and T.
    n, d
        The numbers of states and controls in the log.
    step
        The time between the log's rows. The controller runs at this step, rounded to divide T,
        unless the config fixes `tau` or one `N`.

    Returns
    -------
    task : Task
        The costs and the horizon T.
    steps : int
        The number of the controller's steps in an episode.
    hold : Hold
        What stays constant over a step, as `logged_hold` gives it.
    """
    keys = {
        key: node for key, node in _written(source).items() if key not in ("x0", "x0_cov", "sigma")
    }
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
    return task, steps, logged_hold(source)


def _written(source: Source) -> dict[str, Node]:
    """The keys that the user gave. An experiment's default hold and steps are not a rig's."""
    return {key: node for key, node in source.root.value.items() if key not in source.defaulted}
