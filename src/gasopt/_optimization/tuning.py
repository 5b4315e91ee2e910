"""The constants of this layer, each with its reason."""

# The model
LOWEST_PRESSURE = 0.01  # bar; the laws divide by the pressure
SHARE_RANGE = 50.0  # factor by which a share may move; only their ratios count
TIE_BREAK = 10.0  # one move of 10 % in a costless control costs a tenth of the tolerance
OPEN_SETPOINT_WEIGHT = 0.01  # of a move: enough to make an open setpoint unique, and no more
USUAL_FLOW, USUAL_SETPOINT = 0.1, 10.0  # throughputs, and bar or kJ/kg: the least size of a control
FLOW_ROOM = 0.01  # tolerances; a flow that can only be zero leaves IPOPT no room inside a bound
OUT_OF_REACH = 1.5  # throughputs; flow bounds beyond join the model only once a run passes them
NEGLIGIBLE_WORTH = 1e-6  # of the objective, for moving a hook's constraint by its own size
CLEAR_OF_JUMP = 10.0  # roundings; so far from zero flow, a fixed loss is within 0.5 % of its size
LOOKAHEAD = 0.5  # of a window: solved with it and then dropped, so that its end is not drained

# Arcs that shut by themselves
FIRST_PENALTY = 1.0  # objectives for a gap of a slack at the throughput; less is seldom enough
PENALTY_RISE, PENALTY_RISES = 10.0, 3
PENALTY_LEFT = 0.7  # of the objective's tolerance; a gap saves about as much as its penalty costs
ELASTIC_SIZE = 3.0  # of an elastic objective, for the same purpose
LOCK_UP_TIE_BREAK = 1e-7  # of the objective for a slack; it keeps an idle set point from drifting
SLOW_BARRIER: dict[str, float | str] = {
    "barrier_tol_factor": 1.0,
    "mu_superlinear_decrease_power": 1.1,
    "max_iter": 300,
}
COLD_BARRIER, WARM_BARRIER = 1e-2, 1e-3
# Of `tol`: for each pair of lock-up and flow, and for all, which is a sixth of `tol` in the cost.
LAST_BARRIER, LAST_BARRIERS = 0.1, 10.0

# A chance constraint
LEAST_MULTIPLE = -0.5  # deviations; the limits themselves keep it near 0, and the parabola turns
OVERDRAFT_UNIT = 1e-3  # of the budget, so that a start pushed off zero costs next to nothing

# The elastic problems. Their unit is this many feasibility tolerances, which is 1 bar by default.
ELASTIC_UNIT = 20.0
# The penalty for each unit, by the limit's origin. Blame goes first to what the user asked for.
PENALTIES = {
    "case": 1.0,
    "network": 2.0,
    "prescribed": 10.0,
    "settling": 5.0,
    "linepack": 5.0,
    "look-ahead": 0.005,  # only in a recovery, where it still outweighs the tie-breaks
    "target": 10.0,
    "machine": 30.0,
    "physics": 100.0,
}
USABLE_TOL = 0.8  # of a terminal constraint's tolerance, which is part of its allowance
ALLOWANCE_PENALTY = 0.5  # for using it: less than any limit, but more than the tie-breaks gain
NEGLIGIBLE_VIOLATION = 1e-3  # tolerances; an interior point leaves every elastic variable this
SHIFT_ROOM = 0.02  # tolerances that a relaxed limit gets beyond its need, to have an interior
TELLING_PRICE = 0.02  # of the dearest limit's price: cheaper ones are not said to be in the way
SMOOTHING = 0.3  # next to nothing else holds the controls, and wild ones would mislead the solver
UNAVOIDABLE_ROOM = 0.5  # tolerances beyond an unavoidable violation; the last bit costs wild moves
COST_WEIGHT = 1e-2  # of the usual cost at its first value, to choose among equal relaxations
SHARE_WEIGHT = 100.0  # the whole change from A to B outweighs those two
ELASTIC_PATIENCE = 20  # iterations without progress; an elastic problem is seldom infeasible
ELASTIC_OPTIONS: dict[str, float | str] = {
    "obj_scaling_factor": 1.0,  # these objectives are scaled as they are
    "tol": 1e-5,
    "compl_inf_tol": 1e-5,
    "jacobian_regularization_value": 1e-5,  # as in QUICK_OPTIONS
    "mumps_pivtol": 1e-8,
}
# A recovery weighs single levels, whose penalties are small.
URGENCY = 20.0  # by which they are raised beside the tie-breaks
RECOVERY_ROOM = 0.2  # of a tolerance and of the least overrun, whose last bit costs wild moves
# How much of each unit of a machine's diagram weighs like 1 bar.
DIAGRAM_UNITS = {"kJ/kg": 2.0, "": 0.03, "actual m3/s": 0.1, "MW": 0.3}
EFFICIENCY_FLOOR = 0.3, 0.02  # below that of any machine in its diagram, and its rounding
DIAGRAM_PENALTY = 10.0  # a bound is easier to move than a diagram

