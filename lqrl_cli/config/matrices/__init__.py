"""Matrices as people write and save them."""
