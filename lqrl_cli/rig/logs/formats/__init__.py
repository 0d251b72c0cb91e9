"""Opening a log of any format as a table of raw cells. Start at `opening.py`."""
