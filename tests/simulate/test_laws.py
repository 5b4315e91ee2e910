"""Against closed forms and finite differences."""

import numpy as np
import pytest
from builders import IDEAL, LOOP, RT, THREE_COMPRESSORS, arc, case_of, held, pipe, takes
from scipy.optimize import brentq

import gasopt
from gasopt._discretization.discretization import System
from gasopt._network.gas import Gas
from gasopt._physics import laws
from gasopt._simulation.assembly import assembly_of
from gasopt._simulation.stationary import solve_stationary

AREA = np.pi / 4 * 0.6**2


def at_rest(case, **options):
    result = gasopt.simulate(case, **(options or {"dx": 250, "dt": 7200}))
    assert result.status == "ok"
    return result


@pytest.mark.parametrize("model", ["M1", "M2"])
@pytest.mark.parametrize("rise", [0, 0.5, 20, 1500, -1500])
def test_ideal_gas_on_any_slope(model, rise):
    case = case_of(
        {"p": pipe("S", "T")}, {"S": held(60), "T": takes(100)}, heights={"T": rise}, gas=IDEAL
    )
    s = 2 * 9.81 * rise / RT
    drop = 0.01 * 50e3 / 0.6 * RT * (80 / AREA) ** 2 * (np.expm1(s) / s if rise else 1)
    expected = np.sqrt((60e5**2 - drop) * np.exp(-s)) / 1e5
    result = at_rest(case, model=model, dx=250, dt=7200)
    assert result.pressure_bar["T"].to_numpy() == pytest.approx(expected, abs=1e-5)


def test_m3_keeps_the_ram_pressure():
    case = case_of({"p": pipe("S", "T", 2)}, {"S": held(30), "T": takes(250)}, gas=IDEAL)
    square = RT * (200 / AREA) ** 2

    def isothermal_flow(p):
        return 30e5**2 - p**2 - square * (0.01 * 2e3 / 0.6 + 2 * np.log(30e5 / p))

    outlet = at_rest(case, dx=10, dt=7200).pressure_bar["T"].iloc[0]
    assert outlet == pytest.approx(brentq(isothermal_flow, 10e5, 30e5) / 1e5, abs=1e-4)


def test_a_wave_travels_at_the_speed_of_sound():
    step = {"withdrawal": [["1 s", "0 m3/s"], ["3 s", "10 m3/s"]]}
    gas = IDEAL | {"friction": 1e-9}
    case = case_of(
        {"a": pipe("S", "m", 10), "b": pipe("m", "T", 10)},
        {"S": held(50), "T": step},
        horizon="50 s",
        gas=gas,
    )
    middle = gasopt.simulate(case, dt=0.1, dx=50, model="M2").pressure_bar["m"]
    joukowsky = np.sqrt(RT) * 8 / AREA / 1e5
    assert middle.iloc[-1] == pytest.approx(50 - joukowsky, abs=1e-3)
    assert (middle < 50 - joukowsky / 2).idxmax() == pytest.approx(2 + 10e3 / np.sqrt(RT), abs=0.2)


@pytest.mark.parametrize("reynolds", [100, 1e4, 1e6, 3e7])
def test_friction_laws(reynolds):
    def factor(law):
        gas = Gas(288, 0.8, 18, 46, 190, friction=law)
        flux = reynolds * gas.viscosity / 0.5
        return laws.wall_friction(gas, flux, 0.5, 5e-5) * 1e5 * 2 * 0.5 / flux**2

    if reynolds < 2000:
        assert factor("colebrook") == pytest.approx(64 / reynolds) == factor("swamee-jain")
        return
    root = brentq(lambda x: x + 2 * np.log10(1e-4 / 3.7 + 2.51 * x / reynolds), 1, 20)
    assert factor("colebrook") == pytest.approx(root**-2, rel=1e-4)
    explicit = 0.25 / np.log10(1e-4 / 3.7 + 5.74 / reynolds**0.9) ** 2
    assert factor("swamee-jain") == pytest.approx(explicit, rel=1e-4)


