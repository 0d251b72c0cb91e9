"""YAML and numbers, with no knowledge of any key."""
