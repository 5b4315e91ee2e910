"""Pressure over the distance along a route through the network."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import networkx
import numpy as np
from matplotlib.axes import Axes

from gasopt._errors import Fault, InputError, suggest
from gasopt._plotting.choice import NothingToPlot
from gasopt._plotting.style import GREY, RED, fit_height, label
from gasopt._results.run import RunData

_CLOSED = 1e9  # metres that an arc which is closed throughout counts as, so routes avoid it
_NAME_SPACING = 0.035  # of the route, at least, between two names


class Route:
    """The shortest way through the named nodes, in their order.

    With one name, or none, it starts at the largest supply; with none it ends at the farthest exit.
    """

    def __init__(self, result: RunData, stops: Sequence[str]) -> None:
        self.result, self.pressure = result, result._series("pressure")
        if not len(self.pressure):
            raise NothingToPlot("pressures")
        self.graph = _graph(result)
        if unknown := [name for name in stops if name not in self.graph]:
            raise InputError(
                Fault("", "nodes", f"{name!r} is no node", suggest(str(name), self.graph))
                for name in unknown
            )
        stops = list(stops) if len(stops) > 1 else self._ends(stops)
        self.stops, self.nodes = stops, stops[:1]
        for start, end in pairwise(stops):
            if not networkx.has_path(self.graph, start, end):
                cause = f"no route leads from {start!r} to {end!r}"
                raise InputError(Fault("", "nodes", cause, "Name nodes of one connected part."))
            self.nodes += networkx.shortest_path(self.graph, start, end, "weight")[1:]
        if len(self.nodes) < 2:
            raise NothingToPlot("route")
        self.arcs = [self.graph.edges[pair] for pair in pairwise(self.nodes)]
        self.km = np.cumsum([0.0, *(arc["length"] / 1000 for arc in self.arcs)])

    def _ends(self, named: Sequence[str]) -> list[str]:
        flow = self.result._series("flow")
        supply = dict(zip(flow.names, np.nan_to_num(flow.values).mean(axis=0), strict=True))
        part = networkx.node_connected_component(self.graph, named[0]) if named else self.graph
        start = max(part, key=lambda node: supply.get(node, 0.0))
        far = networkx.single_source_dijkstra_path_length(self.graph, start, _CLOSED / 2)
        return [start, *(named or [max(far, key=lambda n: (supply.get(n, 0.0) < 0, far[n]))])]

    def profile(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Kilometres and bar at a reported time, inside the pipes too if the run has kept that."""
        time, history = self.pressure.times[row], self.result._history
        inside = history.at(time)[0] if time in history.times else {}
        # The pipes' profiles are corrected by the error estimate, so their ends have to be too.
        error = self.result._row("pressure_error", time)
        at = {node: self.pressure[node][row] + error.get(node, 0.0) for node in self.nodes}
        places, values = [self.km[:1]], [np.array([at[self.nodes[0]]])]
        for arc, end, span in zip(self.arcs, self.nodes[1:], pairwise(self.km), strict=True):
            inner = inside.get(arc["id"], np.zeros(2))[1:-1][:: 1 if arc["head"] == end else -1]
            places.append(np.linspace(*span, len(inner) + 2)[1:])
            values.append(np.r_[inner, at[end]])
        return np.concatenate(places), np.concatenate(values)

    def draw(self, times: Sequence[float] | None, axes: Axes) -> None:
        """By default at the start, at the end, and when the last node has its lowest pressure."""
        table = self.pressure
        if times is None:
            lowest = np.nan_to_num(table[self.nodes[-1]], nan=np.inf).argmin()
            times = table.times[sorted({0, int(lowest), len(table) - 1})].tolist()
        seen = []
        for row in (int(np.abs(table.times - time).argmin()) for time in times):
            seen.append((profile := self.profile(row))[1])
            axes.plot(*profile, label=self.result._when(table.times[row]))
        bounds, values = self.result._records("bounds"), np.concatenate(seen)
        if not np.isfinite(values).any():
            raise NothingToPlot("pressures on this route")
        low, high = np.nanmin(values), np.nanmax(values)
        fit_height(axes, low, high, 0.01 * high)
        for side, marker in (("min", "^"), ("max", "v")):
            own = bounds.where(quantity="pressure", side=side, origin="case")
            marks = [
                (km, value)
                for node, km in zip(self.nodes, self.km, strict=True)
                for value in set(own.where(element=node).columns.get("value", ()))
                if axes.get_ylim()[0] < value < axes.get_ylim()[1]
            ]
            if marks:
                axes.plot(*np.transpose(marks), marker, color=RED, ms=5, label=f"{side}. pressure")
        self._name_places(axes)
        title = f"From {label(self.nodes[0])} to {label(self.nodes[-1])}"
        axes.set(title=title, xlabel="Distance (km)", ylabel="Pressure (bar)")

    def _name_places(self, axes: Axes) -> None:
        steps = zip(self.arcs, self.km, strict=False)
        places = [(a["id"], km) for a, km in steps if a["kind"] == "compressor station"]
        places += [(stop, self.km[self.nodes.index(stop)]) for stop in self.stops[1:-1]]
        taken: list[float] = []
        for name, km in places:
            if all(abs(km - other) > _NAME_SPACING * self.km[-1] for other in taken):
                taken.append(km)
                axes.axvline(km, color=GREY, linewidth=0.6, dashes=(2, 2), zorder=1)
                text = axes.text(km, 0.99, label(name), transform=axes.get_xaxis_transform())
                text.set(rotation=90, ha="right", va="top", size="small")


def _graph(result: RunData) -> networkx.Graph:
    """Of arcs side by side, it keeps the shortest that is open."""
    graph = networkx.empty_graph(result._series("pressure").names)
    hourly, arcs = result._records("hourly_schedule"), result._records("arcs").rows()
    states = zip(hourly["arc"], hourly["state"], strict=True) if len(hourly) else ()
    is_open: dict[object, bool] = {}
    for arc, state in states:
        is_open[arc] = is_open.get(arc, False) or state != "closed"
    for arc, kind, tail, head, length in arcs:
        weight = float(length) if is_open.get(arc, True) else _CLOSED
        if weight < graph.get_edge_data(tail, head, {"weight": np.inf})["weight"]:
            graph.add_edge(tail, head, id=arc, kind=kind, head=head, length=length, weight=weight)
    return graph
