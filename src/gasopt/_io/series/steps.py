"""Values that each hold for an interval, as a continuous profile.

A flow that jumps sends a shock through the pipes, which no grid resolves and no valve makes. So
each change takes a short time, centred on the edge between two intervals. All profiles of a case
bend at the same times, however many there are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from gasopt._network.profile import Profile

# What holds at an edge, given the values on its two sides. None: each interval keeps its total.
EdgeRule = Callable[[tuple[float, float]], float] | None


def mean(sides: tuple[float, float]) -> float:
    return sum(sides) / 2


def stepped(
    edges: Sequence[float], values: Sequence[float], change_time: float, at_edge: EdgeRule
) -> Profile:
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`, and the last one from then on.

    To keep its total, an interval of length h makes up for each half change of length w: its
    value beside the change moves away from that at the edge, by w / (h − w) of their difference.
    The first and last value stay exact.
    """
    if math.isclose(min(values), max(values), rel_tol=1e-9):
        return Profile.constant(values[0])
    lengths = [end - begin for begin, end in pairwise(edges)]
    half = min(change_time / 2, min(lengths) / 4)
    points = [(edges[0], values[0]), (edges[0] + half, values[0])]
    for edge, sides, spans in zip(edges[1:], pairwise(values), pairwise(lengths), strict=False):
        if at_edge:
            middle, (before, after) = at_edge(sides), sides
        else:
            middle, before, after = _conserving(sides, [half / (span - half) for span in spans])
        points += [(edge - half, before), (edge, middle), (edge + half, after)]
    points += [(edges[-1] - half, values[-1]), (edges[-1], values[-1])]
    bends = [b for a, b, c in zip(points, points[1:], points[2:], strict=False) if _bends(a, b, c)]
    times, levels = zip(*bends, strict=True)
    return Profile(times, levels)


def _bends(*points: tuple[float, float]) -> bool:
    (t0, v0), (t1, v1), (t2, v2) = points
    return not math.isclose(v1, v0 + (v2 - v0) * (t1 - t0) / (t2 - t0), rel_tol=1e-13)


def _conserving(sides: tuple[float, float], shares: list[float]) -> tuple[float, float, float]:
    """The values at, before and after an edge: in a line, unless a flow would change its sign."""
    weights = [1 + share for share in shares]
    middle = sides[0] + (sides[1] - sides[0]) * weights[1] / sum(weights)
    if sides[0] * sides[1] >= 0:
        most = min(abs(side) * (1 + 1 / share) for side, share in zip(sides, shares, strict=True))
        middle = min(max(middle, -most / 2), most / 2) + 0.0
    before, after = (v + share * (v - middle) for v, share in zip(sides, shares, strict=True))
    return middle, before, after
