"""A site as a set of buses: finding it, its boundary, and its chance of being cut off."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.analysis.percolation import sample_reach
from gridreach.grid.analysis.sampling import Sampling
from gridreach.grid.model import Grid, components
from gridreach.grid.opendss_model import label


def listed_buses(grid: Grid, labels: list[Any]) -> pd.Index:
    """The given buses, which must be in service and joined among themselves."""
    buses = grid.buses.iloc[np.unique(grid.find("bus", labels, "site.buses"))]
    if len(dead := buses.index[~buses.in_service]):
        raise InputError(f"site.buses: bus {listing(dead)} is out of service")
    graph = grid.graph()
    stars = [node for node in graph if node not in grid.buses.index]
    parts = [
        [bus for bus in buses.index if bus in part]
        for part in nx.connected_components(graph.subgraph([*buses.index, *stars]))
    ]
    if len(parts := [part for part in parts if part]) > 1:
        named = "; ".join(f"[{listing(part, most=12)}]" for part in parts[:20])
        raise InputError(
            f"site.buses: the site is not connected. Its {len(parts)} parts are {named}"
        )
    return buses.index


def buses_behind(grid: Grid, label: Any) -> pd.Index:
    """The buses that lose the substation when a branch opens."""
    branch = grid.branches.iloc[grid.find("branch", [label], "site.behind")[0]]
    if not branch.in_service:
        raise InputError(f"site.behind: branch {label} is open, so nothing is fed through it")
    graph, slacks = grid.graph(), set(_substation_buses(grid))
    graph.remove_edge(branch.from_bus, branch.to_bus, branch.name)
    sides = [nx.node_connected_component(graph, end) for end in (branch.from_bus, branch.to_bus)]
    if len(cut := [side for side in sides if not side & slacks]) != 1:
        state = "Neither side has a substation" if cut else "Both sides stay supplied without it"
        raise InputError(f"site.behind: branch {label} has no far side. {state}; list site.buses")
    return grid.buses.index[grid.buses.index.isin(cut[0])]


def boundary_branches(grid: Grid, buses: pd.Index) -> list[Any]:
    """The branches, open or closed, with exactly one end in the site."""
    branches = grid.branches
    crossing = branches.index[branches.from_bus.isin(buses) != branches.to_bus.isin(buses)].tolist()
    ties = _bus_switches(grid)
    switches = ties.index[ties.bus.isin(buses) != ties.element.isin(buses)]
    return list(dict.fromkeys([*crossing, *(f"switch:{index}" for index in switches)]))


def cut_off(grid: Grid, buses: pd.Index, events: Sampling) -> pd.DataFrame:
    """The chance at each level that no path joins the site to a substation.

    The site's own branches are taken to stand. `with_ties` may also close any open branch.
    """
    slacks = grid.buses.node[_substation_buses(grid)].to_numpy()
    site = grid.buses.node[buses].to_numpy()
    branches, levels = grid.branches, np.sort(events.survival_levels)
    dead = grid.buses.index[~grid.buses.in_service]
    switches = _bus_switches(grid)
    is_branch = switches.index.map("switch:{}".format).isin(branches.index)
    switches = switches[~switches.isin(dead).any(axis=1) & ~is_branch]
    ties = grid.buses.node[switches.to_numpy().ravel()].to_numpy().reshape(-1, 2)
    # The site counts as one node, and so do all the substations.
    fused = np.array([(group[0], node) for group in (site, slacks) for node in group])
    circuits = np.repeat(np.arange(len(branches)), branches.circuits)
    ends = branches[["from_node", "to_node"]].to_numpy()[circuits]
    is_whole = ~(branches.from_bus.isin(dead) | branches.to_bus.isin(dead))
    if model := grid.opendss:  # a tie must bring as many phases as the site has, and be free
        phases = {label(one.name): one.phases for one in model.elements}
        needed = min(model.nodes.bus[model.nodes.bus.isin(buses)].value_counts().max(), 3)
        is_locked = branches.index.isin(model.branches.index[model.branches.is_locked].map(label))
        is_whole &= branches.in_service | ~((branches.index.map(phases) < needed) | is_locked)
    table, none = pd.DataFrame({"availability": levels}), np.zeros(0, np.int64)
    for name, usable, joins in (
        ("probability", branches.in_service, fused),
        ("probability_with_ties", is_whole, np.vstack([fused, ties])),
    ):
        merged = components(grid.node_count, *joins.T).astype(np.uint32)
        weights = np.zeros((1, grid.node_count))
        weights[0, merged[slacks]] = 1
        factors = (events.survival_factors * usable.to_numpy())[circuits]
        generator = events.generator("site", 0)  # the same events for both
        arrays = merged[ends], factors, levels, 0 * levels, weights, none, none
        sums = sample_reach(generator, events.samples, *arrays)[0]
        table[name] = 1 - sums[:-1, 0, merged[site[0]]] / events.samples
    error = np.sqrt(table.probability * (1 - table.probability) / (events.samples - 1))
    return table.assign(standard_error=error)


def _substation_buses(grid: Grid) -> pd.Index:
    """A network with no substation is fed from its slacks."""
    is_fed = grid.buses.index.isin(grid.running_units.bus[grid.running_units.is_infeed])
    return grid.buses.index[is_fed if is_fed.any() else grid.buses.slack_degrees.notna()]


def _bus_switches(grid: Grid) -> pd.DataFrame:
    if grid.make_net is None:
        return pd.DataFrame(columns=["bus", "element"])
    return grid.to_pandapower().switch.query("et == 'b'")[["bus", "element"]]
