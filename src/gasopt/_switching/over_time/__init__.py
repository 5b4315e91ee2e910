"""Switching over time: the mixed-integer model of a run, and the search on it."""
