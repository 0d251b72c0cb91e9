"""Loading a user's learner, and shipping it to workers."""
