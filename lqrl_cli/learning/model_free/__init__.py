"""`actor-critic`, which learns with no estimate of the plant."""
