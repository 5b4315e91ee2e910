"""The constants of the search over time. Its work is bounded by counts, never by the clock."""

# The model
GUESSED_HEAD, USUAL_PRESSURE = 15.0, 50.0  # kJ/kg and bar, at which most regulators can run
LEAST_SHARE = 0.01  # m³/s; a share has to be positive
SAME_PRESSURE = 1e-3  # pressure tolerances, within which two nodes of a saved state are joined

# The first plan
MOST_INSTANTS = 3  # beside state A: a peak, a trough and state B
LIKE = 0.35  # of the day's swing; an interval so near to a typical instant needs none of its own

# The grid of the search. Its error of a few tolerances is the same for the switchings compared.
SEARCH_CELL, SEARCH_CELLS = 20_000.0, 20  # m, and the count beyond which cells get longer
CELL_FALL, MOST_CELLS = 0.1, 8  # the share of its pressure that a cell may lose, and for a pipe
SEARCH_STEPS = 24  # at least, over the horizon
CLOSE_KINK = 120.0  # seconds; the grid passes over a kink so near to a level
SMALL_GRID = 4000  # values, up to which every ramp gets its levels
NEAR_INTERVALS = 2  # else those within so many intervals of the first plan's

# The gaps, in pressure tolerances
STIFFNESS = 400.0  # of rise that drive the whole throughput through an arc: 20 bar on a main line
GAP_PRICE = 0.002  # usual costs for each squared, over an hour; the usual prices leave 0.1
LEAST_GAP_HOURS = 0.25  # or a gap would hide in a short step
NO_GAP = 0.5
SAME_GAP = 0.33  # of a gap with which a trial has failed; the next must have less in that place
PROMISING_GAP = 3.0  # the coarse grid may be off by so much
EMPHASIS = 10.0  # on wider gaps in the search; in the NLP such a price would cause wild moves
TRIAL_OPTIONS: dict[str, float | str] = {"constr_viol_tol": 1e-5, "mu_init": 0.1, "max_iter": 60}

# The predictions
LIFTS = 0.002, 0.1, 0.25, 0.5, 0.75, 0.95  # of a station's range of heads
THROTTLINGS = 0.0, 0.05, 0.15, 0.3, 0.5, 0.75  # of a control valve's inlet pressure
ANSWER = 0.3  # of its flow, that a regulator can draw more or less by becoming active
LEAST_REACH = 100.0  # tolerances over which a multiplier is trusted
HOPELESS = 1e3  # tolerances, for a point at which the laws have no value

# The search. Its costs are in percent of the usual cost.
CHANGE_COST = 1e-3  # of the cost, for each ramped start or stop
SUDDEN_CHANGE = 5.0  # times that, for any other change: it sends a wave through the pipes
SUSPICION = 100.0  # ramped changes more for it, after a switching has failed on a finer grid
LEAST_COST = 10.0  # so that changes count on a day that costs nothing
CONSTANT_TRIALS = 3
BREACH = 20.0  # tolerances over all levels, beyond which an arc cannot keep one state
MOST_REPAIRS = 12  # trials from a best one that has gaps
REPAIR_GAIN = 0.3  # of the gaps' cost; a repair that promises less looks further
WORK, IMPROVEMENTS = 30_000, (4, 40)  # variables over all other trials, and their least and most
BRIDGES = 2  # trials that save a start; one may well begin with the station on
FEW_CHOICES = 20  # arcs times intervals; each then moves the cost too far for the cuts to foresee
THOROUGH = 4  # times the work, for such a case
FIRST_RADIUS = 4
CUT_RADIUS = 12  # a cut holds only near its trial
OPTIMISM = 2.0  # so that a failed move can be tried again together with one that makes up for it
SHARE_OF_TIME = 0.5
MOST_BRANCHINGS, MOST_NODES = 12, 100  # stations times intervals for a tree, and its trials
FREE_GAP = 1e-4  # of the price; with less, IPOPT wanders among free gaps
NODE_GAP = 8.0  # that rules a node out; it stands for many trials, so it gets more doubt than one
BOUND_GAP = 0.005  # of the best cost, that a node has to promise
MASTER_OPTIONS = {
    "limits/nodes": 500,
    "limits/absgap": 0.01,
    "misc/usesymmetry": 0,
    "separating/maxroundsroot": 2,
    "separating/maxrounds": 0,
    "presolving/maxrestarts": 0,
}
