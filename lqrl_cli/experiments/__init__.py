"""Running experiments, storing them, and holding them against the theory."""
