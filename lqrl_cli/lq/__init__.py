"""The mathematics of the linear-quadratic problem, for any θ."""
