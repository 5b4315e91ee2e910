"""The constants of Newton's method and of the march through time."""

# Newton steps are measured relative to |x| + 1. One this short leaves an error of about its square.
QUADRATIC_STEP = 1e-5
NEWTON_ACCURACY = 1e-9
LINE_SEARCH_HALVINGS = 25
# Iterations: an extrapolated guess converges at once or misleads, and a cold start needs damping.
WARM_ITERATIONS, ITERATIONS, COLD_ITERATIONS = 8, 50, 80

START_SPEED = 2.0  # m/s of a cold start; at zero flow, friction cannot tell a loop's flows apart
SHORTEST_STRIDE = 2e-3  # of the flows, by which continuation still tries to raise them

SHORTEST_STEP = 0.5  # s; where even this has no solution, the network has run empty
MOST_RETRIES = 200  # failed steps that one march takes again as shorter ones
KEPT_FACTORS = 4_000_000  # unknowns; the factors of later levels are computed again when needed

DIFFERENCE_STEP = 1e-6  # of |x| + 1, for the central differences of users' terms
