"""Quantities over time, from tables."""
