"""The largest extra flow that exit T1 can take from 4 h to 6 h, on top of its nomination."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import gasopt

CASE = Path(__file__).parent.parent / "instances" / "three-compressors.toml"
HOURS, SHAPE = [3, 4, 6, 7], [0, 1, 1, 0]


def maximise_extra(model):
    model.extra = pyo.Var(bounds=(0, None), initialize=0, doc="m3/s")
    model.peak = pyo.ConstraintList()
    for t in model.t:
        if share := float(np.interp(t, HOURS, SHAPE)):
            injection = model.prescribed_injection["T1", t]
            model.peak.add(injection == injection.value - share * model.extra)
            injection.unfix()  # the verifying run follows whatever is set free
    # Without a cost, heads that hold nothing back would be arbitrary, and the solve slow.
    heads = [[model.head[station, t] for t in model.control_times] for station in model.head_index]
    moves = sum((b - a) ** 2 for series in heads for a, b in pairwise(series))
    model.cost.deactivate()
    model.capacity = pyo.Objective(expr=model.extra - 0.05 * moves, sense=pyo.maximize)


case = gasopt.vary(
    gasopt.load_case(CASE),
    optimize={"control_step": "1 h", "flows": "fixed", "controls": ["Cs1", "Cs2", "Cs3"]},
)
result = gasopt.optimize(case, tol=3e-2, hook=maximise_extra)
extra = result.model.extra.value
print(f"{result.verdict}: T1 can take {extra:.1f} m3/s more")
print("held back by:", ", ".join(result.summary()["active_bounds"][:3]))
