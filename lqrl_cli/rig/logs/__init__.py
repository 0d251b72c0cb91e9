"""Reading logs of recorded trials, and tables of gains. Start at `recording.read_logs`."""
