"""A model while it is being searched for, in the units of a `Series`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from lqrl_cli.rig.fit.priors import AMPLE_EVIDENCE, TIMING_PRICE
from lqrl_cli.rig.fit.series import Series, Start
from lqrl_cli.support.arrays import Array

Timing: TypeAlias = Literal["prompt", "delayed", "direct", "late"]
"""When the controls act: at once, after a delay that is fitted, on the readings of their own row
too (after any delay that is given), or from the row before the one on which they are logged."""


class Wishes(NamedTuple):
    """What the user has fixed. What is None is chosen from the data.

    Attributes
    ----------
    order
        The number of hidden states.
    delay
        The delay of the controls, in seconds.
    """

    order: int | None = None
    delay: float | None = None

    def delay_in(self, series: Series) -> float | None:
        """Give the delay in the time of a `series`."""
        return None if self.delay is None else self.delay / series.units.time


class Structure(NamedTuple):
    """The choices about a model, other than its order, that are not numbers.

    Attributes
    ----------
    timing
        When the controls act.
    start
        How trials start.
    """

    timing: Timing = "prompt"
    start: Start = "free"


@dataclass(frozen=True, eq=False)
class Draft:
    """The model dX = (AX + Gv) dt + σ dW, read as y = CX + Hv + noise.

    Here v is the series' m inputs, less the reference of the start, with the controls delayed. The
    last input is 1, so the last columns of G and H are the drift and the offset.

    Attributes
    ----------
    A, G, C, H
        Of shapes n × n, n × m, p × n and p × m.
    sigma
        Of shape n × p.
    sensor
        The standard deviation of each of the p sensors. Its sign means nothing.
    delay
        The time by which the controls act late.
    structure
        Which of these are free.
    sections
        The sizes of the blocks on A's diagonal, as in `Modes`. It is empty if the states are read.
    """

    A: Array
    G: Array
    C: Array
    H: Array
    sigma: Array
    sensor: Array
    delay: float
    structure: Structure
    sections: tuple[int, ...] = ()

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def count(self, series: Series) -> int:
        """Count the numbers that `series` must decide in the response of a hidden-state model."""
        p = len(self.C)
        inputs = len(series.values) - 1
        direct = p * series.controls * (self.structure.timing == "direct")
        return self.order * (p + inputs) + p + direct + self._has_delay

    def surcharge(self, evidence: float) -> float:
        """Give what the timing adds to Schwarz's criterion beyond its count, at this `evidence`."""
        choices = self._has_delay + (self.structure.timing == "direct")
        return TIMING_PRICE * len(self.C) * choices * min(1, AMPLE_EVIDENCE / evidence)

    @property
    def _has_delay(self) -> bool:
        return self.structure.timing == "delayed" or self.delay != 0


def longest_delay(series: Series) -> float:
    """Give the longest delay that is sought in a `series`."""
    return float(np.clip(series.duration / 4, series.step, 1000 * series.step))
