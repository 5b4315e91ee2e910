"""The constants of the estimators, of marking and of the loop."""

# Estimates. Each part of one is taken to be this uncertain, so parts cannot cancel completely.
UNCERTAINTY = 0.25
LARGEST_CORRECTION = 0.3  # of a pressure; beyond it the linearisation says little
NEAR_ZERO = 0.01  # an objective this far below the integral of its magnitude has cancelled
# Of the tolerance: errors above the first are traced, weighted by their excess over the other.
TRACED_FROM, TRACED_ABOVE = 0.6, 0.4
PROBE_FLUX = 20.0  # kg/(m² s), at which the friction that damps a wave is read
RESOLVING = 1 / 16  # of the time that sound takes to cross a pipe; shorter steps lose no wave
RINGING = 0.1  # of a wave is left after one period; then it would have to be followed for many
LEAST_SWING = 0.005  # of the throughput; a smaller swing is not allowed for, and needs no note
WAVE_EXCESS = 24.0  # a lost wave has no order: it shrinks only once the steps resolve it

# Marking.
AIM = 0.7  # of the tolerance, so that the next round is likely the last
BOLDEST, MILDEST = 0.004, 0.7  # the factors by which one round may reduce the error
SPARE_COST = 0.1  # of a grid's cost, that pipes may take beyond their need to save a round
DISCOUNTS = (3.0, 10.0, 30.0, 100.0)  # on their price, tried in turn up to the excess^1.5
MOST_DOUBLINGS = 4  # of cells or steps in one round; predictions do not hold further
RAM_COST = 0.5  # of a cell, for the term that M3 adds
LINGERING = 0.5  # of a block's linepack error comes back in the next, once the pipe stores gas
USUAL_ROUNDS = 3  # after these, each round aims lower
JOLTED_ROUNDS = 5  # so many rounds suggest that changes of mesh cause the errors that they chase
FULL_BLOCK = 12  # steps; both parts of such a block are long enough for the stencils
JOLT_CROSSINGS = 2.0  # steps shorter than so many crossings of a pipe by sound begin to resolve it
STEP_OVERHEAD = 600  # Python's cost of a step, in unknowns

# An estimate has stalled if it has not fallen in so many rounds, over so much growth of the grid.
STALLED_ROUNDS, STALLED_GROWTH = 3, 10.0
CHEAP = 0.002  # of the size limit; coarser grids cost little, and their estimates may still rise
CHEAP_RINGING = 0.02  # the same with lost waves, whose errors only show as the steps resolve them

# The loop of a simulation.
FLOW_TOL = 0.01  # of the throughput, like the slack of a flow bound
HIDDEN_LAG = 0.5  # of `flow_tol`; the lag of a one-cell pipe is known to a factor of two
BEYOND_M1 = 0.02  # bar; the linepack that M1 leaves out moves pressures by tenths of a bar
FEW_PIPES = STEP_OVERHEAD // 3  # one cell of M3 counts for three unknowns
WAVES_FROM = 3.0  # tolerances; while other errors are larger, the grid says little about waves
SIZE_LIMIT = 10_000_000  # values over all levels; with their sweeps they fill about 1 GB
MOST_ROUNDS = 25
RESCUES = 2  # finer grids that are tried before a network is said to run empty
LOCAL_RESCUES = 2  # further ones, which are finer only where it does
NEARLY_CARRIED = 0.95  # of the flows; finer cells do not make up for more than the rest
COLLAPSE_TIME = 0.01  # of the horizon; a collapse that moves less on a finer grid is dated

# The verdict
OPTIMIZATION_SIZE_LIMIT = 1_000_000  # values; a larger NLP takes MUMPS many minutes and gigabytes
LARGE_MODEL = 100_000  # values; Python would be slow to collect such models of earlier rounds
OPTIMIZATION_ROUNDS = 12  # each costs an NLP, and two or three are usual
MERGING_SHARE = 0.2  # of the tolerance; if merged pipes cause more of a miss, their groups shrink
GROUP_SPLIT = 3.0  # by this factor in their delay
PATIENCE = 8  # IPOPT's iterations without progress before the elastic problem is asked instead
IDLE_TIGHTENINGS = 3  # if so many do not halve the worst violation, the grid is at fault
OVERSHOOT, MOST_OVERSHOOT = 2.0, 4.0  # a plain tightening removes only half to 2/3 of a dip
OVERSHOOT_COST = 0.1  # of what is left of the tolerance, that saving another round is worth
FLOW_CLEARANCE = 0.05  # of a flow's range; it dips by about that much behind a kink
FINAL_ROOM = 0.5  # of what state B leaves to a flow's bound, that an even shift may take
DEEP_DIP = 5.0  # tolerances; tightening a step's end lifts a shallower one
DIP_STEPS = 3  # for a long first step in which a flow dips; the dip lies early in it
NO_ROUNDING = 1e-6  # tolerances; a flow that passes its bound by less lies on it
TOLERANCE_USED = 0.3  # of a limit's feasibility tolerance, that a tightened run may still take
NEARLY_PASSED = 0.7  # of that tolerance; a limit that takes more is tightened with the broken ones
MOST_DOUBTS = 2  # refinements to settle whether a limit really blocks
WHOLE_CHANGE = 0.9999  # the share from A to B that an interior point reaches if all can be had
CLEARLY_SHORT = 0.99  # a smaller share is beyond the error of the grid
CLEARLY_LESS = 0.5  # of a least violation; a schedule that needs less shows it to be only local
NARROW_MISS = 5.0  # tolerances; below it, one local solve is no proof if the other has failed
VERIFYING_ACCURACY = 0.25  # of the pressure tolerance, which leaves the rest to the schedule
WAVE_GROWTH = 20  # of a verifying run, to follow a wave that may pass a limit

# The plans of a rolling horizon
GRACE = 1.5  # times what the guess passes a limit by, since a finer grid may see more
RECOVERY_TOL = 0.1  # of the cost of a plan that has next to no room, which no grid makes accurate
WAIVED_FROM = 0.9  # tolerances; a limit that is relaxed by less can still be verified

# The first grid of an optimisation
QUASI_STEADY_VOLUME = 0.01  # the share of the pipes' volume that may go without storage
GUESS_ERROR = 2.0  # pressure tolerances; a grid this accurate rarely fails its verification
GUESS_SHARE = 0.6  # of the objective's tolerance, since the optimum will differ from the guess
COST_PER_BAR = 0.04  # of the objective: stations raise the pressure by some 25 bar
FIRST_STATE_CELL = 500.0  # m, in the simulation that says which pipes are heavily loaded
CELL_LOSS = 1.0  # the box scheme has no solution once a cell loses about 3 times what is left
SAFE_LOSS = 0.5  # of that; if single cells show no more, they can be believed
MOST_FIRST_CELLS = 256
GUESS_ROUNDS = 3
SMALL_GRID, GUESS_GROWTH = 6000, 2.0  # a guess justifies no grid that is larger than both allow
FINEST_PRESSURE = 1e-4  # bar; a case may ask for no tolerance, which no grid could meet

# Advice
LONGER_HORIZONS = (2, 8)  # times the given one; pipes settle exponentially, so more seldom helps
NUDGE = (
    1e-3  # relative change of a setpoint, large beside Newton's error and small beside its range
)
