"""Writes api.md from the docstrings: `python docs/api.py`."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import gasopt
from gasopt._api.base_result import BaseResult
from gasopt._api.check import CheckResult
from gasopt._api.examples import ExampleResult
from gasopt._api.steady_result import SteadyResult
from gasopt._plotting.plots import Plots
from gasopt._studies.batch_result import BatchResult
from gasopt._studies.risk_result import RiskResult

PAGE = Path(__file__).with_suffix(".md")
OPENING = """# Python reference

<!-- Made from the docstrings by `python docs/api.py`. Change those, and not this page. -->

The public interface is `gasopt.__all__`, and the members of what those functions return. Times are
in seconds, pressures in bar (absolute), and flows in standard m³/s. An option that is a time also
takes a text such as `"1 h"`, or a `timedelta`.
"""
GROUPS = {
    "Runs": "simulate optimize rolling steady check example",
    "Studies": "batch outages risk compare plot_performance",
    "Cases and saved files": "load_case build_case vary read_network build_network load_result "
    "load_state",
    "Pyomo and stations": "build_model verify ipopt plot_station",
}
RESULTS = [BaseResult, gasopt.Result, Plots, SteadyResult, CheckResult, ExampleResult]
RESULTS += [BatchResult, RiskResult]
SECTION = re.compile(r"^(Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)


def page():
    """A public name that no group lists goes under the last headings."""
    public = {name: getattr(gasopt, name) for name in gasopt.__all__}
    groups = {title: [public.pop(n) for n in names.split()] for title, names in GROUPS.items()}
    groups["Other functions"] = [value for value in public.values() if inspect.isfunction(value)]
    groups["Results"] = RESULTS
    groups["Values and errors"] = [
        value for value in public.values() if inspect.isclass(value) and value not in RESULTS
    ]
    parts = [OPENING]
    for title, values in groups.items():
        parts += [f"## {title}\n", *map(entry, values)] if values else []
    return "\n".join(parts)


def entry(value):
    text, rows = split(value)
    parts = [f"### {value.__name__}\n"]
    if inspect.isfunction(value):
        call = f"gasopt.{value.__name__}{signature(value)}"
        parts.append(f"```\n{textwrap.fill(call, 100, subsequent_indent='    ')}\n```\n")
    else:
        rows = members(value)
    if rows:
        header = "Argument" if inspect.isfunction(value) else "Member"
        lines = [f"| `{name}` | {meaning.replace('|', '&#124;')} |" for name, meaning in rows]
        text += "\n\n" + "\n".join([f"| {header} | Meaning |", "| --- | --- |", *lines])
    return "\n".join([*parts, text + "\n"])


def split(value):
    """The docstring's text, and the rows of its list of arguments or attributes."""
    text = inspect.cleandoc(value.__doc__ or "")
    listed = "".join(section[2] for section in SECTION.finditer(text))
    rows = [" ".join(row.split()) for row in re.split(r"^    (?=\S)", listed, flags=re.M) if row]
    return SECTION.sub("", text).strip(), [row.split(": ", 1) for row in rows]


def members(kind):
    """Its own and those of our private bases. What every result has stands under BaseResult."""
    bases = [base for base in kind.__mro__[::-1] if base.__module__.startswith("gasopt.")]
    if kind is not BaseResult:
        bases = [base for base in bases if base not in BaseResult.__mro__]
    rows = [
        [f"{kind.__name__}.{n}", f'`"{m}"`'] for n, m in getattr(kind, "__members__", {}).items()
    ]
    for base in bases:
        rows += split(base)[1]
        for name, member in vars(base).items():
            if name.startswith("_") and name != "__call__":
                continue
            if inspect.isfunction(member):
                name = f"{name}{signature(member, 1)}".replace("__call__", "plot")
            elif not isinstance(member, property | cached_property):
                continue
            rows.append([name, " ".join(split(member)[0].split())])
    return rows


def signature(function, skipped=0):
    parameters = list(inspect.signature(function).parameters.values())[skipped:]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
