"""Choosing the states of valves, control valves and stations for stationary flow.

Nothing is imported here, because every run asks `open.leaves_switching_open`, and that must not
load Pyomo. The entry points are `steady.steady` and `settle.settle_switching`.
"""
