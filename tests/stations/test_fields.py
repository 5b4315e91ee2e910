import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from gasopt._io.gaslib.stations import read_stations
from gasopt._network.gas import Gas
from gasopt._network.machines import Piston
from gasopt._physics.stations import EmptyField, field_stages, realise, station_field
from gasopt._plotting.station_field import plot_field_stages

GAS = Gas(288.15, 0.8, 18.0, 46.0, 190.0)
WORKS = read_stations(Path(__file__).with_name("works.cs"))["works"]
EXPONENT = 0.296 / 1.296
AMBIENT = 288.15


def only(name):
    return replace(WORKS, configurations=tuple(c for c in WORKS.configurations if c.id == name))


def head_scale(pressure):
    return GAS.compressibility(pressure) * GAS.rt / 1000 / EXPONENT


def running_points(configuration, inlet, generator, count=20000):
    """(Q, H) that the configuration runs, made forwards from the speeds of its machines.

    Each stage's first machine gets a random flow or head, and the others have to match it.
    """
    pressure, ok, mass = np.full(count, inlet), np.ones(count, bool), None
    for stage in configuration.stages:
        density, head, total = GAS.density(pressure), None, 0.0
        if mass is not None and len(stage) > 1 and len(set(map(type, stage))) > 1:
            return np.empty((2, 0))
        for machine in stage:
            speed = generator.uniform(machine.speed_min, machine.speed_max, count)
            if isinstance(machine, Piston):
                highest = head_scale(pressure) * (machine.ratio_max**EXPONENT - 1)
                head = generator.uniform(0, highest) if head is None else head
                if mass is not None:
                    speed = mass / density / len(stage) * 60 / machine.volume
                    ok &= (machine.speed_min <= speed) & (speed <= machine.speed_max)
                flow = machine.volume * speed / 60
                power = density * flow * head / machine.adiabatic_efficiency
                ok &= (head <= highest) & (power <= machine.torque_max * 2 * math.pi * speed / 60)
            else:
                c = np.reshape(machine.head_fit, (3, 3)) @ [speed**0, speed, speed**2]
                if head is not None and mass is None:
                    flow = (-c[1] - np.sqrt(c[1] ** 2 - 4 * c[2] * (c[0] - head))) / (2 * c[2])
                elif mass is None:
                    flow = generator.uniform(*machine.flow_span(), count)
                elif machine is stage[0]:
                    flow = mass / density / len(stage)
                else:
                    return np.empty((2, 0))
                head = c[0] + c[1] * flow + c[2] * flow**2
                ok &= np.polyval(machine.choke_line[::-1], flow) <= head
                ok &= (head > 0) & (head <= np.polyval(machine.surge_line[::-1], flow))
                power = density * flow * head / machine.efficiency(flow, speed)
            drive = machine.drive
            ok &= (drive.power_min <= power) & (power <= drive.power_max(speed, AMBIENT))
            total = total + flow
        mass = density * total
        pressure = pressure * (1 + head / head_scale(pressure)) ** (1 / EXPONENT)
    whole = head_scale(inlet) * ((pressure / inlet) ** EXPONENT - 1)
    return np.array([mass / GAS.density(inlet), whole])[:, ok]


def inside(field, flow, head):
    low, high = (np.interp(head, field.heads, side) for side in (field.flow_min, field.flow_max))
    return (field.heads[0] <= head) & (head <= field.heads[-1]) & (low <= flow) & (flow <= high)


def check_containment(station, generator):
    inlet, breakpoints = generator.uniform(20, 70), int(generator.integers(2, 14))
    field = station_field(station, GAS, inlet, AMBIENT, breakpoints)
    assert len(field.heads) == breakpoints
    assert (np.diff(field.heads) > 0).all()
    with np.errstate(invalid="ignore"):
        points = np.hstack([running_points(c, inlet, generator) for c in station.configurations])
    assert inside(field, *points).all()
    return points.shape[1]


@pytest.mark.parametrize("name", [c.id for c in WORKS.configurations] + ["all"])
def test_field_contains_its_configurations(name):
    generator = np.random.default_rng(1)
    for _ in range(2):
        assert check_containment(WORKS if name == "all" else only(name), generator) > 200


@pytest.mark.parametrize("name", ["11", "24", "582", "2607", "4197"])
def test_gaslib_fields_contain_their_configurations(gaslib, name):
    (path,) = (gaslib / f"GasLib-{name}").glob("*.cs")
    stations, generator = list(read_stations(path).values()), np.random.default_rng(2)
    assert sum(check_containment(station, generator) for station in stations[-6:]) > 5000


def test_field_is_tight_and_its_efficiency_close():
    station, generator = only("small"), np.random.default_rng(3)
    field = pickle.loads(pickle.dumps(station_field(station, GAS, 40.0)))
    flow, head = generator.uniform(0, [[5], [65]], (2, 5000))
    found = realise(station, GAS, 40.0, head, flow)
    runs = np.isfinite(found.power)
    assert runs.sum() > 0.92 * inside(field, flow, head).sum()
    true = 0.7 + 0.08 * flow - 0.015 * flow**2
    assert field.efficiency(flow, head)[runs] == pytest.approx(true[runs], abs=0.01)
    far = field.efficiency(*generator.uniform(-1e3, 1e3, (2, 100)))
    assert ((far > 0.3) & (far <= 1)).all()


@pytest.mark.parametrize("name", ["parallel", "series", "mixed"])
def test_points_made_forwards_are_realised(name):
    station = only(name)
    with np.errstate(invalid="ignore"):
        points = running_points(station.configurations[0], 45.0, np.random.default_rng(4))
    flow, head = points[:, :200]
    assert set(realise(station, GAS, 45.0, head, flow, slack=0.002).configuration) == {name}


def test_realisation_by_hand():
    found = realise(only("small"), GAS, 40.0, [28.0, 28.0, 0.0], [2.0, 0.9, 0.0])
    power = GAS.density(40.0) * 2 * 28 / 0.8 / 1000
    assert found.configuration == ("small", None, None)
    assert found.speeds["small"][0] == pytest.approx(6000)
    assert found.speeds["large"][0] == 0
    assert (found.power[0], found.fuel[0]) == pytest.approx((power, 2 + 2.5 * power))
    assert found.limit[:2] == (None, "surge line of small")
    # The line H = 30 Q² is straight in the logarithms.
    assert found.distance[1] == pytest.approx(math.log(28 / 30 / 0.81) / math.sqrt(5), rel=0.1)
    assert np.isnan(found.fuel[1:]).all()


def test_parallel_speeds_add_up_to_the_flow():
    found = realise(only("parallel"), GAS, 40.0, 30.0, 7.0)
    small, large = (
        math.sqrt((1e-6 * found.speeds[m][0] ** 2 - 30) / 2) for m in ("small", "large")
    )
    assert small + 2 * large == pytest.approx(7.0)


def test_a_drive_without_power_leaves_no_field():
    with pytest.raises(EmptyField, match="works"):
        station_field(only("small"), GAS, 40.0, 600.0)


def test_each_stage_holds_the_one_before():
    stages = field_stages(WORKS, GAS, 45.0)
    outer = shapely.MultiPolygon([shapely.Polygon(piece) for piece in stages.outer])
    field = shapely.Polygon(stages.semiconvex).buffer(1e-6)
    for polygon in stages.configurations.values():
        assert outer.covers(shapely.MultiPoint(polygon))
        assert field.covers(shapely.MultiPoint(polygon))
    assert len(plot_field_stages(WORKS, GAS, 45.0).axes) == 4
