"""Pay for compression by the time of day: the pipes are filled while electricity is cheap."""

from pathlib import Path

import numpy as np

import gasopt

CASE = Path(__file__).parent.parent / "instances" / "three-compressors.toml"
HOURS, EUROS_PER_MWH = [0, 5, 6, 8, 9], [60, 60, 180, 180, 60]


def pay_for_power(model):
    # Costs in `cost_rate` are integrated by gasopt, so their quadrature is under error control too.
    for t in model.t:
        price = float(np.interp(t, HOURS, EUROS_PER_MWH))
        model.cost_rate[t] += price * sum(model.power[station, t] for station in model.stations)


case = gasopt.vary(
    gasopt.load_case(CASE),
    objective={"power": 0, "flow": None},
    optimize={"control_step": "1 h", "flows": "fixed", "controls": ["Cs1", "Cs2", "Cs3"]},
)
result = gasopt.optimize(case, tol=5e-3, hook=pay_for_power, output_step=3600)
power = result.stations.groupby("time_s").power_MW.sum()
print(f"{result.verdict}: {result.objective:.0f} EUR")
print(power.round(2))
