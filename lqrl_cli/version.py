"""The three version numbers."""

__version__ = "0.1.0"

FORMAT = 1
"""The layout of a run folder. Every release opens every earlier format."""

NUMERICS = 1
"""Part of each run's hash. Raise it when a seed's numbers change by more than rounding."""
