"""The constants of random days and of chance constraints."""

# Random days
PRESSURE_TOL = 0.02  # bar; well within the slack of a bound
PILOT_DAYS = 200  # drawn, to pick the hardest from
PILOT_ACCURACY = 0.5  # of the tolerance, which leaves room for the days that it has not seen
AUDIT_EVERY = 10  # ordinary days; an error estimate costs about as much as the day
DEEPER = 0.9  # of the pilot's lowest pressure at a node; errors grow fast as pressures fall
CHUNK = 20  # days to a task; fixed, so that not even rounding depends on the workers
TRIES = 2  # days that are lost twice would be lost again

# The linear model
DIFFERENCE_STEP = 1e-4  # relative; limits are nearly linear in the ports, but some take a search
SAME_DIGITS = 5  # two rows whose directions agree this far bound one quantity
REACH = 3.0  # deviations beyond the usual margin; a row further out is broken 100,000 times less
USUAL_EVENTS = 8.0  # a day offers about so many independent chances to break a limit
LINEAR_DAYS, LINEAR_BATCHES = 16_000, 16  # they give the risk to about 1.5 % of itself
NEGLIGIBLE_TAIL = 1e-5  # of the largest; such rows hardly overlap with any

# Its calibration
CALIBRATION_DAYS = 12  # each is near a limit, so the ratio that they give scatters little
UNCALIBRATED = 0.1  # of the risk may lie on limits that no nonlinear day has tried
LEAST_DEPTH = 0.5  # deviations; a milder day shows nothing of the nonlinearity
TELLING_LOAD = 0.7  # of a limit's room; days that take less say little about those that break it
CALIBRATED_ROUNDS = 3  # later ones move the schedule little
MILD = 0.1  # a larger correction moves the schedule so far that it is measured again
MOST_SCALE = 3.0  # beyond that factor the linear model says nothing, and the fresh days decide

# The chance constraint
AIM = 0.95  # of the risk allowed, which leaves room for the error of the model
SETTLED = 0.03  # of the risk; about the error of its estimate
UNSPENT = 0.1  # of the aim; more would show among the fresh days
PENALTY = 10.0  # 1 % less risk is not worth 10 % more cost; the last bit would take wild moves
USUAL_HEAD = 5.0  # kJ/kg on the whole throughput; safety is worth at least that much
RISK_OF_MOVES = 3.0  # one move of 6 % in a control counts like 1 % more risk
FIRST_PRICE = 0.02  # objectives for the whole budget, until a solve has told
CALMING = 10.0  # factor on that weight, for each schedule that turns out too rough for its grid
MOST_CALMING = 300.0  # if a schedule that calm still passes a limit, the limit is tightened
DAMPING = 0.5  # of a change of weights, since the optimum answers it strongly
OVERDRAFT = 1e-3  # of the budget; an interior point passes it by less
IN_THE_WAY = 0.1  # of the budget's price: a terminal limit whose tolerance is worth more opposes it
ALLOWANCE = 0.7  # of that tolerance goes to the optimiser, and the rest is for its grid's error
MOST_BUDGETS = 8  # solves until the risk has to have settled; three or four are usual
MOST_ROUNDS = 20  # with those that refine the grid
MOST_CONFIRMATIONS = 3  # each corrects the aim, if its days contradict the model
CLEARLY = 0.999  # the confidence with which days have to show that a schedule is too safe
FEWEST_FAILURES = 10  # expected among the fresh days; with fewer, they confirm little
BLIND = 0.02  # of the risk that the days show; a model that sees less cannot be corrected
CLEARLY_MISSED = 1.5  # times the risk allowed; the least risk is found only approximately
UNMOVED = 100.0  # deviations; a margin that wide is not listed
