"""Whether to trust a model: its score on rows that it has not seen, and the tests of it."""
