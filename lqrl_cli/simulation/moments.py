"""What either sampler gives for a cycle."""

from typing import NamedTuple

from lqrl_cli.support.arrays import Array


class Moments(NamedTuple):
    """For each of N steps, k columns that have the second moments of all the episodes."""

    Z: Array  # The state and the control at the step's start, N × (n + d) × k.
    increments: Array  # The state's change over the step, N × n × k.
    shocks: Array  # The standard normals behind that change. Only Algorithm 1 needs them.
