"""What the multipliers say about costs."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from gasopt._optimization.formulation import Formulation
from gasopt._optimization.optimum import Optimum
from gasopt._results.tables import Records, Series, Table
from gasopt._simulation.margins import Margins

_NEGLIGIBLE = 1e-7  # of the objective, for moving a limit by its tolerance
_HOOK_TOLERANCE = 1e-3  # of a bound's size, as a pressure has; it only ranks the active limits


def price_tables(
    problem: Formulation, optimum: Optimum, scale: float
) -> tuple[dict[str, Table], list[str]]:
    """The tables, and the names of the active limits with the dearest first."""
    discretization, nodes = optimum.trajectory.discretization, problem.system.case.network.nodes
    costs = np.empty((len(discretization.times), len(nodes)))
    for stage, table in zip(discretization.stages[1:], optimum.adjoints(), strict=True):
        junctions = np.array([stage.layout.topology.junction.get(node, -1) for node in nodes])
        seconds = 3600 * discretization.weights[stage.levels, None]
        costs[stage.levels] = np.where(
            junctions >= 0, -optimum.sense * table[:, junctions] / seconds, np.nan
        )

    margins = Margins(problem.limits, optimum.trajectory)
    rows, totals = list[tuple[str | float, ...]](), defaultdict[str, float](float)
    # An interior-point solver leaves every limit a small multiplier.
    is_near = margins.margins < 5 * margins.tolerances
    near = {place: price for place, price in optimum.prices.items() if is_near[place]}
    for number, level in sorted(near.keys() | optimum.risk_prices.keys()):
        limit, tolerance = problem.limits[number], margins.tolerances[number, level]
        price = near.get((number, level), 0.0)
        price += optimum.risk_prices.get((number, level), 0.0)
        if price * tolerance > _NEGLIGIBLE * scale:
            gauge, time = limit.gauge, discretization.times[level]
            rows.append(
                (gauge.element, gauge.quantity, limit.end, limit.origin, gauge.unit, time, price)
            )
            totals[limit.name] += price * tolerance
    for each in optimum.hook_prices:
        if each.is_active(scale):
            rows.append((each.element, each.quantity, each.side, "hook", "", each.time, each.price))
            totals[each.name] += abs(each.price) * _HOOK_TOLERANCE * each.size
    tables: dict[str, Table] = {
        "marginal_cost": Series(discretization.times[1:], tuple(nodes), costs[1:]),
        "shadow_prices": Records.of(
            "element quantity side origin unit time_s price_per_unit", rows
        ),
    }
    return tables, sorted(totals, key=totals.__getitem__, reverse=True)
