"""Limit how fast the stations may change their heads, with a pyomo.dae derivative."""

from pathlib import Path

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar

import gasopt

CASE = Path(__file__).parent.parent / "instances" / "three-compressors.toml"
FASTEST = 2.0  # kJ/kg per hour


def limit_ramps(model):
    # gasopt turns the derivative into backward differences on each grid that it tries.
    model.head_rate = DerivativeVar(model.head, wrt=model.t)
    later = list(model.t)[1:]
    model.ramp = pyo.Constraint(
        model.head_index,
        later,
        rule=lambda m, station, t: (-FASTEST, m.head_rate[station, t], FASTEST),
    )


case = gasopt.vary(gasopt.load_case(CASE), optimize={"control_step": "1 h"})
free = gasopt.optimize(case, tol=5e-3)
limited = gasopt.optimize(case, tol=5e-3, hook=limit_ramps)
for name, result in (("free", free), ("limited", limited)):
    fastest = result.controls.filter(like="head").diff().abs().max().max()
    print(
        f"{name}: {result.verdict}, cost {result.objective:.4f}, fastest ramp {fastest:.2f} kJ/kg/h"
    )
