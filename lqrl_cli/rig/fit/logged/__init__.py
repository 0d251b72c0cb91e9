"""Fitting a rig whose states are all logged. Start at `fit_measured` in `choosing`.

These terms recur in the regression, which has n states X and d controls U:

- Z = (X, U) has p = n + d entries, and θ = (A, B)ᵀ is p × n, so that the drift is θᵀZ.
- A transition leads from one row of a log to the next. Its step τ is the time between them, and its
  increment ΔX is the change in the state.
- A group is the transitions whose steps are nearly equal.
- A residual is an increment, less the one that a model expects.
"""
