"""Switches as one-way passages for gas, from which the inner nodes of stations are eliminated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from gasopt._network.network import Arc, CheckValve, ControlValve, Station
from gasopt._switching.snapshot import Snapshot


class Way(NamedTuple):
    """While gas takes it, only its `station` can raise the pressure by more than `rise` bar.

    The tolerances of its arcs let the m³/s in `leaks` pass either way at any pressures.
    """

    tail: str
    head: str
    station: str
    rise: float
    leaks: Mapping[str, float]


def ways_of(snapshot: Snapshot, arc: Arc, tail: str, head: str) -> Iterator[Way]:
    """Those of an arc without friction, whose ends lie in these junctions."""
    states = snapshot.options.get(arc.id, ("open",))
    station = arc.id if isinstance(arc, Station) and "active" in states else ""
    rise, leak = 0.0, 0.0
    if isinstance(arc, ControlValve):
        rise = max(-snapshot.bounds(arc.id, "pressure drop", True)[0], 0.0)
    if "active" in states or isinstance(arc, CheckValve):
        leak = -snapshot.bounds(arc.id, "forward flow", True)[0]
    two_way = not (isinstance(arc, CheckValve) or {"open", "bypass"}.isdisjoint(states))
    if two_way and snapshot.bounds(arc.id, "flow")[0] >= 0:
        two_way, leak = False, max(leak, -snapshot.bounds(arc.id, "flow", True)[0])
    if tail != head:
        yield Way(tail, head, station, rise, {arc.id: leak})
        if two_way:
            yield Way(head, tail, "", 0.0, {})


def without_inner_nodes(ways: Iterable[Way], kept: Collection[str]) -> list[Way]:
    """Each way into a node that is not `kept` is joined to each way out of it.

    The valves that let a station compress in either direction thus become two ways.
    """
    left = list(ways)
    ends = [end for way in left for end in (way.tail, way.head) if end not in kept]
    for node in sorted(dict.fromkeys(ends), key=ends.count):
        into, out = [w for w in left if w.head == node], [w for w in left if w.tail == node]
        pairs = [(first, last) for first in into for last in out if first.tail != last.head]
        too_many = len(pairs) > 2 * len(into + out)
        if not pairs or too_many or any(first.station and last.station for first, last in pairs):
            continue
        leaks = {name: flow for way in into + out for name, flow in way.leaks.items()}
        left = [way for way in left if node not in (way.tail, way.head)]
        left += [
            Way(a.tail, b.head, a.station or b.station, a.rise + b.rise, leaks) for a, b in pairs
        ]
    return left


def side_by_side(ways: Iterable[Way]) -> list[list[Way]]:
    """The groups that one net flow describes: between two junctions, with one station at most."""
    groups = defaultdict[frozenset[str], dict[str, list[Way]]](dict)
    for way in sorted(ways, key=lambda each: not each.station):
        between = groups[frozenset((way.tail, way.head))]
        between.setdefault(way.station or next(iter(between), ""), []).append(way)
    return [group for between in groups.values() for group in between.values()]
