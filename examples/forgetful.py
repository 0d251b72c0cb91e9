"""A learner of your own: least squares over all cycles, with the old ones fading."""

import numpy as np

from lqrl_cli import Cycle, Dynamics, Observations, Policy, Task, plan_exact


class Forgetful:
    def __init__(self, task: Task, guess: Dynamics, memory: float = 0.9) -> None:
        self.task, self.estimate, self.memory = task, guess, memory
        self.V = np.eye(task.n + task.d)
        self.Y = self.V @ guess.theta  # a ridge centred on the guess

    def plan(self, cycle: Cycle) -> Policy:
        return plan_exact(self.estimate, self.task, cycle.steps, cycle.hold)

    def update(self, data: Observations) -> None:
        Z, dX, tau = data.Z, data.increments, data.durations
        self.V = self.memory * self.V + np.einsum("i,iak,ibk->ab", tau, Z, Z)
        self.Y = self.memory * self.Y + np.einsum("iak,ibk->ab", Z, dX)
        self.estimate = Dynamics.from_theta(np.linalg.solve(self.V, self.Y))
