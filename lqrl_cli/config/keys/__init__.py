"""A config's keys, with a module for each key or group of keys."""
