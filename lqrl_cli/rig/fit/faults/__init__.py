"""Faults of a log that can be found before any model is fitted. Start at `mend` in `mending`."""
