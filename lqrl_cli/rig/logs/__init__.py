"""Reading and writing logs of recorded trials, and tables of gains."""
