"""Logs of a config's true plant, under gains or a designed controller."""
