"""The cycle loop, in which a learner meets the true plant."""

import math

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.learning.guard import Guarded
from lqrl_cli.store.history import History, Metrics
from lqrl_cli.support.arrays import Array, is_finite
from lqrl_cli.support.streams import PLANT, Streams
from lqrl_cli.worlds.world import World

SANE_GAP = 1e10
"""Past this many times the optimal cost, a cycle's data may break sound arithmetic."""


class Experiment:
    """What the seeds of a config share: its world, unless each draws its own from a family."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.world = config.new_world().checked(config.name)
        self._is_recorded = np.isin(range(len(config.schedule.steps) + 1), config.recorded).tolist()

    def run_seed(self, seed: int) -> History:
        """Run the paper's Algorithm 1 or 2, with the config's learner in the place of its own."""
        config = self.config
        if config.family is None:
            return self._play(seed, config.new_learner(seed), self.world)
        own = config.for_seed(seed)
        world = own.new_world(drawn=True).checked(f"{config.name}, the plant of seed {seed}")
        history = self._play(seed, own.new_learner(seed), world)
        constant = world.learnability.constant
        plant = np.array([world.cost, np.nan if constant is None else constant])
        return history._replace(plant=plant)

    def _play(self, seed: int, learner: Guarded, world: World) -> History:
        config = self.config
        player = world.player(config.sight)
        cycles = len(config.schedule.steps)
        gaps = np.full(cycles, np.inf)
        thetas = np.full((len(config.recorded), *config.guess.parameters.shape), np.inf)
        metrics: Metrics = {}
        noise = Streams(seed, PLANT, cycles)
        if learner.has_estimate:
            thetas[0] = learner.theta()
        else:
            thetas.fill(np.nan)
        kept = 1
        with np.errstate(all="ignore"), learner.generators:
            for cycle in config.cycles(seed):
                # Read before the learner is handed the cycle, which it could then alter.
                index = cycle.index
                count = cycle.episodes
                policy = learner.plan(cycle)
                gap, regret = player.score(policy, count)
                if regret == math.inf:
                    if _are_sane(gaps[:index], world):
                        learner.refuse_nan(policy)
                    break
                data = player.play(policy, count, noise(index))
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
                if theta is not None and not is_finite(theta):
                    if _are_sane(np.append(gaps[:index], gap), world):
                        learner.refuse_nan(theta)
                    break
                gaps[index] = gap
                if theta is not None and self._is_recorded[index + 1]:
                    thetas[kept] = theta
                    kept += 1
        return History(gaps, thetas, metrics=metrics or None)


def _are_sane(gaps: Array, world: World) -> bool:
    usual = abs(world.cost) or gaps[:1].sum()  # With an optimal cost of 0, the first gap.
    return bool((gaps <= SANE_GAP * usual).all())
