"""The constants of grids and of the time scheme."""

# Past this growth of the step, BDF2 would extrapolate a short transient over a long step.
LARGEST_STEP_GROWTH = 8.5
# The time error is estimated from cubics, which must not reach across kinks.
STENCIL_STEPS = 3

# The first grid has enough blocks for models and meshes to follow the day.
FEWEST_BLOCKS = 8
LONGEST_BLOCK = 3 * 3600.0  # s

# Tables that must not depend on the grid have about this many rows, at one of these steps in s.
TABLE_ROWS = 48
ROUND_STEPS = (1.0, 5.0, 15.0, 60.0, 300.0, 600.0, 900.0, 1800.0, 3600.0)
# Seconds for which the shock of a switching runs through the pipes, before friction has damped it.
HAMMER_TIME = 1800.0

# What a request may cost in memory: values over all levels (0.8 GB), and time steps.
LARGEST_GRID = 100_000_000
MOST_STEPS = 2_000_000
