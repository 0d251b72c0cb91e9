"""`careful` and `sparse`, which need no guess. Start at `learners.py`."""
