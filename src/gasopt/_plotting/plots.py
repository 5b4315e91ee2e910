"""`result.plot`: the pictures of a run."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from matplotlib.figure import Figure

from gasopt._errors import Fault, InputError
from gasopt._plotting import choice, curves, work
from gasopt._plotting.choice import Names, NothingToPlot, chosen
from gasopt._plotting.fields import draw_station
from gasopt._plotting.network_map import NetworkMap
from gasopt._plotting.route import Route
from gasopt._plotting.style import AxesLike, Drawing, label, panels, picture, room
from gasopt._plotting.switching import draw_switching, ranked_arcs
from gasopt._results.run import RunData
from gasopt._units import seconds_of

_MOST_BARS = 12
_FLAT = 0.45  # height over width, below which a map goes above the other plots


class Plots:
    """Each method returns a matplotlib Figure. Without names it picks what matters most.

    With `ax` it draws into your Axes, or into a list of them with one for each panel.
    """

    def __init__(self, result: RunData) -> None:
        self._result = result

    def __call__(self, *, ax: AxesLike = None) -> Figure:
        """An overview: the map, the most critical pressures, a flow and a station."""
        result, network = self._result, NetworkMap(self._result)
        small: list[Drawing] = [
            *(
                partial(curves.draw_pressure, result, node=n)
                for n in choice.ranked_pressures(result)[:2]
            ),
            *(partial(curves.draw_flow, result, name=n) for n in choice.ranked_flows(result)[:1]),
            *(partial(draw_station, result, station=n) for n in choice.ranked_stations(result)[:1]),
        ]
        if not small:
            return self.map(ax=ax)
        numbers = list(range(1, len(small) + 1))
        rows = [[0] * len(small), numbers]
        if network.aspect >= _FLAT:
            numbers += [-1] * (4 - len(small))
            rows = [[0, 0, *numbers[:2]], [0, 0, *numbers[2:]]]
        drawings: list[Drawing] = [partial(network.draw, "pressure", None), *small]
        figure = picture(drawings, ax, (10, 5.2), rows)
        if ax is None:
            figure.suptitle(f"{result._headline()}: {label(result.name)}", weight="bold", size=11)
        return figure

    def map(
        self, color: str = "pressure", time: str | float | None = None, *, ax: AxesLike = None
    ) -> Figure:
        """The network, coloured by "pressure" or by "model".

        `time` is such as "6 h", or seconds. Without it the map shows the last pressures, or the
        finest model that each pipe had.
        """
        if color not in ("pressure", "model"):
            cure = 'Choose "pressure" or "model".'
            raise InputError(Fault("", "color", f"{color!r} is not known", cure))
        network = NetworkMap(self._result)
        seconds = None if time is None else self._seconds(time)
        width = 9.0 if network.aspect < _FLAT else 7.0
        height = min(max(0.85 * width * network.aspect + 0.9, 2.6), 7.5)
        return picture([partial(network.draw, color, seconds)], ax, (width, height))

    def pressures(self, nodes: Names = None, *, ax: AxesLike = None) -> Figure:
        """Pressures over time, against their bounds and targets."""
        result = self._result
        known, ranked = result._series("pressure").names, choice.ranked_pressures(result)
        names = chosen(nodes, known, ranked, "pressures", room(ax))
        return panels(names, partial(curves.draw_pressure, result), ax)

    def route(
        self,
        nodes: Names = None,
        times: str | float | Iterable[str | float] | None = None,
        *,
        ax: AxesLike = None,
    ) -> Figure:
        """Pressure over distance, along the shortest route through the nodes in their order.

        By default it leads from the largest supply to the one node named, or to the farthest exit.
        `times` are by default the start, the end, and that of the last node's lowest pressure.
        """
        route = Route(self._result, [nodes] if isinstance(nodes, str) else list(nodes or ()))
        asked = times if isinstance(times, Iterable) and not isinstance(times, str) else [times]
        seconds = [self._seconds(time) for time in asked if time is not None]
        return picture([partial(route.draw, seconds or None)], ax, (7, 3.2))

    def flows(self, elements: Names = None, *, ax: AxesLike = None) -> Figure:
        """The flows of entries, exits or arcs over time, against their bounds and nominations."""
        result = self._result
        known = result._series("flow").names + result._series("arc_flow").names
        names = chosen(elements, known, choice.ranked_flows(result), "flows", room(ax))
        return panels(names, partial(curves.draw_flow, result), ax)

    def power(self, stations: Names = None, *, ax: AxesLike = None) -> Figure:
        """The shaft power of the stations over time, stacked to their total."""
        active = choice.ranked_stations(self._result)
        names = chosen(stations, active, active, "power", len(active))
        return picture([partial(curves.draw_power, self._result, names)], ax, (7, 3))

    def switching(self, arcs: Names = None, *, ax: AxesLike = None) -> Figure:
        """The states and configurations of valves, control valves and stations over time."""
        ranked = ranked_arcs(self._result)
        names = chosen(arcs, ranked, ranked, "states", _MOST_BARS)
        size = 7, 1.4 + 0.25 * len(names)
        return picture([partial(draw_switching, self._result, names)], ax, size)

    def stations(self, stations: Names = None, *, ax: AxesLike = None) -> Figure:
        """The path of each active station through its field."""
        active = choice.ranked_stations(self._result)
        names = chosen(stations, active, active, "operating points", room(ax))
        return panels(names, partial(draw_station, self._result), ax, height=2.7)

    def controls(self, elements: Names = None, *, ax: AxesLike = None) -> Figure:
        """Setpoints, and the flows that were controls, over time."""
        columns = choice.ranked_controls(self._result)
        owners = [column.rpartition(" ")[0] for column in columns]
        ranked = [*filter(owners.__contains__, choice.ranked_stations(self._result)), *owners]
        names = chosen(elements, owners, ranked, "controls", room(ax))
        shown = [c for name in names for c in columns if c.rpartition(" ")[0] == name]
        shown = shown if elements else shown[: room(ax)]
        return panels(shown, partial(curves.draw_control, self._result), ax)

    def linepack(self, *, ax: AxesLike = None) -> Figure:
        """The gas in all pipes over time."""
        if not len(self._result._series("linepack")):
            raise NothingToPlot("linepack")
        return picture([partial(curves.draw_linepack, self._result)], ax, (6, 2.6))

    def plans(self, elements: Names = None, *, ax: AxesLike = None) -> Figure:
        """A rolling horizon's linepack and controls as run, over what each plan expected."""
        result, planned = self._result, self._result._records("planned")
        if not len(planned):
            raise NothingToPlot("plans")
        columns = [c for c in choice.ranked_controls(result) if c in planned.columns]
        owners = [column.rpartition(" ")[0] for column in columns]
        names = chosen(elements, owners, owners, "controls", room(ax) - 1) if owners else []
        shown = [c for name in names for c in columns if c.rpartition(" ")[0] == name]
        shown = shown if elements else ["linepack_m3", *shown][: room(ax)]
        return panels(shown, partial(curves.draw_plans, result), ax)

    def meshes(self, *, ax: AxesLike = None) -> Figure:
        """The model and the cells of each pipe, and the time step, over time."""
        return work.plot_meshes(self._result, ax)

    def rounds(self, *, ax: AxesLike = None) -> Figure:
        """The error estimate against the work, round by round."""
        return work.plot_rounds(self._result, ax)

    def _seconds(self, time: str | float) -> float:
        seconds, times = seconds_of("time", time), self._result._series("pressure").times
        if len(times) and not times[0] <= seconds <= times[-1]:
            cure = f"Choose one from {times[0]:g} s to {times[-1]:g} s."
            raise InputError(Fault("", "time", f"{seconds:g} s is outside the run", cure))
        return seconds

    def __repr__(self) -> str:
        names = ", ".join(f".{name}()" for name in vars(Plots) if not name.startswith("_"))
        return f"<Call this for an overview, or one of {names}>"
