"""The constants of Newton's method and of the march through time."""

# Newton steps are measured relative to |x| + 1, or in small networks to |x| + this share of the
# throughput. One as short as the next leaves an error of about its square.
FLOW_UNIT = 0.1
QUADRATIC_STEP = 1e-5
NEWTON_ACCURACY = 1e-9
LINE_SEARCH_HALVINGS = 25
# Iterations: an extrapolated guess converges at once or misleads, and a cold start needs damping.
WARM_ITERATIONS, ITERATIONS, COLD_ITERATIONS = 8, 50, 80
FEW_PLACES = 6  # of a law; an operation on an array costs as much as some eight on scalars

# Changes of mode within one level: all at once at first, then one by one, against cycles.
BOLD_MODE_CHANGES, MODE_CHANGES = 3, 40
ABSURD_FLOW, ABSURD_PRESSURE = 1e4, 2000.0  # throughputs backwards, and bar
IDLE_FLOW = 1e-6  # of the throughput; it is far above rounding, and below any real withdrawal
EVENT_STEPS = 1440  # a change of mode is located to this part of the horizon: a minute in a day

START_SPEED = 2.0  # m/s of a cold start; at zero flow, friction cannot tell a loop's flows apart
GENTLE_FALL = 4e-6  # of the pressure in a metre; cells of 500 m then miss a millionth of a loss
SHORTEST_STRIDE = 2e-3  # of the flows, by which continuation still tries to raise them

SHORTEST_STEP = 0.5  # s; where even this has no solution, the network has run empty
MOST_RETRIES = 200  # failed steps that one march takes again as shorter ones
KEPT_FACTORS = 4_000_000  # unknowns; the factors of later levels are computed again when needed

LEAST_THROUGHPUT = 0.25  # of the flow scale; against it the flows of an idle network are measured
DIFFERENCE_STEP = 1e-6  # of |x| + 1, for the central differences of users' terms

# A law gets a note where it misses by the default pressure tolerance, in bar at high pressure.
NOTICED_PRESSURE = 0.01
FRICTION_MISFIT = 1.25  # the usual friction laws differ by less on transmission lines
TURBULENT_ALLOWANCE = 10.0  # times as much in turbulent flow, whose roughness is a guess anyway
LAMINAR_REYNOLDS = 2300.0

# The first state of a periodic run
PERIODIC_ACCURACY = 3e-7  # of a pressure: 0.02 mbar on a transmission line
FLOW_SCALE = 30.0  # throughputs that weigh like a pressure; a flow's error dies within minutes
SWEEP_ACCURACY = 3e-3  # of an error, or of an adjoint
MOST_PERIODS = 60
ANDERSON_DEPTH = 12  # more modes seldom outlast a period, and older steps were further away
ANDERSON_RANK = 1e-8  # directions that the steps tell apart by less are rounding
