"""The network as a map, coloured by pressure or by model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from gasopt._plotting.choice import NothingToPlot, binding, elements
from gasopt._plotting.layout import places_of
from gasopt._plotting.style import GREY, MODEL_COLOURS, RED, ink, label
from gasopt._results.run import RunData

_SMALL = 30  # nodes, up to which all are named
_MOST_NAMED, _PIECES = 10, 8
_NODE_MARKS = {"inner": ("o", 0.45), "exit": ("v", 1.0), "entry": ("^", 1.5)}
_ARC_MARKS = {"valve": ("X", 0.9), "control valve": ("D", 0.6), "compressor station": ("o", 2.0)}
_CUT_OFF = "#c8c8c8"
_FONT_SIZE = 8
_OFFSET = "offset points"


class NetworkMap:
    def __init__(self, result: RunData) -> None:
        self.result = result
        self.nodes, self.arcs = result._records("nodes"), result._records("arcs")
        if not len(self.nodes):
            raise NothingToPlot("network")
        self.number = {name: n for n, name in enumerate(self.nodes["node"].tolist())}
        ends = [[self.number[name] for name in self.arcs[end].tolist()] for end in ("tail", "head")]
        self.ends = np.array(ends, int).T
        self.places = places_of(np.column_stack([self.nodes["x"], self.nodes["y"]]), self.ends)
        self.small = len(self.nodes) <= _SMALL
        self.size = float(np.clip(600 / len(self.nodes) ** 0.72, 4, 50))  # of a mark, in pt²
        self.width = 1.0 + self.size / 25

    @property
    def aspect(self) -> float:
        """Height over width."""
        width, height = np.ptp(self.places, axis=0) + 1e-12
        return float(height / width)

    def draw(self, color: str, time: float | None, axes: Axes) -> None:
        faces = self._pressures(axes, time) if color == "pressure" else self._models(axes, time)
        for kind, (marker, share) in _NODE_MARKS.items():
            own = self.nodes["kind"] == kind
            telling = self.small or kind == "entry" or (kind == "exit" and color == "pressure")
            if own.any() and telling:
                scatter = partial(axes.scatter, marker=marker, edgecolors=ink(), zorder=3)
                edge = 0.6 if self.small else 0.3
                x, y = self.places[own].T
                scatter(x, y, share * self.size, faces[own], lw=edge)
                if kind != "inner":
                    scatter([], [], 30, [axes.get_facecolor()], lw=0.6, label=kind)
        self._switchable(axes)
        self._rings(axes)
        self._names(axes)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.06, 0.14 if self.small else 0.04)
        axes.set_axis_off()

    def _pressures(self, axes: Axes, time: float | None) -> np.ndarray:
        table, pressure = self.result._series("pressure"), np.full(len(self.nodes), np.nan)
        axes.set_title("Network")
        if len(table):
            row = -1 if time is None else int(np.argmin(np.abs(table.times - time)))
            pressure = table.values[row]
            axes.set_title(f"Pressure at {self.result._when(table.times[row])}")
        known = pressure[np.isfinite(pressure)]
        low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
        margin = max(0.01 * high - (high - low), 0.0) / 2
        scale = ScalarMappable(Normalize(low - margin, high + margin))
        scale.set_cmap(scale.get_cmap().with_extremes(bad=_CUT_OFF if known.size else GREY))
        along = np.linspace(0, 1, _PIECES + 1)
        tail, head = self.ends.T
        points = (
            self.places[tail, None]
            + along[:, None] * (self.places[head] - self.places[tail])[:, None]
        )
        middles = (along[1:] + along[:-1]) / 2
        values = pressure[tail, None] + middles * (pressure[head] - pressure[tail])[:, None]
        pieces = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2)
        self._lines(axes, pieces, scale.to_rgba(np.ma.masked_invalid(values.ravel())), self.width)
        if known.size:
            axes.figure.colorbar(scale, ax=axes, label="bar", fraction=0.03, shrink=0.8, pad=0.01)
            if known.size < len(pressure):
                axes.plot([], [], color=_CUT_OFF, label="cut off")
        return scale.to_rgba(np.ma.masked_invalid(pressure))

    def _models(self, axes: Axes, time: float | None) -> np.ndarray:
        meshes = self.result._records("meshes")
        if not len(meshes):
            raise NothingToPlot("models")
        axes.set_title("The finest model of each pipe")
        if time is not None:
            begun = meshes["block"][meshes["start_s"] <= time]
            meshes = meshes.where(block=begun.max(initial=0))
            axes.set_title(f"Models at {self.result._when(time)}")
        finest = dict(sorted(zip(meshes["pipe"].tolist(), meshes["model"].tolist(), strict=True)))
        models = np.array([finest.get(arc, "") for arc in self.arcs["arc"].tolist()])
        self._lines(axes, self.places[self.ends[models == ""]], GREY, self.width / 2)
        for model, colour in MODEL_COLOURS.items():
            self._lines(axes, self.places[self.ends[models == model]], colour, self.width)
            axes.plot([], [], color=colour, linewidth=2.5, label=model)
        return np.tile(axes.get_facecolor(), (len(self.nodes), 1))

    @staticmethod
    def _lines(axes: Axes, segments: np.ndarray, colours: np.ndarray | str, width: float) -> None:
        lines = LineCollection(list(segments), colors=colours, linewidths=width, capstyle="round")
        lines.set_rasterized(len(segments) > 2000)
        axes.add_collection(lines)

    def _switchable(self, axes: Axes) -> None:
        for kind, (marker, share) in _ARC_MARKS.items():
            own = self.arcs["kind"].astype(str) == kind
            if own.any() and (self.small or kind == "compressor station"):
                x, y = self.places[self.ends[own]].mean(axis=1).T
                size = share * max(self.size, 20)
                axes.scatter(
                    x,
                    y,
                    size,
                    [axes.get_facecolor()],
                    marker=marker,
                    ec=ink(),
                    zorder=4,
                    label=kind,
                )

    def _rings(self, axes: Axes) -> None:
        broken = elements(self.result._records("violations"), quantity="pressure")
        if rings := [self.places[self.number[name]] for name in broken if name in self.number]:
            (x, y), size = np.transpose(rings), 3 * self.size + 40
            axes.scatter(x, y, size, fc="none", ec=RED, lw=1.2, zorder=5, label="broken bound")

    def _named(self) -> Iterator[tuple[str, np.ndarray, bool]]:
        """Name, place, and whether it had better go below; the most telling first."""

        def of_arcs(kind: str) -> Iterator[tuple[str, np.ndarray, bool]]:
            for (arc, its_kind, *_), ends in zip(self.arcs.rows(), self.ends, strict=True):
                if its_kind == kind:
                    yield str(arc), self.places[ends].mean(axis=0), False

        def of_nodes(names: list[str]) -> Iterator[tuple[str, np.ndarray, bool]]:
            for name in filter(self.number.__contains__, names):
                spot = self.places[self.number[name]]
                own = self.ends[(self.ends == self.number[name]).any(axis=1)]
                yield name, spot, (self.places[own][..., 1] - spot[1]).sum() > 1e-9

        bounded = elements(self.result._records("bounds"), quantity="pressure", origin="case")
        notable = list(dict.fromkeys([*binding(self.result, ["pressure"]), *bounded]))[:_MOST_NAMED]
        yield from of_nodes(notable)
        yield from of_arcs("compressor station")
        if self.small:
            ranked = self.nodes["node"][np.argsort(self.nodes["kind"] == "inner", kind="stable")]
            yield from of_nodes([name for name in ranked.tolist() if name not in notable])
            yield from of_arcs("control valve")

    def _names(self, axes: Axes) -> None:
        """Each goes above or below its place, and is left out where neither is free."""
        # The layout comes later, so the scale is an estimate.
        room = 0.95 * 72 * np.array(axes.bbox.size) / axes.figure.dpi
        scale = (room / (np.ptp(self.places, axis=0) + 1e-12)).min()
        backdrop = {"fc": axes.get_facecolor(), "ec": "none", "alpha": 0.7, "pad": 0.6}
        taken: list[tuple[np.ndarray, np.ndarray]] = []
        for name, spot, below in self._named():
            half = np.array([0.3 * len(label(name)) + 0.2, 0.55]) * _FONT_SIZE
            for lift in (-12, 12) if below else (12, -12):
                middle = (spot - self.places[0]) * scale + (0, lift)
                if not any((np.abs(middle - other) < half + size).all() for other, size in taken):
                    taken.append((middle, half))
                    text = axes.annotate(
                        label(name), tuple(spot), (0, lift), textcoords="offset points"
                    )
                    text.set(ha="center", va="center", size=_FONT_SIZE, zorder=6, bbox=backdrop)
                    break
