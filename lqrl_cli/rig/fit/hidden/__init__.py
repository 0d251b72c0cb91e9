"""Fitting a rig whose states are hidden. Start at `fit_hidden` in `choosing`."""
