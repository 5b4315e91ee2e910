"""The constants of random days and of chance constraints."""

# Random days
PRESSURE_TOL = 0.02  # bar; well within the slack of a bound
PILOT_DAYS = 200  # drawn, to pick the hardest from
PILOT_ACCURACY = 0.5  # of the tolerance, which leaves room for the days that it has not seen
AUDIT_EVERY = 10  # ordinary days; an error estimate costs about as much as the day
DEEPER = 0.9  # of the pilot's lowest pressure at a node; errors grow fast as pressures fall
CHUNK = 20  # days to a task; fixed, so that not even rounding depends on the workers
TRIES = 2  # days that are lost twice would be lost again
