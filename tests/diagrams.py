"""Whether machines run a point, by brute force on the coefficients of the .cs file alone."""

from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

SPLITS = {1: 1, 2: 801, 3: 81}  # trials of each share, by the number of machines
MOVES = (0.0, 0.001, 0.0025, 0.005, 0.01, 0.02)


def biquadratic(coefficients, x, y):
    return polyval2d(*np.broadcast_arrays(x, y), np.reshape(coefficients, (3, 3)))


def machine_runs(machine, flow, head, ratio, kg_per_s, celsius):
    if hasattr(machine, "volume"):
        speed, efficiency = 60 * flow / machine.volume, machine.adiabatic_efficiency
        inside = ratio <= machine.ratio_max
        most = machine.torque_max * 2 * np.pi * speed / 60
    else:
        constant, linear, square = polyval(flow, np.reshape(machine.head_fit, (3, 3)))
        with np.errstate(all="ignore"):  # the root at which the head rises with the speed
            root = np.sqrt(linear**2 + 4 * square * (head - constant))
            speed = 2 * (head - constant) / (linear + root)
        efficiency, most = biquadratic(machine.efficiency_fit, flow, speed), np.inf
        surge, choke = (polyval(flow, c) for c in (machine.surge_line, machine.choke_line))
        inside = (choke <= head) & (head <= surge)
    power, drive = kg_per_s * head / efficiency, machine.drive
    most = np.minimum(most, biquadratic(drive.power_limit, celsius, speed))
    in_range = (machine.speed_min <= speed) & (speed <= machine.speed_max)
    return inside & in_range & (drive.power_min <= power) & (power <= most)


def runs(case, configuration, suction, discharge, kg_per_s):
    gas, stages, count = case.gas, configuration.stages, len(configuration.machines)
    trials = product(np.linspace(0.001, 0.999, SPLITS[count]), repeat=count - 1)
    free = iter(np.array([(*trial, 0) for trial in trials]).T)
    every = np.ones(SPLITS[count] ** (count - 1))

    def shares(parts):
        left = every
        for _ in range(parts - 1):
            yield (share := left * next(free))
            left = left - share
        yield left

    possible, whole, power = every > 0, discharge / suction, (gas.kappa - 1) / gas.kappa
    for stage, exponent in zip(stages, list(shares(len(stages))), strict=True):
        ratio, density = whole**exponent, gas.density(suction)
        head = 100 * suction / density / power * (ratio**power - 1)
        for machine, share in zip(stage, shares(len(stage)), strict=True):
            own, celsius = share * kg_per_s, case.ambient_temperature - 273.15
            possible &= machine_runs(machine, own / density, head, ratio, own, celsius)
        suction = suction * ratio
    return possible.any()


def least_move(case, row):
    """The share by which flow and pressure rise of a row of `stations` have to move to be run."""
    machines = case.machines[row.station]
    (configuration,) = (c for c in machines.configurations if c.id == row.configuration)
    kg_per_s = case.gas.norm_density * (row.flow_m3_per_s + row.recycle_m3_per_s)
    rise = max(row.discharge_bar - row.suction_bar, 0.0)
    for move in MOVES:
        for more_flow, more_rise in product({1 - move, 1, 1 + move}, repeat=2):
            discharge = row.suction_bar + more_rise * rise
            if runs(case, configuration, row.suction_bar, discharge, more_flow * kg_per_s):
                return move
    return np.inf


def worst_move(case, result):
    points = result.stations
    return max((least_move(case, row) for row in points.itertuples() if not row.ramping), default=0)
