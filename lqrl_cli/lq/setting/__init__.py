"""The kind of problem, as far as a learner may know it: its horizon and its kind of time."""
