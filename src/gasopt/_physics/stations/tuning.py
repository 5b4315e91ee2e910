"""The constants of the station fields, each with its reason."""

BANDS = 320  # of head in a cover: its excess stays well under a percent
CELLS = 288  # along each side of a diagram, so that a cell is about as high as a band
CANDIDATES = 64  # places for a breakpoint; the search takes the square of this
LEAST_WIDTH = 0.015  # of the range of heads: nearly vertical steps in Q(H) would stall IPOPT
DEGREE = 3  # of the efficiency's polynomial; higher ones swing between the samples
LEAST_EFFICIENCY = 0.05  # the fits turn negative far outside the diagram
TINY = 1e-9  # stands for a head or flow of zero or less
ROUNDING = 1e-6  # the distance from a diagram at which a point still counts as inside
POINTS_AT_ONCE = 256  # times the trials for each, this fits the processor's cache
