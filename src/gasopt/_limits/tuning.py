"""The constants of the limits. The case sets the tolerances of pressures and flows."""

# Feasibility tolerances. At 50 bar, 0.05 bar more is about 0.1 kJ/kg, or a ratio of 0.001.
HEAD_TOL = 0.05  # kJ/kg
RATIO_TOL = 1e-3
VOLUME_FLOW_TOL = 1e-4  # actual m³/s, where the relative tolerance would give less
DISTANCE_TOL = 0.5  # of the flow tolerance, since a distance from a diagram counts Q and H together
LEAST_TOL = 1e-6  # a case may ask for none at all, and violations are measured in tolerances

# Share of a field's range of heads over which its kinks are rounded, for IPOPT needs derivatives.
KINK_ROUNDING = 0.003

# Flow floors by which the linepack may drift at the end: nominations do not balance exactly.
IMBALANCE_FLOORS = 5

# Sweeps of projections that route gas round lossless loops. They converge linearly, on few arcs.
ROUTING_SWEEPS = 200

# A parabola for the log of the normal tail. Its slope is right to 7 % from 0 to 6 deviations.
TAIL_SLOPE, TAIL_CURVATURE = 0.75, 0.42
