"""The three version numbers."""

__version__ = "0.1.0"

FORMAT = 1
"""The layout of a run folder. Every release opens every earlier format."""

NUMERICS = 1
"""The version of what all learners share: the samplers, the random streams and the gap.

It is part of every run's hash. A change to one learner raises that learner's `numerics` instead.
"""
