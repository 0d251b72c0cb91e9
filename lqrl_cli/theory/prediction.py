"""What theory predicts for a config. Nothing here samples an episode."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from lqrl_cli.config.config import Config
from lqrl_cli.config.keys.problem import fastest_rate
from lqrl_cli.learning.combined import Combined
from lqrl_cli.learning.estimators.least_squares import Ridge
from lqrl_cli.learning.guard import Guarded
from lqrl_cli.learning.interface import Cycle
from lqrl_cli.learning.rules import Greedy
from lqrl_cli.lq.gaps.optimum import Optimum
from lqrl_cli.lq.limits.cramer_rao import Constant, CramerRao
from lqrl_cli.lq.limits.information import Gram, optimal_gram
from lqrl_cli.lq.problem.model import Dynamics
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.lq.solvers.planning import PLANNERS
from lqrl_cli.lq.solvers.riccati import solve_riccati
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

BLOW_UP = 100
"""A policy has blown up if its gap is over this many times the optimal cost."""
COLLAPSE = 0.05
"""An estimate has collapsed if its B is under this share of the true B, in norm."""
BOUNDED = 0.2
"""The cost of holding counts as logarithmic if its exponent in M is below this."""
RECENTRE = (
    "Measure them from their operating point: take it out of x0, the references and the drift."
)
SHORTEN = "Shorten T, or add controls."
IDLE_REMEDY = (
    "Keep the first cycles short, shorten T, or, with a good guess, use learner: efficient."
)
"""For a learner that starts with no feedback, on a plant that is costly when left alone."""
_LEAST_GROWTH = 3
"""With fewer e-foldings than this in an episode, no mode grows enough to cost digits."""
_ENDLESS = 10**20
"""So many episodes that no prior or ridge is felt."""


def finite_optimum(config: Config) -> Optimum:
    """Solve the true plant of `config`, and refuse one whose optimal cost cannot be found."""
    optimum = Optimum(config.truth, config.task)
    if not math.isfinite(optimum.cost):
        raise InputError(
            f"{config.name}: the optimal cost overflows, so there is no regret to measure. "
            "An unstable mode is beyond the reach of B, or the entries are too large. "
            "Shorten T, or check A, B and the units."
        )
    if rounding_share(optimum) > 1e-3:
        raise InputError(
            f"{config.name}: the state or the control stays so far from zero, against how much it "
            f"varies, that rounding would spoil the costs. {RECENTRE}"
        )
    if not instability_share(optimum) <= 1e-3:
        raise InputError(
            f"{config.name}: the plant is so unstable, for what its controls can reach, that "
            f"rounding spoils the optimal cost. {SHORTEN}"
        )
    return optimum


def instability_share(optimum: Optimum) -> float:
    """Give the share of the cost of an `optimum` that rounding leaves in doubt on a wild plant.

    If many modes grow and the controls are few, P spans more digits than floats have. Solving
    again with A moved by a few units of rounding shows that.
    """
    truth = optimum.truth
    if optimum.task.T * np.linalg.eigvals(truth.A).real.max() < _LEAST_GROWTH:
        return 0.0
    nudged = Dynamics(A=truth.A * (1 + 1e-15), B=truth.B, drift=truth.drift)
    change = abs(solve_riccati(nudged, optimum.task).cost - optimum.cost)
    return change / max(abs(optimum.cost), change) if change else 0.0


def rounding_share(optimum: Optimum) -> float:
    """Give the share of the cost of an `optimum` that a distant operating point leaves in doubt."""
    if not optimum.riccati.is_affine:
        return 0.0
    rounding = optimum.riccati.rounding
    riccati = optimum.riccati
    noise_costs = np.any(riccati.full_P.coefficients * riccati.problem.noise)
    is_truly_free = not optimum.cost and not noise_costs
    return 0.0 if is_truly_free or not rounding else rounding / max(optimum.cost, rounding)


class Theory:
    """The predictions for a config. They know its learner by its traits, never by its name.

    Parameters
    ----------
    config
        The experiment in question.
    drawn
        Whether its plant is one of many from a family. Its c is then sampled at smaller sizes.

    Attributes
    ----------
    order
        The gap that holding leaves is of order τ to this power.
    affordable_steps
        Predictions for more steps than this are scaled from this many, by that order.
    """

    def __init__(self, config: Config, drawn: bool = False) -> None:
        self.config = config
        self._is_drawn = drawn or config.family is not None
        self.optimum = finite_optimum(config)
        self.plant = config.new_plant()
        self.traits = config.traits
        self.order = 1 if config.hold == "control" else 2
        self.affordable_steps = max(50, min(10**5, int(3e7 / sum(config.truth.shape) ** 3)))

    @cached_property
    def gram(self) -> Gram | None:
        """What the true plant's optimal policy excites, or None if that overflows."""
        return optimal_gram(self.config.truth, self.optimum.riccati)

    @cached_property
    def cramer_rao(self) -> CramerRao | None:
        """The least error in the entries that are not known, if they can be identified."""
        return self._least_error(self.gram)

    @property
    def constant(self) -> float | None:
        """The regret constant c."""
        return self._constant.value if self._constant else None

    @property
    def constant_interval(self) -> list[float] | None:
        """The ends of c's 95% interval, if it was sampled."""
        interval = self._constant.interval if self._constant else None
        return list(interval) if interval else None

    @cached_property
    def _constant(self) -> Constant | None:
        return self.cramer_rao.constant(quick=self._is_drawn) if self.cramer_rao else None

    def _least_error(self, gram: Gram | None) -> CramerRao | None:
        return CramerRao(self.optimum.riccati, gram) if gram and gram.identifiable else None

    @property
    def ignores_known(self) -> bool:
        """Whether some entries are known, but this learner estimates them all the same."""
        return self.config.task.known.any() and self.traits.uses_known is False

    @cached_property
    def own_gram(self) -> Gram | None:
        """The `gram` of the entries that this learner estimates."""
        if not self.ignores_known:
            return self.gram
        return optimal_gram(self.config.truth, self.optimum.riccati, use_known=False)

    @cached_property
    def own_constant(self) -> float | None:
        """The regret constant of the entries that this learner estimates."""
        if self.ignores_known:
            least = self._least_error(self.own_gram)
            own = least.constant(quick=self._is_drawn) if least else None
            return own.value if own else None
        is_stated = self.traits.uses_known or not self.config.task.known.any()
        return self.constant if is_stated else None

    @cached_property
    def guess_gram(self) -> Gram | None:
        """The `own_gram` of the guess, as if that were the true plant, if the guess is played."""
        if self.traits.starts_idle:
            return None
        riccati = solve_riccati(self.config.guess, self.config.task)
        return optimal_gram(self.config.guess, riccati, use_known=not self.ignores_known)

    @property
    def identifiable(self) -> bool:
        """Whether the optimal policy is known to reveal the true plant to this learner."""
        return self.own_gram is not None and self.own_gram.identifiable

    @cached_property
    def rate(self) -> float:
        """The fastest rate of the plant, left alone or under optimal control."""
        return fastest_rate(self.config.truth, self.config.task)

    def first_cycle(self) -> Cycle:
        """Give the first cycle of the first seed."""
        return next(self.config.cycles(self.config.seeds[0]))

    @cached_property
    def first_gap(self) -> float:
        """The gap of the first policy that the learner plays."""
        return self.optimum.gap(self.config.new_learner().plan(self.first_cycle()))

    @property
    def has_known_rate(self) -> bool:
        """Whether the learner's mean gap is a known multiple of c over its episodes."""
        stated = self.traits.gap_multiple is not None and self.traits.memory in ("all", "latest")
        return stated and self.own_constant is not None

    @property
    def gap_constant(self) -> float:
        """That multiple of c, where there is one."""
        return (self.traits.gap_multiple or 0) * (self.own_constant or 0)

    @property
    def regret_per_log(self) -> float | None:
        """The mean regret that estimation adds per unit of ln M, once cycles are long."""
        growth = self.config.schedule.growth
        if not self.has_known_rate or growth is None:
            return None
        if self.traits.memory == "all":
            return self.gap_constant * ((growth - 1) / math.log(growth) if growth > 1 else 1)
        return self.gap_constant * growth / math.log(growth) if growth > 1 else None

    @property
    def holding_exponent(self) -> float | None:
        """The power of M with which holding adds to regret. Cycle ℓ pays m_ℓ·N_ℓ^(−order)."""
        schedule = self.config.schedule
        m = schedule.episodes
        N = schedule.steps
        if self.config.is_continuous or not self.traits.learns or len(m) < 4:
            return None
        if schedule.power is not None and N[-1] != self.config.resolved["N"].get("max"):
            return 1 - self.order * schedule.power
        middle = (len(N) - 1) // 2
        size = m if m[-2] > 1.5 * m[middle] else schedule.totals
        return 1 - self.order * math.log(N[-2] / N[middle]) / math.log(size[-2] / size[middle])

    @cached_property
    def holding_per_log(self) -> float | None:
        """The regret that holding adds per unit of ln M in late cycles, where that is bounded."""
        schedule = self.config.schedule
        exponent = self.holding_exponent
        if exponent is None or exponent >= BOUNDED or self.regret_per_log is None:
            return None
        enough = max(400, 20 * self.rate * self.config.task.T)
        if enough > 10**4:
            return None
        # The last cycle may be cut short, so the one before it is predicted. Its last few steps
        # are scaled down to `enough`, at which the gap already follows its power of τ.
        late = schedule.steps[-5:-1]
        steps = [math.ceil(N * min(1, enough / late[-1])) for N in late]
        if self.traits.unbiased and self.traits.planner:
            gaps = [self.gap_of_truth(steps[-1])]
        elif self.traits.unbiased is False and self.traits.memory == "latest":
            # The estimate carries the bias of the cycle before, whose step was longer.
            gaps = list(self._biased_gaps(steps))
        else:
            gaps = []
        if not gaps:
            return None
        span = math.log(schedule.totals[-2] / schedule.totals[-3])
        return gaps[-1] * (steps[-1] / late[-1]) ** self.order * schedule.episodes[-2] / span

    def gap_of_truth(self, steps: int) -> float:
        """Give the gap of this learner's planner on this many `steps`, if it knew the true θ."""
        config = self.config
        plan = PLANNERS[self.traits.planner or "exact"]
        return self.optimum.gap(plan(config.truth, config.task, steps, config.hold))

    @cached_property
    def exploration_gap(self) -> float | None:
        """What the noise on the control adds to the gap of the last cycle, if there is any."""
        if not self.traits.keeps_exploring:
            return None
        (last,) = deque(self.config.cycles(self.config.seeds[0]), maxlen=1)
        steps = min(last.steps, self.affordable_steps)
        return self._explored_gap(replace(last, steps=steps)) - self.gap_of_truth(steps)

    def _explored_gap(self, cycle: Cycle) -> float:
        """The gap of the true plant's controller, under the noise that the learner adds."""
        config = self.config
        plan = PLANNERS[self.traits.planner or "exact"]
        best = plan(config.truth, config.task, cycle.steps, config.hold)
        exploration = config.new_learner().plan(cycle).exploration
        return self.optimum.gap(replace(best, exploration=exploration))

    @property
    def stops_improving(self) -> bool:
        """Whether each estimate comes from one cycle alone, and the cycles no longer grow."""
        m = self.config.schedule.episodes
        growing = (self.config.schedule.growth or 1) > 1
        level = len(m) >= 4 and max(m[len(m) // 2 :]) <= m[len(m) // 2 - 1]
        return self.traits.memory == "latest" and level and not growing

    def settled_gap(self, steps: int) -> float | None:
        """Give the `floor` on so many `steps`, unless this schedule never lets it be reached."""
        return None if self.stops_improving else self.floor(steps)

    def floor(self, steps: int) -> float | None:
        """Give the gap on so many `steps` after endless data, or None if that is not known."""
        config = self.config
        traits = self.traits
        if traits.planner is None:
            return None
        if not traits.learns:
            cycle = replace(self.first_cycle(), steps=steps)
            return self.optimum.gap(config.new_learner().plan(cycle))
        if traits.unbiased is None or not (traits.reveals_any_plant or self.identifiable):
            return None
        if traits.exploration_decay == 0:  # This noise never fades, and no finer step removes it.
            cycle = replace(self.first_cycle(), steps=min(steps, self.affordable_steps))
            return self._explored_gap(cycle) if traits.unbiased else None
        if config.is_continuous:
            return 0.0
        if steps > self.affordable_steps:
            resolved = self.rate * config.task.T < 0.1 * self.affordable_steps
            known = self.floor(self.affordable_steps) if resolved else None
            return known and known * (self.affordable_steps / steps) ** self.order
        if traits.unbiased:
            return self.gap_of_truth(steps)
        # The bias depends on the policy, and the policy on the bias: find where they meet.
        pairs = pairwise(self._biased_gaps([steps] * 60))
        return next((gap for last, gap in pairs if abs(gap - last) <= 1e-4 * gap), None)

    def _biased_gaps(self, steps: list[int]) -> Iterator[float]:
        """The gaps of a fit of Euler's model from the truth on, in cycles of endless episodes."""
        task = self.config.task
        # It starts at the truth, which no user's code may see. So built-in parts stand in.
        rule = Greedy(task, self.traits.planner or "exact")
        stand_in = partial(Combined, task, Ridge(self.config.truth), rule)
        learner = Guarded(stand_in, "of the paper", task, self.config.truth.drift is not None)
        cycles = [Cycle(k, _ENDLESS, 0, N, self.config.hold) for k, N in enumerate(steps)]
        for policy, _ in self.without_noise(learner, cycles):
            yield self.optimum.gap(policy)

    def without_noise(
        self, learner: Guarded, cycles: Iterable[Cycle]
    ) -> Iterator[tuple[Policy, Array]]:
        """Run a learner as if every moment equalled its expectation.

        Parameters
        ----------
        learner
            It is updated in place.
        cycles
            What to play. The run stops early if the state overflows.

        Yields
        ------
        policy, theta
            Each cycle's policy, and the estimate after it, laid out as `Dynamics.parameters`.
        """
        for cycle in cycles:
            with np.errstate(all="ignore"):
                policy = learner.plan(cycle)
                data = self.plant.expect(policy, cycle.episodes)
                if data.overflowed:
                    return
                learner.update(data)
            yield policy, learner.theta()

    def for_figures(self) -> dict[str, Any]:
        """Give the predictions that a run stores, from which its figures draw their theory."""
        steps = self.config.schedule.steps
        fixed = steps[-1] == steps[len(steps) // 2] and not self.config.is_continuous
        lasting = self.traits.exploration_decay == 0
        variance = self.cramer_rao.variance() if self.cramer_rao else None
        slope = self.regret_per_log
        interval = self.constant_interval
        return {
            "regret_constant": self.constant,
            **({"regret_constant_interval": interval} if interval else {}),
            "regret_per_log": slope and slope + (self.holding_per_log or 0),
            "theta_variance": variance,
            "floor": self.settled_gap(steps[-1]) if fixed or lasting else None,
        }
