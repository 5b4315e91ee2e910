from concurrent.futures import ThreadPoolExecutor

import pytest

import gasopt

NODE = '<node id="{}" type="{}"><flow bound="both" unit="m_cube_per_s" value="{}"/></node>'
PIPE = {"kind": "pipe", "length": "40 km", "diameter": "0.6 m", "roughness": "0.02 mm"}


@pytest.fixture
def threads():
    """Much quicker to start than a process."""
    with ThreadPoolExecutor(2) as executor:
        yield executor


@pytest.fixture
def day(tmp_path):
    """Writes the nomination of a flow from S to T."""

    def write(flow, name=None):
        path = tmp_path / "days" / f"{name or flow}.scn"
        path.parent.mkdir(exist_ok=True)
        nodes = NODE.format("S", "entry", flow) + NODE.format("T", "exit", flow)
        path.write_text(f'<boundaryValue><scenario id="x">{nodes}</scenario></boundaryValue>')
        return str(path)

    return write


@pytest.fixture
def gas():
    return {
        "temperature": "288 K",
        "norm_density": "0.8 kg/m3",
        "molar_mass": "18 kg/kmol",
        "critical_pressure": "46 bar",
        "critical_temperature": "190 K",
        "z": 0.9,
        "friction": 0.01,
    }


@pytest.fixture
def line(gas):
    """Makes S, a pipe, a, some stations side by side, b, a pipe, T."""

    def build(stations=("C",), has_bypass=True, **tables):
        station = {"kind": "station", "from": "a", "to": "b", "has_bypass": has_bypass}
        network = gasopt.build_network(
            {"S": {"kind": "entry"}, "a": {}, "b": {}, "T": {"kind": "exit"}},
            {
                "in": {**PIPE, "from": "S", "to": "a"},
                "out": {**PIPE, "from": "b", "to": "T"},
                **{name: {**station, "flow_min": "0 m3/s"} for name in stations},
            },
        )
        case = gasopt.build_case(
            network,
            horizon="8 h",
            gas=gas,
            nodes={"S": {"pressure": "50 bar"}, "T": {"pressure_min": "50 bar"}},
            arcs={stations[0]: {"head": "15 kJ/kg", "head_max": "25 kJ/kg"}},
            objective={"power": 1.0},
        )
        return gasopt.vary(case, **tables)

    return build


@pytest.fixture
def case(line, day):
    return line(nomination={"start": day(40, "start"), "ramp": ["1 h", "2 h"]})
