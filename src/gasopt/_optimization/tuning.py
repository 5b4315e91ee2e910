"""The constants of this layer, each with its reason."""

# The model
LOWEST_PRESSURE = 0.01  # bar; the laws divide by the pressure
SHARE_RANGE = 50.0  # factor by which a share may move; only their ratios count
TIE_BREAK = 10.0  # one move of 10 % in a costless control costs a tenth of the tolerance
FLOW_ROOM = 0.01  # tolerances; a flow that can only be zero leaves IPOPT no room inside a bound
OUT_OF_REACH = 1.5  # throughputs; flow bounds beyond join the model only once a run passes them
LOOKAHEAD = 0.5  # of a window: solved with it and then dropped, so that its end is not drained

# The elastic problems. Their unit is this many feasibility tolerances, which is 1 bar by default.
ELASTIC_UNIT = 20.0
# The penalty for each unit, by the limit's origin. Blame goes first to what the user asked for.
PENALTIES = {
    "case": 1.0,
    "network": 2.0,
    "prescribed": 4.0,
    "settling": 5.0,
    "target": 10.0,
    "machine": 100.0,
    "physics": 100.0,
}
USABLE_TOL = 0.8  # of a terminal constraint's tolerance, which is part of its allowance
NEGLIGIBLE_VIOLATION = 1e-3  # tolerances; an interior point leaves every elastic variable this
SHIFT_ROOM = 0.02  # tolerances that a relaxed limit gets beyond its need, to have an interior
TELLING_PRICE = 0.02  # of the dearest limit's price: cheaper ones are not said to be in the way
SMOOTHING = 0.1  # next to nothing else holds the controls, and wild ones would mislead the solver
COST_WEIGHT = 1e-2  # of the usual cost at its first value, to choose among equal relaxations
SHARE_WEIGHT = 100.0  # the whole change from A to B outweighs those two
ELASTIC_PATIENCE = 20  # iterations without progress; an elastic problem is seldom infeasible
ELASTIC_OPTIONS = {"obj_scaling_factor": 1.0, "tol": 1e-5, "compl_inf_tol": 1e-5}  # scaled as is
# How much of each unit of a machine's diagram weighs like 1 bar.
DIAGRAM_UNITS = {"kJ/kg": 2.0, "": 0.03, "actual m3/s": 0.1, "MW": 0.3}
DIAGRAM_PENALTY = 10.0  # a bound is easier to move than a diagram
