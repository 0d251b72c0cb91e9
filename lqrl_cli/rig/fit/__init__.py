"""From a log to a model of the rig, and whether to trust it.

docs/identification.md gives the method. Start at `identify` in `identifying`, which goes through:

- `faults` and `screening`, which mend the log and refuse what no model could explain;
- `measured`, if the states are logged, or else `hidden`;
- `validation`, and then `judging`.

The result is a `Model`, in the log's units. The searches work on a `Draft` of it and a `Series`, in
scaled units. These terms recur in the plain regression, which has n states X and d controls U:

- Z = (X, U) has p = n + d entries, and θ = (A, B)ᵀ is p × n, so that the drift is θᵀZ.
- A transition leads from one row of a log to the next. Its step τ is the time between them, and its
  increment ΔX is the change in the state.
- A group is the transitions whose steps are nearly equal.
- A residual is an increment, less the one that a model expects.

Elsewhere p counts the outputs, and m the inputs of a `Series`.
"""
