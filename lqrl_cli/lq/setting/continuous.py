"""Continuous time, in which dX = (AX + BU + drift) dt + σ dW is observed on a grid of steps."""

from typing import Literal

import numpy as np

from lqrl_cli.lq.gaps.scorer import Scorer
from lqrl_cli.lq.problem.canonical import Feedback, Problem, users_policy
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import CONTINUOUS, Hold, Policy
from lqrl_cli.lq.problem.rates import fastest_rate
from lqrl_cli.lq.solvers.held_step import HeldStep, held_step
from lqrl_cli.lq.solvers.planning import difference_gains, held_gains, midpoint_gains
from lqrl_cli.lq.solvers.riccati import Riccati, solve_episode
from lqrl_cli.lq.solvers.step_costs import StepCosts, step_costs
from lqrl_cli.lq.solvers.steps import Law
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError


class ContinuousTime:
    """The law and the cost of one step, and the solvers that a horizon builds on."""

    remedies = ("raise N",)
    """What a user can change, in the steps, to tame a plant that runs away."""

    def require_hold(self, hold: Hold) -> None:
        """Raise `InputError` unless a policy may have this hold."""
        if hold not in ("gain", "control", CONTINUOUS):
            raise InputError(f"The hold must be gain, control or none, not {hold!r}.")

    def holding_order(self, hold: Hold) -> int | None:
        """Give the power of τ in the gap that a hold leaves, or None if it leaves none."""
        return {"control": 1, "gain": 2}.get(hold)

    def growth_rate(self, A: Array) -> float:
        """Give the e-foldings of the fastest-growing mode in a unit of time, with no control."""
        return float(np.linalg.eigvals(A).real.max())

    def fastest_rate(self, dynamics: Dynamics, task: Task) -> float:
        """Give the fastest rate that the steps must keep up with."""
        return fastest_rate(dynamics, task)

    def next_states(self, states: Array, increments: Array) -> Array:
        """Give the states at the end of a step, from its part of the `Observations`."""
        return states + increments

    def law(self, problem: Problem, tau: float) -> Law:
        """Give the law of a step of length τ, which is all that a sampler knows of the plant."""
        return Law(problem.A, problem.B, problem.noise, problem.singular, tau)

    def step_costs(self, problem: Problem, feedback: Feedback) -> StepCosts:
        """Give the expected cost of each step of a policy."""
        return step_costs(problem, feedback.gains, feedback.control_held)

    def held_step(self, dynamics: Dynamics, task: Task, start: float, end: float) -> HeldStep:
        """Give the law and the cost of one step with the control held, with nothing compiled."""
        return held_step(dynamics, task, start, end)

    def solve_episode(self, problem: Problem, task: Task) -> Riccati:
        """Find the best controller for an episode, with the control free to move continuously."""
        return solve_episode(problem, task)

    def plan_episode(
        self,
        problem: Problem,
        task: Task,
        steps: int,
        hold: Hold,
        planner: Literal["paper", "exact"],
    ) -> Policy:
        """Plan an episode, in the way that `plan_paper` or `plan_exact` describes."""
        if planner == "paper" and hold != CONTINUOUS:
            return users_policy(difference_gains(problem, steps), hold, task.n)
        if hold == "control":
            return users_policy(held_gains(problem, steps), hold, task.n)
        gain = solve_episode(problem, task).full_K
        curve = gain if hold == CONTINUOUS else None
        return users_policy(midpoint_gains(gain, steps), hold, task.n, curve)

    def episode_scorer(self, truth: Dynamics, riccati: Riccati) -> Scorer:
        """Make what gives the gaps of policies over an episode."""
        return Scorer(truth, riccati)
