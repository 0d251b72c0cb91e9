"""A policy's expected cost above the optimum. Start at `Optimum`."""
