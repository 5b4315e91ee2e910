"""The largest extra flow that exit T1 can take from 4 h to 6 h, on top of its nomination."""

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
    model.cost.deactivate()
    model.capacity = pyo.Objective(expr=model.extra, sense=pyo.maximize)


case = gasopt.vary(
    gasopt.load_case(CASE),
    optimize={"control_step": "1 h", "flows": "fixed", "controls": ["Cs1", "Cs2", "Cs3"]},
)
result = gasopt.optimize(case, tol=1e-2, hook=maximise_extra)
print(f"{result.verdict}: T1 can take {result.objective:.1f} m3/s more")
print("held back by:", ", ".join(result.summary()["active_bounds"][:3]))
