"""Errors, files, text and random streams, which every layer uses."""
