"""The margins that a schedule keeps against uncertain demand."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasopt._limits.limit import LOWER
from gasopt._network.case import Case
from gasopt._network.inputs import node_spec
from gasopt._network.profile import Profile
from gasopt._results.tables import Records
from gasopt._uncertainty import tuning
from gasopt._uncertainty.exposure import Exposure
from gasopt._uncertainty.statistics import Sample


def margins_table(exposure: Exposure, sample: Sample | None) -> Records:
    """Each bound that the errors move, at the time of its greatest risk; the riskiest first."""
    broken: dict[str, float] = {}
    for limit, days in zip(sample.limits, sample.broken, strict=True) if sample else ():
        assert sample
        broken[limit.name] = max(broken.get(limit.name, 0.0), days / sample.days)
    with np.errstate(all="ignore"):
        multiples = np.nan_to_num(exposure.room / exposure.deviations, nan=np.inf, posinf=np.inf)
    assert exposure.answer.check
    verified = exposure.answer.check.true
    levels, least = multiples.argmin(axis=1), multiples.min(axis=1)
    rows: dict[str, tuple[object, ...]] = {}
    for row in np.argsort(least, kind="stable")[: np.sum(least < tuning.UNMOVED)]:
        limit, at = exposure.limits[row], (row, levels[row])
        time = exposure.grid.times[at[1]]
        place = limit.name, limit.origin, limit.gauge.unit, time
        margin = np.interp(time, verified.times, verified.margins[exposure.numbers[row]])
        share = broken.get(limit.name, 0.0 if sample else np.nan)
        rows.setdefault(limit.name, (*place, margin, exposure.deviations[at], least[row], share))
    for limit in sample.limits if sample else ():  # such as a set point that cannot be held
        if broken[limit.name]:
            unknown = limit.name, limit.origin, limit.gauge.unit, *[np.nan] * 4
            rows.setdefault(limit.name, (*unknown, broken[limit.name]))
    columns = "bound origin unit time_s margin standard_deviation deviations probability"
    return Records.of(columns, rows.values())


def with_pressure_margins(case: Case, exposure: Exposure, multiple: float) -> Case:
    """With the nodes' pressure bounds that carry risk moved in by so many standard deviations."""
    times, nodes = exposure.grid.times, dict(case.nodes)
    for row, limit in enumerate(exposure.limits):
        margins = multiple * exposure.deviations[row]
        if limit.gauge.quantity == "pressure" and np.any(margins > exposure.room[row]):
            name, is_min = limit.gauge.element, limit.side == LOWER
            spec = nodes.get(name, node_spec(case, name))
            values = limit.bound(times) + limit.side * margins
            if own := spec.pressure_min if is_min else spec.pressure_max:
                values = (np.maximum if is_min else np.minimum)(values, own(times))
            bound = Profile(tuple(times.tolist()), tuple(values.tolist()))
            nodes[name] = (
                replace(spec, pressure_min=bound) if is_min else replace(spec, pressure_max=bound)
            )
    return case if nodes == case.nodes else replace(case, nodes=nodes)
