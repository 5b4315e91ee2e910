"""How far the smooth fuel law is from the machines' own fuel, at random points that they run.

Errors are shares of each station's mean fuel.

Usage: python benchmarks/fuel.py   (with GASOPT_DATA set)
"""

import os
from pathlib import Path

import numpy as np

import gasopt
from gasopt._physics import laws
from gasopt._physics.stations import realise, station_field
from gasopt._physics.stations.field import nameless
from gasopt._physics.stations.fuel import fuel_fit

POINTS, SUCTIONS = 100, (40.0, 60.0)


def errors(case, station, suction, chance):
    field = station_field(case.machines[station], case.gas, suction)
    head = chance.uniform(field.heads[0], field.heads[-1], POINTS)
    ends = (np.interp(head, field.heads, flows) for flows in (field.flow_min, field.flow_max))
    flow = chance.uniform(*ends)
    true = realise(case.machines[station], case.gas, suction, head, flow).fuel
    standard = flow / laws.volume_flow(case.gas, suction, 1.0)
    work = laws.compressor_power(case.gas, standard, head, 1.0)
    error = np.abs(fuel_fit(case, station).total(flow, head, work) - true)
    return error[np.isfinite(true)] / np.nanmean(true)


def main():
    chance = np.random.default_rng(1)
    print("| Network | Median | 9 in 10 | Worst |\n| --- | --- | --- | --- |")
    for name in ("11", "24", "40", "582", "4197"):
        folder = Path(os.environ["GASOPT_DATA"]) / f"GasLib-{name}"
        case = gasopt.build_case(next(folder.glob("*.net")), compressors=next(folder.glob("*.cs")))
        distinct = {nameless(machines): station for station, machines in case.machines.items()}
        found = [errors(case, each, p, chance) for each in distinct.values() for p in SUCTIONS]
        shares = 100 * np.quantile(np.concatenate(found), [0.5, 0.9, 1.0])
        print(f"| GasLib-{name} |" + "".join(f" {share:.1f} % |" for share in shares))


if __name__ == "__main__":
    main()
