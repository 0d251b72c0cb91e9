"""An update after every episode, in the setting of the suite `sambl`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.plain_episode import PlainEpisode
from benchmarks.timing import Result, in_turns, ratio
from lqrl_cli import Config, Dynamics, load_config, plan_exact
from lqrl_cli.experiments.loop import Experiment
from lqrl_cli.plants.suites import SUITES

_MOST_RATIOS = {20: 0.4, 50: 0.8, 100: 1.3}


def sparse_plant(states: int, learner: str, **keys: object) -> Config:
    """Seed 0's plant of that suite's family, under its protocol but for these keys."""
    plant = {"plant": {"family": "sparse", "states": states, "controls": states // 2}}
    return load_config(plant | SUITES["sambl"].protocol | keys, learner=learner).for_seed(0)


def _whole_seed(config: Config) -> Callable[[], object]:
    return partial(Experiment(config).run_seed, 0)


def _plain_seed(config: Config) -> Callable[[], object]:
    """As many plans and gaps, for the learner's last estimate. They must agree with lqrl's."""
    experiment = Experiment(config)
    estimate = Dynamics.from_theta(experiment.run_seed(0).thetas[-1])
    steps = config.schedule.steps[0]
    plain = PlainEpisode(config.truth, config.task, steps)
    played, best = (
        experiment.optimum.gap(plan_exact(plant, config.task, steps, "control"))
        for plant in (estimate, config.truth)
    )
    np.testing.assert_allclose(plain.excess(estimate), played - best, rtol=1e-8)
    return lambda: [plain.excess(estimate) for _ in config.schedule.steps]


def episode() -> Iterator[Result]:
    for states, most in _MOST_RATIOS.items():
        cycles = 200
        config = sparse_plant(states, "efficient", cycles=cycles)
        seconds = in_turns(_whole_seed(config), _plain_seed(config), rounds=3 if states > 50 else 9)
        share = ratio(seconds, 0, 1)
        what = f"an episode of `efficient` at {states} states, against plain NumPy's plan and gap"
        measured = f"{share:.2f}× ({1e3 * np.median(seconds[:, 0]) / cycles:.3g} ms)"
        yield Result(what, measured, f"≤ {most}×", share <= most)
