"""Nothing that a program could use in the first release is gone.

interface.txt is what this file prints when it is run with that release. Never write it anew.
"""

import inspect
import io
import json
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import pandas

import gasopt
from gasopt._cli.session import run

HERE = Path(__file__).parent
CASE = str(HERE / "case.toml")
DAYS = [str(HERE / "mild.scn"), str(HERE / "cold.scn")]
SIMULATE = ["--command", "simulate", "--jobs", "1"]
COMMAND_LINES = {
    "optimize": ["optimize", CASE, "--tol", "0.05", "--out", "optimize", "--report", "a.html"],
    "optimize (not reached)": ["optimize", "high.toml", "--tol", "0.05"],
    "simulate": ["simulate", CASE, "--pressure-tol", "0.1", "--out", "simulate"],
    "simulate (empty)": ["simulate", "empty.toml", "--dt", "1800"],
    "steady": ["steady", CASE, "--out", "steady"],
    "steady (not reached)": ["steady", "high.toml"],
    "check": ["check", CASE, DAYS[0]],
    "check (bad input)": ["check", "missing.toml"],
    "batch": ["batch", CASE, "--targets", DAYS[1], "--out", "batch", *SIMULATE],
    "outages": ["outages", CASE, "--tol", "0.5", "--out", "outages", *SIMULATE],
    "risk": ["risk", CASE, "--samples", "2", "--jobs", "1", "--out", "risk"],
    "example": ["example", "three-compressors", "example"],
}
BY_ID = {"decisions", "states", "counts"}  # JSON objects whose keys are data


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"argument {name} {parameter.kind.name}"
            continue
        optional = "" if parameter.default is parameter.empty else " optional"
        yield from (f"argument {name} {parameter.name}{tail}" for tail in ("", optional))
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"argument {name} {parameter.name} at {place}"


def members(name, value):
    for member in (member for member in dir(value) if not member.startswith("_")):
        yield f"member {name}.{member}"
        found = getattr(value, member)
        if inspect.ismethod(found):
            yield from arguments(f"{name}.{member}", found)
        elif isinstance(found, pandas.DataFrame):
            columns = [*filter(None, found.index.names), *found.columns]
            yield from (f"column {name}.{member} {column}" for column in columns)


def keys(path, value):
    for item in value if isinstance(value, list) else ():
        yield from keys(path, item)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"key {path} {key}"
        yield from () if key in BY_ID else keys(f"{path} {key}", item)


def functions():
    for name in gasopt.__all__:
        yield f"name {name}"
        if inspect.isfunction(value := getattr(gasopt, name)) or name in ("State", "Term"):
            yield from arguments(name, value)


def commands():
    for name in {line[0] for line in COMMAND_LINES.values()}:
        with redirect_stdout(io.StringIO()) as printed:
            run([name, "--help"])
        flags = re.findall(r"(?:^  |, )(--?[a-z-]+)", printed.getvalue(), re.MULTILINE)
        yield from (f"flag {name} {flag}" for flag in flags)
    text = Path(CASE).read_text().replace(' = "line.', f' = "{HERE.as_posix()}/line.')
    text = text.replace('"mild.', f'"{HERE.as_posix()}/mild.')
    text = text.replace('"cold.', f'"{HERE.as_posix()}/cold.')
    high = '[["1 h", "50 bar"], ["2 h", "79 bar"]]'
    Path("high.toml").write_text(text.replace('min = "52 bar"', f"min = {high}"))
    empty = '[["0 h", "40 m3/s"], ["1 h", "900 m3/s"]]'
    Path("empty.toml").write_text(text.replace('pressure_min = "52 bar"', f"withdrawal = {empty}"))
    for name, line in COMMAND_LINES.items():
        with redirect_stdout(io.StringIO()) as printed:
            code = run([*line, "--json", "--quiet"])
        yield f"exit {name} {code}"
        yield from keys(name, json.loads(printed.getvalue()))
        for file in Path(name).iterdir() if Path(name).is_dir() else ():
            yield f"file {name} {file.name}"
            header = file.read_text().partition("\n")[0] if file.suffix == ".csv" else ""
            yield from (f"column {name} {file.name} {c}" for c in header.split(",") if c)
    yield from keys("state.json", json.loads(Path("simulate/state.json").read_text()))


def objects():
    case, threads = gasopt.load_case(CASE), {"executor": ThreadPoolExecutor(1), "progress": False}
    result = gasopt.optimize(case, tol=0.05, progress=False)
    try:
        gasopt.load_case("missing.toml")
    except gasopt.InputError as error:
        fault = error.faults[0]
    network = case.network
    values = {
        "Case": case,
        "Network": network,
        "Gas": case.gas,
        "Node": network.nodes["S"],
        "Pipe": network.arcs["in"],
        "Station": network.arcs["works"],
        "NodeSpec": case.nodes["T"],
        "ArcSpec": case.arcs["works"],
        "Profile": case.nodes["T"].injection,
        "Objective": case.objective,
        "OptimizeSpec": case.optimize,
        "Fault": fault,
        "Result": result,
        "Plots": result.plot,
        "State": result.state(),
        "SteadyResult": gasopt.steady(case),
        "Blocker": gasopt.steady("high.toml").blockers[0],
        "CheckResult": gasopt.check(case),
        "ExampleResult": gasopt.example(),
        "BatchResult": gasopt.batch(case, DAYS[:1], command="simulate", **threads),
        "RiskResult": gasopt.risk(case, samples=2, **threads),
    }
    for name, value in values.items():
        yield from members(name, value)
    yield from (f"member ipopt.{m}" for m in dir(gasopt.ipopt()) if not m.startswith("_"))
    yield from components("result.model", result.model)
    modes = {"ratio": 1.2, "pressure_increase": "9 bar", "outlet_pressure": "60 bar"}
    for mode, value in modes.items():
        varied = gasopt.vary(case, arcs={"works": {"head": None, mode: value}})
        yield from components("build_model", gasopt.build_model(varied, dt=3600))
    loop = gasopt.load_case(HERE.parent / "reference" / "loop.toml")
    yield from components("build_model", gasopt.build_model(loop, dt=7200))


def components(name, model):
    for component in model.component_objects(descend_into=False):
        yield f"pyomo {name} {component.name} {component.ctype.__name__}"


def interface():
    return {*functions(), *commands(), *objects()}


def test_nothing_of_the_first_release_is_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = (HERE / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(set(released) - interface()) == []


if __name__ == "__main__":
    os.chdir(tempfile.mkdtemp())
    print(*sorted(interface()), sep="\n")
