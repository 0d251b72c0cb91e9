"""Making a controller with no end: a regulator and an observer, assembled and then tuned."""
