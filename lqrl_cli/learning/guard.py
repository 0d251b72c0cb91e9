"""The fence around a learner, which checks all that it returns."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lqrl_cli.learning.interface import Cycle, Learner, observes_paths
from lqrl_cli.learning.metrics import MetricReader
from lqrl_cli.learning.traits import Traits
from lqrl_cli.lq.problem import validation
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.paths import Paths
from lqrl_cli.lq.problem.policy import Observations, Policy
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError, LearnerError, describe

T = TypeVar("T")


class Guarded:
    """A fresh learner, whose every fault becomes a `LearnerError` that names it and the cause.

    `with_drift` says whether the plant has a drift to estimate, and `with_paths` whether the
    learner's class asks for `Paths`. Only such a learner may do without an estimate.
    """

    def __init__(
        self,
        build: Callable[[], Learner],
        label: str,
        task: Task,
        with_drift: bool,
        with_paths: bool = False,
    ) -> None:
        self._label = label
        self._task = task
        self._with_drift = with_drift
        self._cycle = 0
        self._metrics = MetricReader()
        self.may_report = True  # False once the learner is found to have no metrics.
        self._learner = self._try("its constructor", build)
        self._try("its constructor", self._require_same_wish, with_paths)
        self.has_estimate = not with_paths or self._try("estimate", self._shows_estimate)

    def plan(self, cycle: Cycle) -> Policy:
        """Give the learner's policy, checked and ready for the kernels."""
        self._cycle = cycle.index
        return self._try("plan", self._checked_plan, cycle)

    def update(self, observations: Observations | Paths) -> None:
        """Let the learner learn from the cycle just played."""
        self._try("update", self._update, observations)

    def theta(self) -> Array:
        """Give the learner's estimate as the true plant's `parameters` are laid out.

        A learner that leaves out a drift has estimated it as zero.
        """
        return self._try("estimate", self._checked_theta)

    def metrics(self) -> dict[str, float]:
        """Give the numbers that the learner reports after an update, by name."""
        found = self._try("metrics", self._metrics.read, self._learner)
        self.may_report = found is not None
        return found or {}

    def traits(self) -> Traits:
        """Give what the learner states about itself, which may be nothing."""
        stated = self._try("traits", getattr, self._learner, "traits", None)
        return stated if isinstance(stated, Traits) else Traits()

    def _checked_plan(self, cycle: Cycle) -> Policy:
        hold = cycle.hold
        shape = (cycle.steps, self._task.d, self._task.n)
        policy = self._learner.plan(cycle)
        if not isinstance(policy, Policy):
            raise InputError(f"it must return a Policy, not {type(policy).__name__}.")
        gains = np.asarray(policy.gains)
        if gains.shape != shape:
            validation.shaped("The stack of gains (steps × controls × states)", gains, *shape)
        if policy.hold != hold:
            raise InputError(f"the hold must be cycle.hold ({hold!r}), not {policy.hold!r}.")
        return policy.checked(self._task)

    def _update(self, observations: Any) -> None:
        self._learner.update(observations)
        if not self.has_estimate and self._shows_estimate():
            raise InputError(
                "it has an estimate now, but had none when it was built. Set self.estimate in the "
                "constructor too, for instance to the guess."
            )

    def _require_same_wish(self, with_paths: bool) -> None:
        """Memory is checked before any learner is built, so only the class can ask for paths."""
        if observes_paths(self._learner) != with_paths:
            raise InputError("observes must be set on the class, not on an instance.")

    def _shows_estimate(self) -> bool:
        # A property that fails must not pass for an absent one.
        is_there = hasattr(type(self._learner), "estimate") or hasattr(self._learner, "estimate")
        return is_there and self._learner.estimate is not None

    def _checked_theta(self) -> Array:
        estimate = self._learner.estimate
        if not isinstance(estimate, Dynamics):
            raise InputError(f"it must be a Dynamics, not {type(estimate).__name__}.")
        self._task.require_fit(estimate)
        if not self._with_drift:
            return estimate.theta
        drift = np.zeros(self._task.n) if estimate.drift is None else estimate.drift
        return np.vstack((estimate.theta, drift))

    def _try(self, part: str, action: Callable[..., T], *arguments: Any) -> T:
        try:
            return action(*arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError) else describe(error)
            raise LearnerError(
                f"The learner {self._label} failed in {part}, in cycle {self._cycle}: {cause}"
            ) from error
