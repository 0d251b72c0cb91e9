"""What every kind of problem supplies. Nothing here knows the true plant."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from lqrl_cli.lq.gaps.scorer import Scorer
    from lqrl_cli.lq.problem.canonical import Problem
    from lqrl_cli.lq.problem.model import Dynamics, Task
    from lqrl_cli.lq.problem.policy import Hold, Policy
    from lqrl_cli.lq.setting.continuous import ContinuousTime
    from lqrl_cli.lq.solvers.riccati import Riccati


class Setting(ABC):
    """A horizon, which is a subclass, in a kind of `time`. Each `Task` has one.

    A cycle plays one policy for a count of *units*, such as episodes.
    """

    unit: str
    """The word for one unit."""
    length: float
    """How long a unit lasts. A policy cuts it into equal steps."""
    span: float
    """A finite time by which to scale sizes and rates, whatever the horizon."""
    remedies: tuple[str, ...]
    """What a user can change, in the horizon, to tame a plant that runs away."""

    @cached_property
    def time(self) -> ContinuousTime:
        """The kind of time. It loads the compiler, which reading a config must not wait for."""
        from lqrl_cli.lq.setting.continuous import ContinuousTime

        return ContinuousTime()

    def tau(self, steps: int) -> float:
        """Give the length of a step, for a policy of so many."""
        return self.length / steps

    @abstractmethod
    def require_playable(self, steps: int, hold: Hold) -> None:
        """Raise `InputError` unless a policy may have so many steps, with this hold."""

    @abstractmethod
    def solve(self, problem: Problem, task: Task) -> Riccati:
        """Find the optimal controller of a canonical problem, and its cost."""

    @abstractmethod
    def plan(
        self,
        problem: Problem,
        task: Task,
        steps: int,
        hold: Hold,
        planner: Literal["paper", "exact"] = "exact",
    ) -> Policy:
        """Plan as `plan_paper` or `plan_exact` does, for a canonical problem."""

    @abstractmethod
    def scorer(self, truth: Dynamics, riccati: Riccati) -> Scorer:
        """Make what gives the gaps of policies on a solved plant."""

    @abstractmethod
    def cycle_regret(self, gap: Any, count: Any) -> Any:
        """Give the regret of a policy with this gap for so many units. It takes arrays too."""

    def advice(self, *own: str) -> str:
        """Write a sentence that offers the caller's own remedies for a runaway, and then ours."""
        remedies = [*own, *self.time.remedies, *self.remedies]
        *others, last = remedies
        text = f"{', '.join(others)}, or {last}." if others else f"{last}."
        return text[0].upper() + text[1:]
