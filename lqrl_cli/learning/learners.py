"""The built-in learners. Each names an estimator, a rule for acting, and their options."""

from typing import Any, Literal

from lqrl_cli.learning.combined import Combined
from lqrl_cli.learning.estimators.least_squares import Ridge
from lqrl_cli.learning.estimators.posterior import Posterior
from lqrl_cli.learning.rules import Dither, Draw, Greedy
from lqrl_cli.learning.traits import Traits
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import Observations

PRIOR = 2.0


def _of_part(part: str, name: str) -> Any:
    """An attribute of the learner that is kept on one of its parts, for subclasses to use."""
    return property(
        lambda learner: getattr(getattr(learner, part), name),
        lambda learner, value: setattr(getattr(learner, part), name, value),
    )


class Paper(Combined):
    """Algorithms 1 and 2 of Basei, Guo, Hu and Zhang, to the letter.

    Parameters
    ----------
    task, guess
        The problem, and the first estimate of A and B.
    alpha
        The ridge is τ^(α−1).
    """

    alpha = _of_part("estimator", "alpha")

    def __init__(self, task: Task, guess: Dynamics, alpha: float = 1.0) -> None:
        super().__init__(task, Ridge(guess, alpha), Greedy(task, "paper"))


class Unchanging:
    """The estimator that keeps its `guess` for ever."""

    traits = Traits(memory="none", reads_residuals=False, uses_known=True)

    def __init__(self, guess: Dynamics) -> None:
        self.estimate = guess

    def absorb(self, observations: Observations) -> None:
        """Ignore the `observations`."""


class Fixed(Combined):
    """Plays the guess for ever.

    Parameters
    ----------
    task, guess
        The problem, and the A and B to plan for.
    planner
        "paper" for the paper's difference recursion, or "exact" for the best under the hold.
    """

    def __init__(
        self, task: Task, guess: Dynamics, planner: Literal["paper", "exact"] = "paper"
    ) -> None:
        super().__init__(task, Unchanging(guess), Greedy(task, planner))


class Efficient(Combined):
    """Pools all cycles, fits the exact transition, and plans the best controller for the hold.

    Parameters
    ----------
    task, guess
        The problem, and the centre of the prior on A and B.
    prior
        What the guess is worth, in episodes of natural size whose motion is all noise.
    """

    numerics = 2

    def __init__(self, task: Task, guess: Dynamics, prior: float = PRIOR) -> None:
        self.posterior = Posterior(task, guess, prior)
        super().__init__(task, self.posterior, Greedy(task))


class Explore(Efficient):
    """`Efficient`, with Gaussian noise on the control that fades as the episodes M add up.

    Parameters
    ----------
    task, guess, prior
        As for `Efficient`.
    scale, decay
        The noise's covariance is scale²·M^(−decay) times the control's natural size.
    """

    spread = _of_part("rule", "spread")
    decay = _of_part("rule", "decay")

    def __init__(
        self,
        task: Task,
        guess: Dynamics,
        prior: float = PRIOR,
        scale: float = 0.5,
        decay: float = 0.5,
    ) -> None:
        super().__init__(task, guess, prior)
        self.rule = Dither(task, scale, decay)


class Thompson(Efficient):
    """Plays a draw from the posterior in each cycle. Its estimate is the posterior's mean.

    Parameters
    ----------
    task, guess, prior
        As for `Efficient`.
    """

    def __init__(self, task: Task, guess: Dynamics, prior: float = PRIOR) -> None:
        super().__init__(task, guess, prior)
        self.rule = Draw(task, self.posterior)


LEARNERS = {kind.__name__.lower(): kind for kind in (Paper, Efficient, Explore, Thompson, Fixed)}
"""The learners of this module, for programs that subclass one by name. `catalogue` has them all."""