# IPOPT
MUMPS_OPTIONS: dict[str, float | str] = {
    # MUMPS's own scaling triples the time of a solve, and the model is already in bar and m³/s.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD
    "perturb_always_cd": "yes",  # else MUMPS reports a wrong inertia, and IPOPT crawls
    "mumps_pivtol": 1e-4,
    "mumps_mem_percent": 150,
}
IPOPT_OPTIONS: dict[str, float | str] = {
    **MUMPS_OPTIONS,
    "constr_mult_init_max": 0.0,
    "min_refinement_steps": 0,
    "residual_ratio_max": 1e-8,
    "max_iter": 300,
}
# Many levels make large fronts. With a larger diagonal MUMPS delays few pivots, which halves the
# time of an iteration, and the steps stay as good.
TRANSIENT_OPTIONS = {
    "jacobian_regularization_value": 1e-5,
    "mumps_pivtol": 1e-8,
    "mumps_mem_percent": 30,
}
# A simulation is a close guess, and most bounds are far away. If that fails, IPOPT's defaults do.
QUICK_OPTIONS: dict[str, float | str] = {
    "mu_init": 1e-3,
    "bound_mult_init_val": 1e-2,
    "barrier_tol_factor": 1e3,
    "fast_step_computation": "yes",
    "alpha_for_y": "bound-mult",  # all multipliers take the same step, and so stay consistent
    "max_iter": 100,
}
# The optimum of the last grid is closer still, and has multipliers.
WARM_OPTIONS: dict[str, float | str] = {
    **QUICK_OPTIONS,
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-4,
    "warm_start_bound_frac": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_slack_bound_frac": 1e-4,
    "warm_start_mult_bound_push": 1e-6,
    "max_iter": 60,
}
BARRIER_FROM = 100_000  # equations; with fewer, the last iterations converge at once
BARRIER_BIAS = 0.02  # of the objective's tolerance, that the last barrier may add to the cost
HIGHEST_BARRIER = 3e-6  # it puts a trifling price on limits within two slacks, and no others
LARGE_PROBLEM = 20_000  # variables; a smaller factorisation fits into the gaps of the heap
FAR_START = 1.0  # bar or m³/s; a warm start that misses a constraint by more would jam
OBJECTIVE_SIZE = 30.0  # IPOPT's tolerances are absolute, so the objective is scaled to this
BOUND_PUSH, WARM_BOUND_PUSH = 1e-2, 1e-3  # IPOPT's own defaults for moving a start off its bounds
RESCALE_BELOW = 0.03  # of its first size: an objective that falls so far was solved too loosely
# Multipliers are suspect if relaxing the bounds by 1 % promises to save the whole objective.
SUSPECT_SENSITIVITY = 100.0
RELAXATION = (
    1e-5  # of each bound: 1,000 times IPOPT's own, and far within any feasibility tolerance
)
RELAXED_COMPLEMENTARITY = (
    1e-9  # of the objective; over the relaxation, it is what a multiplier keeps
)
STUCK_INFEASIBILITY = 1e-3  # closer to feasibility than this, short steps are no bad sign
STUCK_PROGRESS = 0.15  # of a full step, in all of the recent iterations together
AT_REST = 1e-7  # dual infeasibility at which a primal one 100 times as large has no more to gain
CONSTANT_ROW_TOL = 1e-7  # rounding, by which a constraint without a free variable may be missed
LEAST_PIVOT = 0.1  # of a row's largest entry: the presolve keeps the problem's scaling
CANCELLED, ROUNDING = 1e-6, 1e-11  # of a row's first size: it gives no pivot, or it says nothing
MOST_FILL = 16  # entries that one pivot may add to the other linear equations
MOST_PASSES = 12  # each takes about half of what is left

# Merged pipes
MERGED_FROM, LEAST_MERGED = (
    5000,
    0.25,
)  # values of a grid, and share of its pipes; less gains nothing
# Seconds that a disturbance may take through a group: this times √tol, and at most so many.
MERGED_DELAY, LONGEST_DELAY = 27_000.0, 1800.0
MERGED_LOSS = 0.1  # of the pressure; along a group that loses more, deviations are far from linear
BRANCH_LOSS = 0.01  # the same for a branch, whose loss is taken from the guess
LEAST_SPEED = 1.0  # m/s; the optimum may well move gas that stands still in the guess
NO_BOUND = 1e6  # bar of room, which stands for a missing bound
NEAR_LIMIT = 20.0  # feasibility tolerances; a junction so near a limit keeps its own pressure

# The reduced-space method
MOST_CONTROLS = 2000  # SQP with an active set works on dense matrices
MOST_SENSITIVITIES = 100_000_000  # 800 MB of tangents
NEARLY_ACTIVE = 2.0  # constraints with a wider margin, in their own units, wait until passed
SQP_FEASIBILITY_TOL = 1e-6  # what SLSQP reaches on the constraints that it is given

# A model that a user has solved
SOLVED_FEASIBILITY = 1e-3  # relative; ten times what solvers accept, and within any slack
SOLVED_GAIN = 1e-4  # of the objective, from moving one variable by its own size
