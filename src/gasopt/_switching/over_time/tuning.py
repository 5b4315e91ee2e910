"""The constants of the search over time. Its work is bounded by counts, never by the clock."""

# The model
GUESSED_HEAD, USUAL_PRESSURE = 15.0, 50.0  # kJ/kg and bar, at which most regulators can run
LEAST_SHARE = 0.01  # m³/s; a share has to be positive
SAME_PRESSURE = 1e-3  # pressure tolerances, within which two nodes of a saved state are joined

# The grid of the search
SEARCH_CELL = 20_000.0  # m; the box scheme is then within about a pressure tolerance
SEARCH_CELLS = 20
CELL_FALL = 0.1
MOST_CELLS = 8
SEARCH_STEPS = 24  # at least, over the horizon
CLOSE_KINK = 120.0  # seconds; the grid passes over a kink so near to a level

# The gaps, in pressure tolerances
STIFFNESS = 400.0  # of rise that drive the whole throughput through an arc: 20 bar on a main line
GAP_PRICE = 0.002  # usual costs for each over one hour, some 70 times what its compression costs
LEAST_GAP_HOURS = 0.25  # or a gap would hide in a short step
NO_GAP = 1.0
PROMISING_GAP = 3.0  # the coarse grid may be off by so much
TRIAL_OPTIONS: dict[str, float | str] = {
    "constr_viol_tol": 1e-5,
    "mu_init": 0.1,
    "max_iter": 60,
}

# The predictions
LIFTS = 0.002, 0.1, 0.25, 0.5, 0.75, 0.95  # of a station's range of heads
THROTTLINGS = 0.0, 0.05, 0.15, 0.3, 0.5, 0.75  # of a control valve's inlet pressure
ANSWERS = 0.0, 1.0  # of the flow that the stiffness gives: in the long run there may be none
LEAST_REACH = 100.0  # pressure tolerances
HOPELESS = 1e3  # usual costs, for a point at which the laws have no value

# The search. Its costs are in percent of the usual cost.
CHANGE_COST = 1e-3  # of the cost, for each ramped start or stop
SUDDEN_CHANGE = 5.0  # times that, for any other change: it sends a wave through the pipes
LEAST_COST = 10.0  # so that changes count on a day that costs nothing
CONSTANT_REPAIRS, MOST_REPAIRS = 3, 12
STRANDED = 0.5
FIRST_TRUST, TRUST_GROWTH = 0.15, 2.0
MOST_INSTANTS, LIKE = 3, 0.35
SHARE_OF_TIME = 0.5
MEMORY = 0.5
FIRST_RADIUS, LEAST_RADIUS = 4, 2
OPTIMISM = 2.0
WORK, IMPROVEMENTS = 40_000, (6, 40)
MASTER_OPTIONS = {
    "limits/nodes": 2000,
    "limits/absgap": 0.01,
    "misc/usesymmetry": 0,
    "separating/maxroundsroot": 2,
    "separating/maxrounds": 0,
    "presolving/maxrestarts": 0,
}
