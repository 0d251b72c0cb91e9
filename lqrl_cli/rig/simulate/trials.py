"""Trajectories of the true plant, as a log."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.learning.interface import Cycle
from lqrl_cli.lq.problem.policy import Hold, Policy
from lqrl_cli.lq.setting.setting import Setting
from lqrl_cli.rig.logs.gains import read_policy
from lqrl_cli.rig.simulate.log_text import log_text, signal_names
from lqrl_cli.simulation.paths import Chunk
from lqrl_cli.support import limits
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError, LqrlError
from lqrl_cli.support.listener import Listener
from lqrl_cli.support.streams import LEARNER, PLANT, Streams
from lqrl_cli.worlds.player import Sight


def simulated_log(
    config: Config,
    hold: Hold,
    count: int,
    seed: int,
    gains: Path | None,
    dither: float,
    listener: Listener,
) -> Iterator[str]:
    """Simulate a `count` of episodes, or of a trajectory's steps, as the text of a log.

    The policy is that of the file `gains`, or else the first that the experiment plays. `dither` is
    the standard deviation of noise on each control, in place of that policy's exploration.
    """
    task = config.task
    setting = task.setting
    steps = config.schedule.steps[0]
    if not setting.is_endless and 1000 * steps * (task.n + task.d) ** 2 > limits.usable_memory():
        key = "T" if setting.is_discrete else "N"
        raise InputError(f"Episodes of {steps:,} steps do not fit in memory as text. Lower {key}.")
    if gains:
        policy = read_policy(gains, task, steps, hold)
    else:
        policy = _first_policy(config, hold, count, seed)
    if dither:
        policy = replace(policy, exploration=dither)
    player = config.new_world().player(Sight(), seed)
    played = player.log(policy, count, Streams(seed, PLANT)())
    chunks = (_signals(chunk, setting) for chunk in played)
    columns = ["episode"] * (not setting.is_endless) + ["t", *signal_names(task.n, task.d)]
    tau = setting.length / (1 if setting.is_endless else policy.steps)
    progress = partial(listener.progress, config.name, total=count)
    with np.errstate(all="ignore"):
        yield from log_text(columns, tau, chunks, setting.is_endless, progress)


def _first_policy(config: Config, hold: Hold, count: int, seed: int) -> Policy:
    """That of any warm-up, or else the learner's plan for its guess."""
    if config.warm_up:
        return replace(config, hold=hold).warm_up_policy()
    cycle = Cycle(0, count, 0, config.schedule.steps[0], hold, Streams(seed, LEARNER))
    return config.new_learner(seed).plan(cycle)


def _signals(chunk: Chunk, setting: Setting) -> tuple[Array, ...]:
    """A chunk as `log_text` takes it. There are no set points."""
    if not (np.isfinite(chunk.X).all() and np.isfinite(chunk.U).all()):
        remedy = setting.remedies[0] if setting.is_endless else "shorten T"
        raise LqrlError(
            f"The state overflows under this controller. Give a better one, or {remedy}."
        )
    X = chunk.X.transpose(2, 0, 1)
    U = chunk.U.transpose(2, 0, 1)
    if setting.is_endless:  # Each step is an episode that starts where the last ended.
        X = np.vstack((X[:, 0], X[-1, 1]))[None]
        U = U.swapaxes(0, 1)
    return X, U, np.empty((X.shape[1], 0))
