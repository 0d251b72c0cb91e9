"""The problem, the policies that are played in it, and what is observed of them."""
