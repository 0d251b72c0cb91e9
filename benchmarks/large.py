"""Large plants, in the setting of the suite `sambl`: an update after every episode."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.plain_episode import PlainEpisode
from benchmarks.timing import Result, in_turns, ratio
from lqrl_cli import Config, Dynamics, Policy, check, load_config, plan_exact, solve_riccati
from lqrl_cli.experiments.loop import Experiment
from lqrl_cli.lq.optimal import Optimum
from lqrl_cli.plants.suites import SUITES
from lqrl_cli.theory.prediction import Theory

_TURN = 20
_PLAIN_TURN = 5
"""After each so many episodes of a seed, plain NumPy does this many."""


def sambl_keys(states: int) -> dict[str, Any]:
    """The keys of that suite, for a plant of any size."""
    plant = {"family": "sparse", "states": states, "controls": states // 2}
    return {"plant": plant, **SUITES["sambl"].protocol}


def _first_plant(states: int, learner: str, **keys: Any) -> Config:
    return load_config(sambl_keys(states) | keys, learner=learner).for_seed(0)


class _TakingTurns(Optimum):
    """An optimum that stops the seed now and then, to time plain NumPy at that moment's speed."""

    def __init__(self, config: Config, estimate: Dynamics) -> None:
        super().__init__(config.truth, config.task)
        steps = config.schedule.steps[0]
        self._plain = PlainEpisode(config.truth, config.task, steps)
        self._estimate = estimate
        self._episodes = 0
        self.plain_seconds: list[float] = []
        played = super().gap_of_checked(plan_exact(estimate, config.task, steps, "control"))
        best = super().gap_of_checked(plan_exact(config.truth, config.task, steps, "control"))
        np.testing.assert_allclose(self._plain.excess(estimate), played - best, rtol=1e-8)

    def gap_of_checked(self, policy: Policy) -> float:
        self._episodes += 1
        for _ in range(0 if self._episodes % _TURN else _PLAIN_TURN):
            start = time.perf_counter()
            self._plain.excess(self._estimate)
            self.plain_seconds.append(time.perf_counter() - start)
        return super().gap_of_checked(policy)


class _Episode(NamedTuple):
    """The mean time of an episode: in seconds, and over that of plain NumPy's plan and gap."""

    seconds: float
    share: float


def _episode(states: int, learner: str) -> _Episode:
    """Over a whole seed, since early episodes take longer than late ones."""
    warm_up = Experiment(_first_plant(states, learner, cycles=25)).run_seed(0)
    config = _first_plant(states, learner)
    experiment = Experiment(config)
    experiment.world.optimum = turns = _TakingTurns(config, Dynamics.from_theta(warm_up.thetas[-1]))
    start = time.perf_counter()
    gaps = experiment.run_seed(0).gaps
    seconds = (time.perf_counter() - start - sum(turns.plain_seconds)) / len(gaps)
    if not np.isfinite(gaps).all():
        raise RuntimeError(f"{learner} diverged at {states} states, and so stopped early")
    return _Episode(seconds, seconds / float(np.mean(turns.plain_seconds)))


def episode() -> Iterator[Result]:
    for states, most in ((20, 0.4), (50, 0.8), (100, 1.3)):
        efficient = _episode(states, "efficient")
        what = f"an episode of `efficient` at {states} states, against plain NumPy's plan and gap"
        measured = f"{efficient.share:.2f}× ({1e3 * efficient.seconds:.3g} ms)"
        yield Result(what, measured, f"≤ {most}×", efficient.share <= most)
    for learner, most in (("lasso", 4), ("sparse", 10)):
        other = _episode(100, learner)
        slower = other.share / efficient.share
        what = f"an episode of `{learner}` at 100 states, against `efficient`"
        yield Result(
            what, f"{slower:.2f}× ({1e3 * other.seconds:.3g} ms)", f"≤ {most}×", slower <= most
        )


def constant() -> Iterator[Result]:
    config = _first_plant(100, "efficient")
    seconds = in_turns(
        lambda: [solve_riccati(config.truth, config.task) for _ in range(10)],
        lambda: Theory(config).constant,
        lambda: check(config),
        rounds=3,
    )
    report = check(config)
    low, high = report["regret_constant_interval"]
    margin = (high - low) / 2 / report["regret_constant"]
    solves = 10 * ratio(seconds, 1, 0)
    what = "c at 100 states, as `check` gives it, against one Riccati solve"
    yield Result(what, f"{solves:.0f}×, to ±{margin:.0%}", "≤ 30×", solves <= 30)
    measured = f"{10 * ratio(seconds, 2, 0):.0f}× ({np.median(seconds[:, 2]):.1f} s)"
    yield Result("all of `check` there, with its warnings and its timed cycles", measured)
