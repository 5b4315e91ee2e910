"""The discrete choices: the states of valves, control valves and stations, and configurations."""

import gasopt._optimization  # noqa: F401  (first, or Pyomo would load scipy.stats along with SciPy)
