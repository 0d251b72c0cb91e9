"""What either sampler gives for a cycle."""

from typing import NamedTuple

from lqrl_cli.support.arrays import Array


class Moments(NamedTuple):
    """For each of N steps, k columns that have the second moments of all the episodes.

    Attributes
    ----------
    Z
        The state and the control at the step's start, N × (n + d) × k.
    increments
        The state's change over the step, N × n × k.
    shocks
        The standard normals that drove that change, N × n × k. Only Algorithm 1 needs them.
    """

    Z: Array
    increments: Array
    shocks: Array
