"""Trajectories of the true plant, as a log."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.learning.interface import Cycle
from lqrl_cli.lq.problem.policy import Hold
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
    episodes: int,
    seed: int,
    gains: Path | None,
    dither: float,
    listener: Listener,
) -> Iterator[str]:
    """Simulate whole episodes on the steps of a config's first cycle, as the text of a log.

    The policy is that of the file `gains`, or else the learner's first. `dither` is the standard
    deviation of noise that is added to each control.
    """
    task = config.task
    steps = config.schedule.steps[0]
    if 1000 * steps * (task.n + task.d) ** 2 > limits.usable_memory():
        raise InputError(f"Episodes of {steps:,} steps do not fit in memory as text. Lower N.")
    if gains:
        policy = read_policy(gains, task, steps, hold)
    else:
        cycle = Cycle(0, episodes, 0, steps, hold, Streams(seed, LEARNER))
        policy = config.new_learner(seed).plan(cycle)
    if dither:
        policy = replace(policy, exploration=dither)
    player = config.new_world().player(Sight())
    chunks = player.log(policy, episodes, Streams(seed, PLANT)())
    times = task.setting.length * np.arange(policy.steps + 1) / policy.steps
    with np.errstate(all="ignore"):
        yield from log_text(
            columns=["episode", "t", *signal_names(task.n, task.d)],
            times=times,
            setpoints=np.empty((len(times), 0)),
            chunks=map(_by_episode, chunks),
            progress=lambda done: listener.progress(config.name, done, episodes),
        )


def _by_episode(chunk: Chunk) -> tuple[Array, Array]:
    if not (np.isfinite(chunk.X).all() and np.isfinite(chunk.U).all()):
        raise LqrlError(
            "The state overflows under this controller. Give a better one, or shorten T."
        )
    return chunk.X.transpose(2, 0, 1), chunk.U.transpose(2, 0, 1)
