"""A log's time as seconds, and its rows as episodes. Start at `timeline.py`."""
