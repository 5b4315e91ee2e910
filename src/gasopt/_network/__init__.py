"""Immutable values, in bar, standard m³/s, seconds, metres, kelvin and kJ/kg."""
