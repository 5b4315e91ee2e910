"""The least flow of one configuration, at which a recycle holds its machines."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from gasopt._network.field import Field
from gasopt._network.gas import Gas
from gasopt._network.machines import Configuration
from gasopt._physics.stations import tuning
from gasopt._physics.stations.cover import configuration_cover
from gasopt._physics.stations.operation import deepest


@lru_cache(maxsize=256)
def least_flow(
    configuration: Configuration, gas: Gas, suction: float, ambient: float
) -> Field | None:
    """A field of no width just inside the configuration's own. None if it runs nothing."""

    def runs(heads: np.ndarray, flows: np.ndarray) -> np.ndarray:
        point = suction, heads, flows
        return deepest(configuration, gas, point, ambient, tuning.ROUGH_ROUNDS)[0] <= 0

    cover = configuration_cover(configuration, gas, suction, ambient)
    if not (filled := np.flatnonzero(cover.filled)).size:
        return None
    bands = np.unique(filled[np.linspace(0, len(filled) - 1, tuning.EDGE_HEADS).astype(int)])
    heads = (cover.heads[bands] + cover.heads[bands + 1]) / 2
    outside, inside = cover.low[bands], (cover.low[bands] + cover.high[bands]) / 2
    if (kept := runs(heads, inside)).sum() < 2:
        return None
    heads, outside, inside = heads[kept], outside[kept], inside[kept]
    for _ in range(tuning.EDGE_HALVINGS):
        middle = (outside + inside) / 2
        within = runs(heads, middle)
        outside, inside = np.where(within, outside, middle), np.where(within, middle, inside)
    corners = _corners(heads, inside)
    flows = tuple(((1 + tuning.EDGE_ERROR) * inside[corners]).tolist())
    return Field(tuple(heads[corners].tolist()), flows, flows)


def _corners(heads: np.ndarray, flows: np.ndarray) -> list[int]:
    """Few points whose polyline follows all, by adding the farthest one after another."""
    corners = [0, len(heads) - 1]
    while True:
        error = np.abs(np.interp(heads, heads[corners], flows[corners]) / flows - 1)
        if error.max() <= tuning.EDGE_ERROR:
            return corners
        corners = sorted([*corners, int(error.argmax())])
