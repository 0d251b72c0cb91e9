"""What the searches for a model share: its `Draft`, the criteria, the starts and the optimiser."""
