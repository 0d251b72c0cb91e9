"""A setting with its true plant, and the player that a seed meets it through."""
