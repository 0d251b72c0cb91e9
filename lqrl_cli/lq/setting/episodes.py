"""The horizon of repeated episodes, each of which starts afresh and lasts for the time T."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from lqrl_cli.lq.setting.setting import Setting
from lqrl_cli.support.errors import InputError

if TYPE_CHECKING:
    from lqrl_cli.lq.gaps.scorer import Scorer
    from lqrl_cli.lq.problem.canonical import Problem
    from lqrl_cli.lq.problem.model import Dynamics, Task
    from lqrl_cli.lq.problem.policy import Hold, Policy
    from lqrl_cli.lq.solvers.riccati import Riccati


class Episodes(Setting):
    """The optimum is found backwards from T, and each episode of a cycle pays the same gap."""

    unit = "episode"
    remedies = ("shorten T",)

    def __init__(self, T: float) -> None:
        self.length = T
        self.span = T

    def require_playable(self, steps: int, hold: Hold) -> None:
        if steps < 1:
            raise InputError(f"A policy needs at least one step, not {steps}.")
        self.time.require_hold(hold)

    def solve(self, problem: Problem, task: Task) -> Riccati:
        return self.time.solve_episode(problem, task)

    def plan(
        self,
        problem: Problem,
        task: Task,
        steps: int,
        hold: Hold,
        planner: Literal["paper", "exact"] = "exact",
    ) -> Policy:
        self.require_playable(steps, hold)
        return self.time.plan_episode(problem, task, steps, hold, planner)

    def scorer(self, truth: Dynamics, riccati: Riccati) -> Scorer:
        return self.time.episode_scorer(truth, riccati)

    def cycle_regret(self, gap: Any, count: Any) -> Any:
        return gap * count