@pytest.mark.parametrize("flow", [80, -80])
def test_resistors_lose_pressure_along_the_flow(flow):
    arcs = {
        "drag": arc("resistor", "S", "T1", drag=50, diameter="0.6 m"),
        "fixed": arc("resistor", "S", "T2", loss="2 bar"),
    }
    p = at_rest(
        case_of(arcs, {"S": held(50), "T1": takes(flow), "T2": takes(flow)}, gas=IDEAL)
    ).pressure_bar.iloc[0]
    upstream = 1e5 * max(50, p["T1"]) / RT
    assert 50 - p["T1"] == pytest.approx(
        np.sign(flow) * 50 * (64 / AREA) ** 2 / (2 * upstream) / 1e5, rel=1e-6
    )
    assert 50 - p["T2"] == pytest.approx(2 * np.sign(flow), rel=1e-6)


@pytest.mark.parametrize("inlet", ["50 bar", "48.98675 barg"])
@pytest.mark.parametrize("setpoint", ["head", "ratio", "outlet_pressure", "pressure_increase"])
def test_station_with_losses(setpoint, inlet):
    head = RT / 1000 * 1.296 / 0.296 * ((71 / 48) ** (0.296 / 1.296) - 1)
    values = {
        "head": f"{head} kJ/kg",
        "ratio": 71 / 48,
        "outlet_pressure": "70 bar",
        "pressure_increase": "20 bar",
    }
    station = arc("compressor station", "S", "T", inlet_loss="2 bar", outlet_loss="1 bar")
    nodes = {"S": {"pressure": inlet}, "T": takes(100)}
    result = at_rest(
        case_of(
            {"cs": station},
            nodes,
            {"cs": {setpoint: values[setpoint]}},
            gas=IDEAL,
            objective={"power": 1},
        )
    )
    assert result.pressure_bar["T"].iloc[0] == pytest.approx(70)
    assert result.stations.volume_flow_m3_per_s.iloc[0] == pytest.approx(80 * RT / 48e5)
    assert result.objective == pytest.approx(4 * 80 * head / 0.8 / 1000)


@pytest.mark.parametrize("side", [1, -1])
def test_kinks_are_rounded_inwards(side):
    rng = np.random.default_rng(1)
    xs, ys = np.sort(rng.uniform(0, 50, 7)), rng.uniform(0, 3, 7)
    x = np.linspace(xs[0], xs[-1], 2000)
    gap = side * (laws.piecewise_linear(x, tuple(xs), tuple(ys), 0.01, side) - np.interp(x, xs, ys))
    assert -1e-12 <= gap.min() <= gap.max() < 0.05


@pytest.mark.parametrize("path", [LOOP, THREE_COMPRESSORS])
@pytest.mark.parametrize(("friction", "acting"), [("nikuradse", False), ("colebrook", True)])
def test_jacobian_matches_finite_differences(path, friction, acting):
    system = System(gasopt.vary(gasopt.load_case(path), gas={"friction": friction}), None, acting)
    models = np.arange(len(system.pipes)) % 3 + 1
    layout = system.layout(system.topologies[0], models, models)
    state, _, modes = solve_stationary(layout, np.array([p(0.0) for p in system.inputs.values()]))
    assembly, direction = assembly_of(layout), np.zeros(len(state))
    direction[: layout.size] = np.random.default_rng(0).normal(size=layout.size)
    ahead, behind = (
        assembly.evaluate(state + h * direction, 0.01, modes)[0] for h in (1e-4, -1e-4)
    )
    factors = assembly.factorise(assembly.evaluate(state, 0.01, modes)[1])
    assert factors.solve((ahead - behind) / 2e-4) == pytest.approx(
        direction[: layout.size], abs=1e-5
    )
