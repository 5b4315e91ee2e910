"""The constants of the station fields, each with its reason."""

BANDS = 320  # of head in a cover: its excess stays well under a percent
CELLS_PER_BAND = 0.9  # along each side of a diagram, so that a cell is about as high as a band
CANDIDATES = 64  # places for a breakpoint; the search takes the square of this
LEAST_WIDTH = 0.015  # of the range of heads: nearly vertical steps in Q(H) would stall IPOPT
# Of the fits' polynomials. Across the jumps between configurations, higher ones swing.
ROUGH_DEGREE, FINE_DEGREE = 3, 6
FINE_SUCTIONS = (50.0, 20.0, 5.0, 1.0)  # bar; the first two that run cover what drives allow
OUTSIDE_POINTS, OUTSIDE_REACH, OUTSIDE_WEIGHT = 13, 1.2, 0.01  # samples that keep a fine fit calm
LEAST_EFFICIENCY = 0.05  # the fits turn negative far outside the diagram
SPEED_ROUNDING = 1e-3  # of the slope of head by speed; it changes a speed by its square
TINY = 1e-9  # stands for a head or flow of zero or less
ROUNDING = 1e-6  # the distance from a diagram at which a point still counts as inside
LEAST_CUT = 1e-3  # of a load that is shared: no machine of a configuration stands still
POINTS_AT_ONCE = 256  # times the trials for each, this fits the processor's cache
EDGE_HEADS, EDGE_HALVINGS = 65, 12  # samples of a configuration's least flow, each to 0.02 %
EDGE_ERROR = 0.002  # of the polyline through a few of them, which is then moved inwards by as much
ROUGH_ROUNDS = 5  # of the search for shares of the load, which leave them within 0.3 %
TURBINE_EFFICIENCY = 0.35  # shaft power over fuel of a usual gas turbine, where none is known
MOTOR_EFFICIENCY = 0.95  # the same of an electric drive
FUEL_SUCTION = 50.0  # bar at which the fuel is fitted; it only decides what the drives can run
FUEL_HALVINGS = 6  # of that pressure, which reaches down to the air's
IDLE_FADE = 0.05  # of a low power in the field, at which the idle fuel is then 0.25 % short
