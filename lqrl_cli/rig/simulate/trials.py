"""Trajectories of the true plant, as a log."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.learning.interface import Cycle
from lqrl_cli.lq.problem.policy import Hold
from lqrl_cli.rig.logs.gains import read_policy
from lqrl_cli.simulation.plant import Plant
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError, LqrlError
from lqrl_cli.support.listener import Listener
from lqrl_cli.support.streams import LEARNER, PLANT, Streams


def simulated_log(
    config: Config,
    hold: Hold,
    episodes: int,
    seed: int,
    gains: Path | None,
    dither: float,
    listener: Listener,
) -> Iterator[str]:
    """Simulate whole episodes under one policy, as the text of a log that `fit` reads.

    Parameters
    ----------
    config
        It gives the true plant, and the steps of its first cycle.
    hold
        What stays constant over a step.
    episodes
        How many to write.
    seed
        Picks the noise.
    gains
        A gains.csv to play. With None, the learner's first policy is played.
    dither
        The standard deviation of the noise that is added to each control.
    listener
        Is told of progress.

    Yields
    ------
    str
        The header, and then the rows of a chunk of episodes at a time.
    """
    task = config.task
    steps = config.schedule.steps[0]
    if not 0 <= dither < 1e100:
        raise InputError(f"--dither must be zero or positive, not {dither:g}.")
    if 1000 * steps * (task.n + task.d) ** 2 > limits.usable_memory():
        raise InputError(f"Episodes of {steps:,} steps do not fit in memory as text. Lower N.")
    if gains:
        policy = read_policy(gains, task, steps, hold)
    else:
        cycle = Cycle(0, episodes, 0, steps, hold, Streams(seed, LEARNER))
        policy = config.new_learner().plan(cycle)
    if dither:
        policy = replace(policy, exploration=dither)
    names = [
        f"{letter}{k + 1}" for letter, size in (("x", task.n), ("u", task.d)) for k in range(size)
    ]
    yield ",".join(["episode", "t", *names]) + "\n"

    times = [f"{task.T * i / policy.steps:.15g}" for i in range(policy.steps + 1)]
    cells = [",%r" * (task.n + task.d)] * policy.steps + [",%r" * task.n + "," * task.d]
    template = "".join(f"@,{time}{row}\n" for time, row in zip(times, cells, strict=True))
    done = 0
    with np.errstate(all="ignore"):
        for X, U, _, _ in Plant(config.truth, task).paths(policy, episodes, Streams(seed, PLANT)()):
            listener.progress(config.name, done, episodes)
            m = X.shape[2]
            values = np.vstack((np.concatenate((X[:-1], U), axis=1).reshape(-1, m), X[-1])).T
            if not np.isfinite(values).all():
                raise LqrlError(
                    "The state overflows under this controller. Give a better one, or shorten T."
                )
            yield "".join(
                (template % tuple(row)).replace("@", str(done + k))
                for k, row in enumerate(values.tolist())
            )
            done += m
    listener.progress(config.name, episodes, episodes)
