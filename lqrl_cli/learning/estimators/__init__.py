"""Estimators, which turn observations into A and B."""
