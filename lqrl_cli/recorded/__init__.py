"""Recorded trials: writing them, reading them, and running one cycle of learning on them."""
