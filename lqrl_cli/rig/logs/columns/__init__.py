"""Which of a log's columns has which role. Start at `roles.py`."""
