"""The simulation core: the true plant and its samplers."""
