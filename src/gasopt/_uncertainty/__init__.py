"""Uncertain demand: random days, and the margins that keep the limits on most of them."""
