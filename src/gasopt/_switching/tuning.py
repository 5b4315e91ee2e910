"""The constants of the switching search. Its work is bounded by counts, never by the clock."""

# The search
MANY_LOOPS = 30  # beyond them SCIP is slow to find a switching, so it first looks for a proof
ARCS_PER_LOOP = 10  # that a loop counts for in the size of a network
MOST_LOOPS = 100  # beyond them branching finds nothing in minutes
MANY_SWITCHES = 100  # beyond them everything open does not work, and IPOPT is slow to say so
SMALL = 400  # the size up to which SCIP is quick to find the cheapest and the closest state
DESCENTS, CANDIDATES = 2, 2  # before SCIP is asked, and the switchings that are tried from each
MENDS = 6  # trials of one switching and its mended forms, where SCIP cannot be asked
LEAST_MOVE = 1.0  # bar, of a bound that a trial broke; a smaller one seldom changes the switching
MOST_PROPOSALS = 40  # from one MILP; one that needs more is far off the physics
PROPOSALS_ALONE = 2  # for one state alone, before both are searched together
PROGRESS = 0.8  # a trial comes closer if it leaves less than this share of the violation
REFINEMENTS = 2  # of the enclosures, before a proposal is tried all the same
POLISHES = 2  # further tries at a closer state that explains a "no", while they make progress
POLISH_REACH = 0.95  # of its worst violation, that such a try may leave
# Errors of the linearised flow laws in bar: good enough to search, to explain, and for a trial.
ACCURATE, ROUGH, PROMISING = 0.05, 0.5, 8.0
FAR = 60.0  # bar by which an elastic MILP lets pressures pass their bounds

# The MILP. Its costs count against 1 for an active station, or in an elastic one for 1 bar.
STATE_COSTS = {"active": 0.02, "closed": 0.01}  # open networks keep more linepack within reach
ELASTIC_STATION_COST, LINEARISATION_COST = 0.05, 0.02
ROUNDING = 1e-8  # by which a sum of given numbers may miss a condition
NEAR_FACTOR = 1.15  # round an expected pressure, within which a model is made accurate
STALL_NODES = 200  # without a better solution, after which SCIP's best will do
RESTARTS = 5  # of a dive that has found nothing, each with three times the nodes
USUAL_PRESSURES = 0.5, 100.0  # bar, where the search looks unless a bound lies beyond
VALID_PRESSURES = 0.01, 400.0  # bar; the laws of z hold no further, so a proof covers these
USUAL_FLOW = 1.5  # throughputs, where the search looks; a proof covers what arcs can carry
# The factors on a loss that a proof allows. They cover the ram pressure up to a fifth of the speed
# of sound, friction that follows the Reynolds number, and a resistor that takes half its pressure.
PIPE_BAND, REYNOLDS_BAND, DRAG_BAND = (0.99, 1.05), (0.7, 3.0), (0.75, 1.01)
GRAVITY_BAND = 0.03  # on the weight of the gas, beyond what its compressibility makes of it
STATION_WEIGHT = 60.0  # bar that the square of a station's greatest flow counts for
SUCTION_STEP = 1.3  # the ratio of the suction pressures at which a station's field is computed
WIDER_FIELD, NARROWER_FIELD = 0.03, 0.02  # for a proof, and for a proposal that is likely to run
PROPOSING_BANDS = 160  # of a proposal's cover: the fewest whose excess stays within that narrowing

TRUSTED_PRESSURE = 250.0  # bar; beyond it the potential takes z as constant
USUAL_FLUX = 150.0  # kg/(m² s), at which friction that follows the Reynolds number is taken

