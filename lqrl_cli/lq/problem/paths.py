"""What a learner that observes paths is shown of a cycle. Data only."""

from dataclasses import dataclass

import numpy as np

from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.support.arrays import Array, is_finite


@dataclass(frozen=True, eq=False)
class Paths:
    """Every one of a cycle's m episodes, over its N steps.

    A learner's `update` gets this in place of `Observations` if its class has
    `observes = "paths"`. The arrays are the learner's own, to keep or to change.

    Attributes
    ----------
    states
        The state at the start of each step, and then at the time T: m × (N + 1) × n.
    controls
        The control at the start of each step, with any exploration: m × N × d.
    costs
        The running cost of each step, and then the terminal cost: m × (N + 1). A step's cost is
        its integral over the whole step, averaged over the noise within that step, given the
        state and the control at its start. So the mean of a row's sum is J* plus the gap.
    durations
        The length of each of the N steps.
    policy
        What was played, with any exploration as a matrix and any offsets as N × d.
    """

    states: Array
    controls: Array
    costs: Array
    durations: Array
    policy: Policy

    @property
    def episodes(self) -> int:
        """m, the number of episodes."""
        return len(self.costs)

    @property
    def overflowed(self) -> bool:
        """Whether the paths left the range of floats. A learner is never shown such paths."""
        sizes = np.append(np.abs(self.states[:, -1]).max(), self.costs.sum(axis=1).max())
        return not is_finite(sizes)

    def exploration_noise(self) -> Array:
        """Recover the noise that exploration added to each control.

        Returns
        -------
        array
            U − KX − k at the start of each step, m × N × d.
        """
        planned = self.policy.gains @ self.states[:, :-1].transpose(1, 2, 0)
        if self.policy.offsets is not None:
            planned += self.policy.offsets[..., None]
        return np.asarray(self.controls - planned.transpose(2, 0, 1))
