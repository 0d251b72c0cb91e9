"""Exact transitions, Riccati equations, and the policies that they give."""
