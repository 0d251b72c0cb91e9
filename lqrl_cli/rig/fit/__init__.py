"""From a log to a model of the rig, and whether to trust it.

Start at `fit_logs` in `fitting`, which goes through:

- `mending/`, which mends the log, and refuses one that no model could explain;
- `logged/` if the states are logged, and otherwise `hidden/`;
- `verdict/`, which scores the model on rows that it has not seen, and judges it.

They read the log through `signals/`, share the machinery of `search/`, and word their warnings in
`faults`. What they find is gathered in `identified`. The user gets the `Fit` of `result`, which
holds a `Model` in the log's units.

A model has n states, d controls and p outputs, and a `Series` has m inputs.
"""
