"""Where to draw the nodes of a network that has no coordinates."""

from __future__ import annotations

import networkx
import numpy as np

_MOST_FOR_SPRINGS = 200  # nodes; the time grows faster than their square
_PIVOTS = 30


def places_of(given: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The nodes' own coordinates, unless most of them are the same."""
    if len(given) == 1 or 2 * np.unique(given, axis=0, return_counts=True)[1].max() <= len(given):
        return given.astype(float)
    graph = networkx.empty_graph(len(given))
    graph.add_edges_from(ends.tolist())
    # Joined for the layout alone, or separate networks would each shrink to a point.
    networkx.add_path(graph, [min(part) for part in networkx.connected_components(graph)])
    places = _by_pivots(graph)
    if len(given) <= _MOST_FOR_SPRINGS:
        # Twin branches begin in one place, from which springs alone would not part them.
        nudged = places + np.random.default_rng(0).normal(0, 0.05, places.shape)
        places = np.array(
            list(networkx.kamada_kawai_layout(graph, pos=dict(enumerate(nudged))).values())
        )
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # the long side lies flat
    return -places if places[0, 0] > 0 else places


def _by_pivots(graph: networkx.Graph) -> np.ndarray:
    """Multidimensional scaling of the distances to a few nodes that lie far apart."""
    columns, pivot = [], 0
    for _ in range(min(_PIVOTS, len(graph))):
        steps = networkx.single_source_shortest_path_length(graph, pivot)
        columns.append([steps[node] for node in graph])
        pivot = int(np.min(columns, axis=0).argmax())
    squared = np.array(columns, float).T ** 2
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(squared, full_matrices=False)
    places = directions[:, :2] * np.sqrt(sizes[:2])
    return places * len(graph) ** 0.5 / np.abs(places).max()
