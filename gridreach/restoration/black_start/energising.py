"""Which parts of a blacked-out grid are joined, and when."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from gridreach.grid.model import Grid
from gridreach.impact.transmission.shedding.flows import find_islands

EnergiseMinutes = float | Mapping[Any, float] | None


def branch_minutes(grid: Grid, energise_minutes: EnergiseMinutes) -> np.ndarray:
    """The time to energise each branch. In a mapping, `default` stands for those not listed."""
    if not isinstance(energise_minutes, Mapping):
        return np.full(len(grid.branches), energise_minutes or 0.0)
    listed = {key: value for key, value in energise_minutes.items() if key != "default"}
    minutes = np.full(len(grid.branches), float(energise_minutes.get("default", 0.0)))
    minutes[grid.find("branch", listed, "energise_minutes")] = list(listed.values())
    return minutes


def energise(
    grid: Grid, sources: pd.Index, energise_minutes: EnergiseMinutes, minutes: np.ndarray
) -> tuple[pd.Series, pd.DataFrame]:
    """When each bus is first live, and its zone at each step (buses by steps).

    Power spreads from the buses in `sources` along the quickest paths. A zone is a set of buses
    that energised branches join, so a source helps only the units that it has reached. Without
    times, the zones are the islands.
    """
    nodes = grid.buses.node
    if energise_minutes is None:
        zones = np.tile(grid.islands[nodes][:, None], len(minutes))
        return pd.Series(0.0, nodes.index), pd.DataFrame(zones, nodes.index)
    ends, delays = grid.circuit_ends, branch_minutes(grid, energise_minutes)[grid.circuits]
    graph = nx.empty_graph(grid.node_count, nx.MultiGraph)
    graph.add_weighted_edges_from(zip(*ends.T.tolist(), delays, strict=True))
    live_minutes = np.full(grid.node_count, np.inf)
    if len(sources):
        reached = nx.multi_source_dijkstra_path_length(graph, set(nodes[sources]))
        live_minutes[list(reached)] = list(reached.values())
    closed_minutes = live_minutes[ends].min(axis=1) + delays
    zones = find_islands(grid.node_count, ends, closed_minutes <= minutes[:, None] + 1e-9)
    return pd.Series(live_minutes[nodes], nodes.index), pd.DataFrame(zones.T[nodes], nodes.index)
