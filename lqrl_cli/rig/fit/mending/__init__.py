"""What is wrong with a log, as far as that shows before any model is fitted. Start at `mend`."""