# The alternation. Its costs count against 1 for each bar beyond a pressure bound.
PATIENCE, SIZE_PER_STEP = 30, 40  # steps without progress that end a run; more on large networks
NEIGHBOUR_PATIENCE = 12  # the same for a run that only has to mend one forbidden choice
IMPROVING_STEPS = 250  # of all those runs together
FITS = 0.01  # bar or m³/s by which a condition may be broken; the NLP takes up that much
UNPAID = 0.2  # of that: a row that is broken by more joins the LP
FIRST_WEIGHT = 0.1  # of a state's conditions: at first the flows go where they like
FLOW_WEIGHT = 100.0  # bar that a tenth of the throughput through a closed arc counts for
IDLE_WEIGHT = 1e-3  # of that, for any flow through an arc that could close
WEIGHT_GROWTH, DRIFT = 2.0, 1.1  # in each step: of what is broken, and of all other weights
MOST_WEIGHT = 1e5  # beyond it the LP is badly scaled
PREFERENCE_WEIGHT = 0.1  # of the MILP's costs of states, which only break ties here
POWER_WEIGHT = 1.0  # of q ln(u_out / u_in), with q in tenths of the throughput
LEAST_POTENTIAL = 1.0  # about 10 bar; below it the logarithm's tangent is too steep to follow
STEP_SEGMENTS = 6  # of the price for a tangent's error, which then reaches to 600 bar
SWING_FACTOR, CALM_FACTOR = 2.0, 0.9  # on that price, where a flow turns round and elsewhere

# The refutation, where SCIP cannot branch. Flows are in tenths of the throughput.
STRAIN_MEMORY = 0.02  # the weight of a step of the alternation in the strain: about 50 count
STRAIN_SHARES = 0.7, 0.96  # that a region bears; a narrow one is several times as quick
REGION_LOOPS = 150  # of those zones together; a sweep's time grows with their square
SMALL_ZONE_LOOPS, REGION_STEPS = 2, 1  # such zones cost little, and join from that many zones away
TELLING_BOUND = 0.5  # of a neighbour's highest potential, below which a node keeps its own
CUT_SAMPLES, MOST_CUTS = 24, 4  # along a line's flow, and the cuts that are made of them
STAIRS = 12  # along a station's flow
FINEST_POTENTIAL, FINEST_FLOW = 0.1, 0.01  # narrower ranges hardly make a cut any tighter
# Shares of a range.
TOUCHES = 0.03  # a bound this near to a solution is not worth an LP
MOVED, MOVED_FAR = 0.01, 0.1  # a bound that moved so is due again, and so are its neighbours
NEW_CUTS = 0.05  # a move that renews the cuts within a sweep, which saves a third of the sweeps
# Gains, in ln(volume), below which a sweep over few bounds gives way to one over all, and that to
# a halving. A half that is empty counts as the third.
SWEEP_GAIN, WHOLE_GAIN, EMPTY_GAIN = 1.0, 6.0, 30.0
HALVINGS_TRIED = 2  # potentials, and as many flows; the best halving is nearly always among them
HALVABLE = 5  # finest ranges, that a range has to span for that
NEAREST = 40  # columns round a halved one, whose bounds show what the halving gains
MOST_BOXES = 60  # a proof that needs more is after a violation within the bands
REFUTING_WORK = 9e6  # LPs times links in one region, which takes a few minutes
LP_MARGIN = 1e-5  # by which a bound stays outside what the duals prove, so that no range is a point

# The least power
POWER_GAP = 1e-3  # a switching has to save this share to count as cheaper
CLEAR_GAIN = 0.01  # the share that the simplified laws have to promise, for they are off by as much
NEARBY_FLOW = 1.5  # the factor by which a station's flow may rise, where that optimum is sought
POWER_TRIALS, TRIAL_WORK = 14, 1500  # trials: at most the first, and the second over the size
POWER_NODES = 1000  # of SCIP in one solve
MAIN_STATION_NODES = 100  # on a large network, where more would double the run and leave a wide gap
MAIN_SHARE = 0.2  # of the power of the largest, below which a station adds little to the bound
HEAD_SHARES = 0.5, 0.7, 0.9  # of a main station's head; a relaxation seldom proves more
FIRST_HEADS = 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 70.0, 100.0  # kJ/kg, the steps of the bound
SUBSTEPS, STEP_ERROR = 4, 0.01  # a step is divided while it hides this share of the power
EFFICIENCY_SAMPLES = 288  # along each side of a diagram, where its peak is sought
ON_A_STEP = 1e-5  # SCIP's tolerance: a potential that passes a step by less has not passed it

