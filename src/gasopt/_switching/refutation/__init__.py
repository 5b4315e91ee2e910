"""A proof that no switching works, for networks that are too meshed to branch on their switches.

One region keeps its laws, in a form without binary variables. The bounds of its potentials and
flows are tightened by LPs, and halved where that stalls, until no value is left.
"""
