"""The constants of the rolling horizon, each with its reason."""

# Shares of the look-ahead
RECOVERY = 0.25  # within it a limit may be passed; a later breach can be foreseen, and is a failure
SEARCH_EVERY = 0.5  # so that the hours to be run have been part of a search for their switching
SEARCH_AGAIN = 0.125  # after a search that failed, since the next look-ahead is much the same
# Of an open state A. A longer run dilutes what A can save, and the charge's error takes refining.
LONGEST_CHARGE = 4.0

FIRST_GROWTH = 8.0  # of the coarsest grid, by simulations; it pays, since many plans use the result
SEARCH_GROWTH = 4.5  # of the carried grid, in a search: enough for one doubling of cells and steps
GRID_GROWTH = 2.5  # refinement is never undone, so a carried grid this much finer begins anew
TOL_AS_RUN = 1e-3  # as in `simulate`; it is one simulation, so it need not be as rough as a plan
CLOSING_TIME = 1.5  # of the time that the simulations of all steps took, to simulate the whole
MOST_STEPS = 100_000  # over ten years of hours; more is a slip of the unit
