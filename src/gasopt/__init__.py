"""Transient simulation and nomination validation of gas networks, with error control."""
