"""The figures of runs, sweeps and comparisons."""