# The enclosures of q|q|, in bar
NEGLIGIBLE_CURVATURE = 0.01  # below it a segment needs no tangents
FIRST_ERROR = 6.0  # that the first segments next to zero flow may be off
FLATTEST = 0.01  # near zero flow, a secant up to this loss stands in for the tangent
SEGMENT_GROWTH = 3.0  # from one of the first segments to the next

# The NLP for the setpoints. Its costs count against 1 for each MW.
VIOLATION_COST = 1000.0  # for each unit of the elastic penalty: no power is worth a broken limit
SETPOINT_MOVE_COST = 0.5  # for each bar or kJ/kg by which a setpoint differs between A and B
LEVEL_MOVE_COST = 20.0  # for each bar by which the pressure level does
CENTRING_COST = 0.1  # for the mean of ln²(p / middle): what nothing decides stays in mid-range
LINEPACK_GAP = 10.0  # pressure tolerances by which B's level may miss what mass conservation asks
STEADY_CLEARANCE = 0.05  # elastic units from the limits, so that the simulation keeps them too
TRANSIENT_CLEARANCE = 1.0  # the same for states A and B, since a transient needs room to move
MESH_ERROR = 0.04  # pressure tolerances that one pipe's model and mesh may be off
MESH_LEEWAY = 4.0  # the factor on that error which is worth another solve
MOST_CELLS, MESH_ROUNDS = 64, 3
NLP_OPTIONS = {
    "max_iter": 400,
    "tol": 1e-7,
    "bound_relax_factor": 0.0,  # the laws divide by the pressure
    "obj_scaling_factor": 1.0,
    "compl_inf_tol": 1e-4,
}

USUAL_PRESSURE = 50.0  # bar, where a guess has none
MIDDLE_PRESSURE, LEAST_HEADROOM = 60.0, 20.0  # bar: the middle of a range that has no upper bound

# The settings
VERIFYING_CELL = 500.0  # m, in the simulation that confirms a state
FINER = 3  # that its cells and the NLP's become where the two disagree
DISTINCT_OUTLETS = 0.5  # bar; between closer outlet pressures, small errors would move large flows
LEAST_SHARE = 1e-9  # a share has to be positive
SAME_SETPOINT = 1e-5  # closer values in A and B are IPOPT's noise
STOP_POLL = 0.05  # seconds between two looks at Ctrl-C while SCIP runs

# Over a horizon
TRACKING_ALLOWANCE = 0.9  # of its tolerance, that the terminal constraints let a flow miss B by
MANY_ARCS = 200  # beyond them, a trial of the search over time takes as long as an optimisation
MOST_SWITCHINGS = 4  # whose transient is optimised before the verdict is "undecided"
LOWEST_SUCTION = 5.0  # bar; below it no drive limits a station any more

GUESSED_HEAD = 15.0  # kJ/kg, a ratio of about 1.13, at which most stations can run
STATION_LOSS_FACTOR = 1.5  # by which a loss at its inlet or outlet may change a station's pressure

# Configurations over time
MOST_PLANS = 6  # whose transient is optimised before the verdict is "undecided"
# Of a station's greatest head. A field smooths a start or a stop, which then lies near its middle.
IDLE_HEADS = 0.45, 0.15
DEARER_THAN_FIELD = 0.1  # machines that fail, or cost this much more than their fields, may idle
CHANGE_PREFERENCE = 0.005  # of the cost: what a change has to save, beyond its start cost
DISTANCE_PRICE = 10.0  # % of the mean cost rate, for each % that a point has to move
NEARNESS_PRICE = 1000.0  # the same where nearness is all that counts
RAISING_SHARE = 0.03  # of that price for more head, which is paid in power and seldom blocked
GIVEN_POINT_WEIGHT = 1e4  # what is given, like a first state, outweighs all other points
FAILURE_DISTANCE = 0.5  # added where a configuration has failed, so that most others are nearer
WELL_INSIDE = 0.02  # a point this deep in a diagram is not within the slack of a true edge
LEAST_RAMPS = 2.0  # ramp times that a configuration stays, so that it is never only starting
FUEL_TIE_BREAK = 1e-6  # per MWh; it decides where the objective has neither power nor fuel
COMMITMENT_NODES = 200  # of a station's MILP, which mostly needs none
