"""`careful` and `sparse`, which need no guess. Start at `learner.py`."""
