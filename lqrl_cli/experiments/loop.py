"""The cycle loop, in which a learner meets the true plant."""

import math
from dataclasses import replace

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.learning.guard import Guarded
from lqrl_cli.lq.gaps.optimum import Optimum
from lqrl_cli.simulation.plant import Plant
from lqrl_cli.store.history import History, Metrics
from lqrl_cli.support.arrays import is_finite
from lqrl_cli.support.streams import PLANT, Streams
from lqrl_cli.theory.prediction import Theory, finite_optimum


class Experiment:
    """What the seeds of a `config` share: the true plant and its optimum, unless it is a family."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.plant = config.new_plant()
        self.optimum = finite_optimum(config)
        self._is_recorded = np.isin(range(len(config.schedule.steps) + 1), config.recorded).tolist()

    def run_seed(self, seed: int) -> History:
        """Run the paper's Algorithm 1 or 2, with the config's learner in the place of its own.

        Parameters
        ----------
        seed
            Picks the plant's noise and the learner's random numbers.

        Returns
        -------
        History
            The gap of each cycle, and each estimate that is recorded.
        """
        config = self.config
        if config.family is None:
            return self._play(seed, config.new_learner(), self.plant, self.optimum)
        own = replace(config.for_seed(seed), name=f"{config.name}, the plant of seed {seed}")
        theory = Theory(own, drawn=True)
        history = self._play(seed, own.new_learner(), theory.plant, theory.optimum)
        constant = theory.constant
        is_known = constant is not None and math.isfinite(constant)
        plant = np.array([theory.optimum.cost, constant if is_known else np.nan])
        return history._replace(plant=plant)

    def _play(self, seed: int, learner: Guarded, plant: Plant, optimum: Optimum) -> History:
        config = self.config
        cycles = len(config.schedule.steps)
        gaps = np.full(cycles, np.inf)
        thetas = np.full((len(config.recorded), *config.guess.parameters.shape), np.inf)
        metrics: Metrics = {}
        noise = Streams(seed, PLANT, cycles)
        play = plant.play_paths if config.learner.observes_paths else plant.play
        if learner.has_estimate:
            thetas[0] = learner.theta()
        else:
            thetas.fill(np.nan)
        kept = 1
        with np.errstate(all="ignore"):
            for cycle in config.cycles(seed):
                # Read before the learner is handed the cycle, which it could then alter.
                index = cycle.index
                episodes = cycle.episodes
                policy = learner.plan(cycle)
                gap = optimum.gap(policy)
                if gap == math.inf:
                    break
                data = play(policy, episodes, noise(index))
                if data.overflowed:
                    break
                learner.update(data)
                del data  # Paths are large, and must not be held while the next are made.
                if learner.may_report:
                    for name, value in learner.metrics().items():
                        if name not in metrics:
                            metrics[name] = np.full(cycles, np.nan)
                        metrics[name][index] = value
                theta = learner.theta() if learner.has_estimate else None
                if episodes * gap == math.inf or (theta is not None and not is_finite(theta)):
                    break
                gaps[index] = gap
                if theta is not None and self._is_recorded[index + 1]:
                    thetas[kept] = theta
                    kept += 1
        return History(gaps, thetas, metrics=metrics or None)
