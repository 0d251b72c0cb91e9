"""From a YAML file, as people write it, to a checked experiment."""
