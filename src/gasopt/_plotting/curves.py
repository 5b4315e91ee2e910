"""Quantities over time, against their bounds and targets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gasopt._plotting.choice import FLOWS
from gasopt._plotting.style import GREY, HOUR, RED, fit_height, ink, label, time_axis
from gasopt._results.run import RunData
from gasopt._results.tables import Records
from gasopt._results.text import heading

_MOST_LAYERS = 6
Curve = tuple[np.ndarray, np.ndarray]


def draw_pressure(result: RunData, axes: Axes, node: str) -> None:
    table = result._series("pressure")
    bounds = result._records("bounds").where(element=node, quantity="pressure")
    sides = {side: _profiles(bounds.where(side=side)) for side in ("min", "max", "target")}
    _draw(
        result, axes, table.times, table[node], sides, least=0.01 * np.nan_to_num(table[node]).max()
    )
    _mark_broken(axes, result._records("violations").where(element=node, quantity="pressure"))
    axes.set(title=label(node), ylabel="Pressure (bar)")


def draw_flow(result: RunData, axes: Axes, name: str) -> None:
    """A withdrawal at an exit, an injection at any other node, or the flow of an arc."""
    table, targets = result._series("flow"), result._series("target")
    axes.set_title(label(name))
    if name not in table.names:
        _draw(result, axes, table.times, result._series("arc_flow")[name], {}, least=_least(result))
        axes.set_ylabel("Flow (m³/s)")
        return
    leaves = result._records("nodes").where(node=name)["kind"][0] == "exit"
    shown, sign = ("withdrawal", -1.0) if leaves else ("injection", 1.0)
    sides: dict[str, list[Curve]] = {"min": [], "max": [], "target": []}
    bounds = result._records("bounds").where(element=name)
    for quantity in FLOWS:
        factor, turned = (1, ("min", "max")) if quantity == shown else (-1, ("max", "min"))
        for side, as_drawn in zip(("min", "max"), turned, strict=True):
            profiles = _profiles(bounds.where(quantity=quantity, side=side))
            sides[as_drawn] += [(times, factor * values) for times, values in profiles]
    if name in targets.names:
        sides["target"].append((targets.times, sign * targets[name]))
    _draw(result, axes, table.times, sign * table[name], sides, least=_least(result))
    _mark_broken(axes, result._records("violations").where(element=name, quantity=shown))
    axes.set_ylabel(f"{shown.capitalize()} (m³/s)")


def draw_control(result: RunData, axes: Axes, column: str) -> None:
    table = result._series("controls")
    element, _, quantity = column.rpartition(" ")
    _draw(
        result,
        axes,
        table.times,
        table[column],
        {},
        least=0.02 * np.abs(table[column]).max() + 0.01,
    )
    axes.set(title=label(element), ylabel=heading(quantity))


def draw_power(result: RunData, stations: Sequence[str], axes: Axes) -> None:
    times, table = result._series("pressure").times, result._records("stations")
    power = np.zeros((len(stations), len(times)))  # a station at rest has no rows
    for row, station in zip(power, stations, strict=True):
        own = table.where(station=station)
        row[np.searchsorted(times, own["time_s"])] = own["power_MW"]
    # A legend skips what begins with an underscore.
    names, layers = [f" {label(name)}" for name in stations], list(power)
    if len(stations) > _MOST_LAYERS:
        names[_MOST_LAYERS - 1 :] = [f"{len(stations) - _MOST_LAYERS + 1} others"]
        layers[_MOST_LAYERS - 1 :] = [power[_MOST_LAYERS - 1 :].sum(axis=0)]
    axes.stackplot(times / HOUR, layers, labels=names, alpha=0.75, linewidth=0)
    axes.plot(times / HOUR, power.sum(axis=0), color=ink(), linewidth=1, label="total")
    time_axis(axes, times, result._clock)
    axes.set(title="Shaft power", ylabel="Power (MW)")


def draw_linepack(result: RunData, axes: Axes) -> None:
    table = result._series("linepack")
    values = table.values[:, 0] / 1e6
    _draw(result, axes, table.times, values, {}, least=1e-3 * np.nan_to_num(values).max() + 1e-6)
    axes.set(title="Linepack", ylabel="Million standard m³")


def draw_plans(result: RunData, axes: Axes, column: str) -> None:
    """A control or the linepack as run, over a thin line for each plan."""
    planned, unit = result._records("planned"), 1e6 if column == "linepack_m3" else 1.0
    if column == "linepack_m3":
        draw_linepack(result, axes)
    else:
        draw_control(result, axes, column)
    axes.lines[0].set_label("as run")
    firsts = np.flatnonzero(np.diff(planned["plan_s"])) + 1
    times, values = (np.insert(planned[name], firsts, np.nan) for name in ("time_s", column))
    axes.plot(times / HOUR, values / unit, color=GREY, linewidth=0.6, zorder=1, label="plans")
    shown = values[times <= axes.get_xlim()[1] * HOUR] / unit
    low, high = axes.get_ylim()
    axes.set_ylim(np.nanmin(shown, initial=low), np.nanmax(shown, initial=high))


def _least(result: RunData) -> float:
    """The smallest span of a flow that is worth a whole plot."""
    return 0.01 * np.abs(np.nan_to_num(result._series("flow").values)).max(initial=0.0) or 1.0


def _profiles(points: Records) -> list[Curve]:
    """Several bounds may hold on one side. Each begins where the times stop rising."""
    if not len(points):
        return []
    times, origins = points["time_s"], points["origin"]
    starts = np.flatnonzero((np.diff(times) <= 0) | (origins[1:] != origins[:-1])) + 1
    return list(zip(np.split(times, starts), np.split(points["value"], starts), strict=True))


def _draw(
    result: RunData,
    axes: Axes,
    times: np.ndarray,
    values: np.ndarray,
    sides: dict[str, list[Curve]],
    least: float,
) -> None:
    time_axis(axes, times, result._clock)
    if not np.isfinite(values).any():
        axes.text(0.5, 0.5, "cut off", ha="center", transform=axes.transAxes)
        return
    axes.plot(times / HOUR, values, marker="o" if len(times) == 1 else None)
    draw_bounds(axes, times, values, sides, least)


def draw_bounds(
    axes: Axes, times: np.ndarray, values: np.ndarray, sides: dict[str, list[Curve]], least: float
) -> None:
    """The target and the tightest bound on each side, and a height that fits them and `values`."""
    low, high = np.nanmin(values), np.nanmax(values)
    reach = max(1.5 * (high - low), 4 * least)  # a bound further off would flatten the curve
    seen, lines = [low, high], {}
    for side, profiles in sides.items():
        if not profiles:
            continue
        at = np.unique(np.concatenate([times, *(t for t, _ in profiles)]).clip(*times[[0, -1]]))
        tightest = np.min if side == "max" else np.max
        line = tightest([np.interp(at, *profile) for profile in profiles], axis=0)
        beyond = {"min": low - line, "max": line - high, "target": 0 * line}[side]
        if (near := line[np.isfinite(line) & (beyond <= reach)]).size:
            seen += [near.min(), near.max()]
            lines[side] = at / HOUR, line
    fit_height(axes, min(seen), max(seen), least)
    for side, (at, line) in lines.items():
        if side == "target":
            axes.plot(at, line, color=ink(), linewidth=1, dashes=(4, 3), label="target")
        else:
            edge = axes.get_ylim()[side == "max"]
            axes.fill_between(at, line, edge, color=RED, alpha=0.12, linewidth=0)
            axes.plot(at, line, color=RED, linewidth=1, zorder=1.9, label="bound")


def _mark_broken(axes: Axes, violations: Records) -> None:
    if len(violations):
        at = violations["time_s"] / HOUR, violations["value"]
        axes.plot(
            *at,
            "X",
            color=RED,
            mec=axes.get_facecolor(),
            ms=9,
            clip_on=False,
            label="worst violation",
        )
