"""A controller played on a config's true plant, as a log."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lqrl_cli.config.config import Config
from lqrl_cli.config.grid import split_values
from lqrl_cli.lq.solvers.held_step import HeldStep
from lqrl_cli.rig.design.controller import Controller
from lqrl_cli.rig.logs.columns.names import bare
from lqrl_cli.rig.simulate.log_text import log_text, signal_names
from lqrl_cli.support import limits
from lqrl_cli.support.arrays import Array, square_root
from lqrl_cli.support.errors import InputError, LqrlError
from lqrl_cli.support.listener import Listener
from lqrl_cli.support.streams import LEARNER, PLANT, Streams
from lqrl_cli.support.text import cell, quoted

_CHUNK = 2**19  # About how many numbers are simulated at once.
_ROUNDING = 1e-6
"""The share of a period by which a time may miss its end, and still count as there."""


class Setpoint(NamedTuple):
    """A set point that takes each of its `values` from one of the rising `times`, the first 0."""

    times: Array
    values: Array


class Wiring(NamedTuple):
    """How a controller is joined to a plant."""

    states: dict[str, int]  # The state that each measurement reads, but for disturbances.
    levels: dict[str, float]  # The constant value of each disturbance.
    keeps_names: bool  # Whether the log has the controller's names, and only what it measures.


def wired(
    config: Config, controller: Controller, measure: Sequence[str], levels: Mapping[str, float]
) -> Wiring:
    """Match a controller's measurements and controls to a plant's, or raise an `InputError`.

    `measure` has the state that each measurement reads, such as "x2". If it is empty, they are
    matched by such names, or else in order. `levels` has the usual value of each disturbance.
    """
    if config.task.setting.is_discrete:
        raise InputError(
            "The plant is in discrete time, and its steps have no length, but the controller runs "
            f"every {controller.tau:g} s. Give the plant in continuous time."
        )
    n, d = config.truth.shape
    if len(controller.controls) != d:
        raise InputError(
            f"The controller sets {_counted(controller.controls, 'control')}, but the plant has "
            f"{d}. Give a config whose B has a column for each."
        )
    names = [name for name in controller.measurements if name not in levels]
    has_state_names = all(re.fullmatch("x[1-9][0-9]*", name) for name in names)
    states = signal_names(n, 0)
    chosen = list(measure) or (names if has_state_names else states)
    if len(chosen) != len(names):
        other = f"--measure lists {len(chosen)}" if measure else f"the plant's states number {n}"
        example = ",".join(f"x{k % n + 1}" for k in range(len(names)))
        raise InputError(
            f"The controller has {_counted(names, 'measurement')}, but {other}. "
            f"Give the state that each one reads, in order, such as --measure {example}."
        )
    for name in chosen:
        if name not in states:
            who = "--measure lists" if measure else "The controller measures"
            known = "only state is x1" if n == 1 else f"states are x1 to x{n}"
            raise InputError(
                f"{who} {quoted(name)}, but the plant's {known}. Choose from those with --measure."
            )
    places = {name: states.index(state) for name, state in zip(names, chosen, strict=True)}
    return Wiring(places, dict(levels), keeps_names=bool(measure) or not has_state_names)


def _counted(names: Sequence[str], noun: str) -> str:
    listed = ", ".join(map(quoted, names[:20]))
    return f"{len(names)} {noun}{'' if len(names) == 1 else 's'} ({listed})"


@dataclass(eq=False)
class Rehearsal:
    """The loop of a controller and a config's true plant, sampled by exact transitions.

    The controller runs at its own period, and starts afresh at the first readings of each episode.
    `dither` is the standard deviation of noise that is added to each control before the limits. The
    controller is not told of it. The `length` is the time that an episode or the trajectory lasts.
    """

    config: Config
    controller: Controller
    wiring: Wiring
    setpoints: Sequence[Setpoint]
    dither: float
    length: float

    def __post_init__(self) -> None:
        config = self.config
        controller = self.controller
        n, d = config.truth.shape
        if self.wiring.keeps_names:
            self._logged = list(self.wiring.states.values())
            self._signals = [*self.wiring.states, *controller.controls]
        else:
            self._logged = list(range(n))
            self._signals = signal_names(n, d)
        self._is_endless = config.task.setting.is_endless
        header = _header(self._signals, controller.setpoints)
        self.columns = header[1:] if self._is_endless else header
        self._width = n + len(header) + len(controller.measurements)

        self._length_key = key = "duration" if self._is_endless else "T"
        periods = self.length / controller.tau + _ROUNDING
        if periods < 1:
            raise InputError(
                f"{key} is {self.length:g}, which is shorter than the controller's period of "
                f"{controller.tau:g}. Lengthen it, such as with "
                f"--set {key}={200 * controller.tau:g}."
            )
        if 200 * periods * self._width > limits.usable_memory():
            remedy = "Lower --steps." if self._is_endless else "Shorten T."
            raise InputError(
                f"{periods:.3g} periods in a row do not fit in memory as text. {remedy}"
            )
        self.steps = math.floor(periods)

    @property
    def fit_flags(self) -> list[str]:
        """The arguments that `lqrl fit` needs to read the log, after the file's name."""
        if not self.wiring.keeps_names:
            return []
        given = []
        for place, name in enumerate(self._signals, 1 if self._is_endless else 2):
            is_plain = name == self.columns[place] and split_values(f"{name},") == [name, ""]
            given.append(name if is_plain else str(place + 1))
        count = len(self._logged)
        is_whole = sorted(self._logged) == list(range(self.config.task.n))
        flag = "--states" if is_whole else "--outputs"
        return [flag, ",".join(given[:count]), "--controls", ",".join(given[count:])]

    def log(self, episodes: int, seed: int, listener: Listener) -> Iterator[str]:
        """Simulate episodes, or the one trajectory, as a log. An overflow raises an `LqrlError`."""
        tau = self.controller.tau
        times = tau * np.arange(self.steps + 1, dtype=np.float64)
        targets = np.empty((len(times), len(self.setpoints)))
        for k, (starts, values) in enumerate(self.setpoints):
            targets[:, k] = values[np.searchsorted(starts, times + _ROUNDING * tau, "right") - 1]
        chunks = self._chunks(targets, episodes, seed)
        total = self.steps if self._is_endless else episodes
        progress = partial(listener.progress, self.config.name, total=total)
        return log_text(self.columns, tau, chunks, self._is_endless, progress)

    def _chunks(self, targets: Array, episodes: int, seed: int) -> Iterator[tuple[Array, ...]]:
        task = self.config.task
        noise = Streams(seed, PLANT)()
        probe = Streams(seed, LEARNER)()
        size = max(1, _CHUNK // (self.steps * self._width))
        with np.errstate(all="ignore"):
            law = task.setting.held_step(self.config.truth, task, 0.0, self.controller.tau)
        for done in range(0, episodes, size):
            with np.errstate(all="ignore"):
                X, U = self._played(law, targets, min(size, episodes - done), noise, probe)
            yield X[:, :, self._logged], U, targets

    def _played(
        self, law: HeldStep, targets: Array, m: int, noise: Generator, probe: Generator
    ) -> tuple[Array, Array]:
        """The states of m episodes, m × (steps + 1) × n, and their controls, m × steps × d."""
        controller = self.controller
        task = self.config.task
        n = task.n
        names = controller.measurements
        sensors = [names.index(name) for name in self.wiring.states]
        sensed = list(self.wiring.states.values())
        low, high = controller.limits.T

        # Each state starts as its noise and each control as its dither, and the loop adds the rest.
        shocks = noise.standard_normal((m, self.steps + 1, n))
        X = shocks @ law.spread.T + law.mean[:, n]
        X[:, 0] = task.x0 + shocks[:, 0] @ square_root(task.x0_cov).T
        U = self.dither * probe.standard_normal((m, self.steps, task.d))
        v = np.empty((m, len(names) + len(controller.setpoints)))
        v[:, : len(names)] = [self.wiring.levels.get(name, 0.0) for name in names]
        v[:, sensors] = X[:, 0, sensed]
        z = controller.start(v[:, : len(names)])
        seen = controller.guards["centres"]
        for i in range(self.steps):
            v[:, sensors] = X[:, i, sensed]
            v[:, len(names) :] = targets[i]
            inputs = controller.unwrapped(v, seen)
            seen = inputs[:, : len(names)]
            wanted = z @ controller.H.T + inputs @ controller.J.T + controller.h
            U[:, i] = np.clip(wanted + U[:, i], low, high)
            X[:, i + 1] += X[:, i] @ law.mean[:, :n].T + U[:, i] @ law.mean[:, n + 1 :].T
            if law.covariance is not None:
                starts = np.column_stack((X[:, i], np.ones(m), U[:, i]))
                X[:, i + 1] += list(map(law.scatter, starts, shocks[:, i + 1]))
            _, z = controller.linear_step(z, inputs)
            if not (np.isfinite(X[:, i + 1]).all() and np.isfinite(z).all()):
                raise LqrlError(
                    f"The loop overflows at t = {(i + 1) * controller.tau:g}, so this controller "
                    "does not hold this plant. Check the config and --measure, or shorten "
                    f"{self._length_key}."
                )
        return X, U


def _header(signals: list[str], setpoints: list[str]) -> list[str]:
    """Names that differ, stay on one line and are no formulas to a spreadsheet."""
    names: list[str] = []
    for name in [*signals, *(f"setpoint_{name}" for name in setpoints)]:
        spaced = "".join(c if c.isprintable() else " " for c in name)
        heading = cell(spaced.strip()) or "unnamed"
        while heading in names:
            heading = f"other_{heading}"
        names.append(heading)
    taken = {bare(name) for name in names}
    episode = "trial" if "episode" in taken else "episode"
    time = "time" if "t" in taken else "t"
    return [episode, time, *names]
