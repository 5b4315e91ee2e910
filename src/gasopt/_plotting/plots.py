"""`result.plot`: the pictures of a run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._errors import Fault, InputError
from gasopt._plotting import choice, curves, work
from gasopt._plotting.choice import Names, NothingToPlot, chosen
from gasopt._plotting.fields import draw_station
from gasopt._plotting.network_map import NetworkMap
from gasopt._plotting.style import label, legend_below, panels, picture
from gasopt._results.run import RunData
from gasopt._units import seconds_of

_FLAT = 0.45  # height over width, below which a map goes above the other plots


class Plots:
    """Each method returns a matplotlib Figure. Without names it picks what matters most."""

    def __init__(self, result: RunData) -> None:
        self._result = result

    def __call__(self) -> Figure:
        """An overview: the map, the most critical pressures, a flow and a station."""
        result, network = self._result, NetworkMap(self._result)
        subjects: list[tuple[Callable[[RunData, Axes, str], None], list[str]]] = [
            (curves.draw_pressure, choice.ranked_pressures(result)[:2]),
            (curves.draw_flow, choice.ranked_flows(result)[:1]),
            (draw_station, choice.ranked_stations(result)[:1]),
        ]
        small = [(draw, name) for draw, names in subjects for name in names]
        if not small:
            return self.map()
        with picture(10, 5.2) as figure:
            if network.aspect < _FLAT:
                halves = figure.add_gridspec(2, 1, height_ratios=[1, 1.1])
                shape = 1, len(small)
            else:
                halves = figure.add_gridspec(1, 2, width_ratios=[1, 1.15])
                shape = 2, (len(small) + 1) // 2
            large, rest = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
            network.draw(axes := large.add_subplot(), "pressure", None)
            legend_below(large, [axes], 6 if network.aspect < _FLAT else 3)
            for number, (draw, name) in enumerate(small, 1):
                draw(result, rest.add_subplot(*shape, number), name)
            legend_below(rest, rest.axes, 6 if network.aspect < _FLAT else 4)
            figure.suptitle(f"{result._headline()}: {label(result.name)}", weight="bold", size=11)
        return figure

    def map(self, color: str = "pressure", time: str | float | None = None) -> Figure:
        """The network, coloured by "pressure" or by "model".

        `time` is such as "6 h", or seconds. Without it the map shows the last pressures, or the
        finest model that each pipe had.
        """
        if color not in ("pressure", "model"):
            cure = 'Choose "pressure" or "model".'
            raise InputError(Fault("", "color", f"{color!r} is not known", cure))
        network = NetworkMap(self._result)
        seconds = None if time is None else seconds_of("time", time)
        times = self._result._series("pressure").times
        if seconds is not None and len(times) and not times[0] <= seconds <= times[-1]:
            cure = f"Choose one from {times[0]:g} s to {times[-1]:g} s."
            raise InputError(Fault("", "time", f"{seconds:g} s is outside the run", cure))
        width = 9.0 if network.aspect < _FLAT else 7.0
        with picture(width, min(max(0.85 * width * network.aspect + 0.9, 2.6), 7.5)) as figure:
            network.draw(axes := figure.add_subplot(), color, seconds)
            legend_below(figure, [axes], int(width) - 2)
        return figure

    def pressures(self, nodes: Names = None) -> Figure:
        """Pressures over time, against their bounds and targets."""
        result = self._result
        known, ranked = result._series("pressure").names, choice.ranked_pressures(result)
        return panels(
            chosen(nodes, known, ranked, "pressures"), partial(curves.draw_pressure, result)
        )

    def flows(self, elements: Names = None) -> Figure:
        """The flows of entries, exits or arcs over time, against their bounds and nominations."""
        result = self._result
        known = result._series("flow").names + result._series("arc_flow").names
        names = chosen(elements, known, choice.ranked_flows(result), "flows")
        return panels(names, partial(curves.draw_flow, result))

    def stations(self, stations: Names = None) -> Figure:
        """The path of each active station through its field."""
        active = choice.ranked_stations(self._result)
        names = chosen(stations, active, active, "operating points")
        return panels(names, partial(draw_station, self._result), height=2.7)

    def controls(self, elements: Names = None) -> Figure:
        """Setpoints, and the flows that were controls, over time."""
        columns = choice.ranked_controls(self._result)
        owners = [column.rpartition(" ")[0] for column in columns]
        active = choice.ranked_stations(self._result)
        names = chosen(
            elements, owners, [*filter(owners.__contains__, active), *owners], "controls"
        )
        shown = [
            c for name in names for c, owner in zip(columns, owners, strict=True) if owner == name
        ]
        return panels(shown, partial(curves.draw_control, self._result))

    def linepack(self) -> Figure:
        """The gas in all pipes over time."""
        if not len(self._result._series("linepack")):
            raise NothingToPlot("linepack")
        with picture(6, 2.6) as figure:
            curves.draw_linepack(self._result, figure.add_subplot())
        return figure

    def meshes(self) -> Figure:
        """The model and the cells of each pipe, and the time step, over time."""
        return work.plot_meshes(self._result)

    def rounds(self) -> Figure:
        """The error estimate against the work, round by round."""
        return work.plot_rounds(self._result)

    def __repr__(self) -> str:
        names = ", ".join(f".{name}()" for name in vars(Plots) if not name.startswith("_"))
        return f"<Call this for an overview, or one of {names}>"
