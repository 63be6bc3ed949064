"""The limits that a network is really run to, where they are not those of its tables."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.inventory import FIRM, has_fuel_limit
from gridreach.grid.model import Grid
from gridreach.grid.opendss_model import label

_PHASES = {"1", "2", "3"}


def with_violations_tolerated(grid: Grid, shapes: pd.DataFrame) -> Grid:
    """Move each flow limit that the undamaged network breaks to the most that it then carries.

    Args:
        grid: The network. Its generators are at their set-points, and the slack gives the rest. One
            whose fuel may run out, or that is not on all three phases, gives nothing.
        shapes: By step, the multiplier of `load`, and of any shape that a bus names.
    """
    buses, units = grid.buses, grid.running_units
    own = buses.load_shape.where(buses.load_shape.isin(shapes.columns), "load")
    is_sure = (
        units.kind.isin(FIRM) & ~has_fuel_limit(units) & ~(_unit_phases(grid)[units.index] < 3)
    )
    output_mw = units.output_mw.where(is_sure, 0.0).set_axis(units.bus)
    fixed_mw = grid.at_nodes(buses.fixed_mw) + grid.at_nodes(output_mw)
    loads_mw = [grid.at_nodes(grid.load_mw[own == name]) for name in own.unique()]
    flows_mw = grid.dc.flows(fixed_mw[:, None] - np.column_stack([0 * fixed_mw, *loads_mw]))
    flows_mw[~grid.is_supplied[grid.branches.from_node]] = 0.0
    idle_mw, by_shape_mw = flows_mw[:, 0], flows_mw[:, 1:] - flows_mw[:, :1]
    least_mw, most_mw = grid.flow_limits_mw.T.copy()
    for step in np.unique(shapes[own.unique()].dropna(), axis=0):
        flow_mw = idle_mw + by_shape_mw @ step
        least_mw, most_mw = np.minimum(least_mw, flow_mw), np.maximum(most_mw, flow_mw)
    is_broken = ~np.isclose(np.column_stack([least_mw, most_mw]), grid.flow_limits_mw).all(axis=1)
    if not is_broken.any():
        return grid
    branches = grid.branches
    warn(
        f"Branch {listing(branches.index[is_broken], most=4)} is past its limit with nothing "
        "damaged, so the limit is moved to what it then carries. To shed load for it, set "
        "existing_violations to shed."
    )
    moved = branches.assign(
        rating_mw=np.maximum(-least_mw, most_mw), min_flow_mw=least_mw, max_flow_mw=most_mw
    )
    return replace(grid, branches=moved.where(pd.Series(is_broken, moved.index), branches, axis=0))


def with_phases_kept(grid: Grid, has_pv: bool) -> Grid:
    """For events: a lateral sends no power into a bus of more phases, and nor does a unit."""
    if grid.opendss is None:
        return grid
    nodes = grid.opendss.nodes
    phases = nodes[nodes.number.astype(str).isin(_PHASES)].groupby("bus").size()
    branches, units = grid.branches.copy(), grid.units.copy()
    laterals = _laterals(grid, phases)
    if laterals and has_pv:
        warn(
            "A battery on a lateral is taken to hold its whole island for PV, even PV of more "
            "phases. The study feeder_restoration takes each phase apart."
        )
    for branch, upstream in laterals:
        is_forward = branches.from_bus[branch] == upstream
        branches.loc[branch, "min_flow_mw" if is_forward else "max_flow_mw"] = 0.0
    is_partial = (_unit_phases(grid) < units.bus.map(phases)) & ~units.is_infeed
    if len(partial := units.index[is_partial & units.in_service]):
        warn(
            f"Unit {listing(partial, most=4)} lacks some phases of its bus, so it gives nothing in "
            "events. The study feeder_restoration takes each phase apart."
        )
    units.loc[partial, ["min_mw", "max_mw"]] = 0.0
    return replace(grid, branches=branches, units=units)


def _unit_phases(grid: Grid) -> pd.Series:
    """How many phases each unit is on, or NaN where that is not known."""
    legs = grid.opendss.units.legs.rename(index=label) if grid.opendss else pd.Series()
    counts = legs.map(lambda pairs: len(_phase_nodes(np.ravel(pairs))))
    return counts.reindex(grid.units.index).astype(float)


def _laterals(grid: Grid, phases: pd.Series) -> list[tuple[str, str]]:
    """The branches that start a lateral, each with the bus that it takes some phases of.

    One in a loop is left out, as a one-way limit there would also hold back the DC flow around it.
    """
    assert grid.opendss
    terminals = {label(one.name): one.nodes for one in grid.opendss.elements}
    for branch, bus in grid.branches.to_bus.items():
        if branch not in terminals:  # a third winding, which is labelled by its bus too
            terminals[branch] = terminals.get(branch.removesuffix(f":{bus}"), [])
    graph, live = nx.Graph(), grid.branches[grid.branches.in_service]
    for branch, ends in zip(live.index, live[["from_bus", "to_bus"]].to_numpy(), strict=True):
        graph.add_edge(*ends)
        graph.edges[ends].setdefault("branches", []).append(branch)
    sources = set(grid.running_units.bus[grid.running_units.is_infeed]) & set(graph)
    hops = nx.multi_source_dijkstra_path_length(graph, sources) if sources else {}
    bridges, laterals, looped = {frozenset(ends) for ends in nx.bridges(graph)}, [], []
    for *ends, bank in graph.edges(data="branches"):
        taken = _phase_nodes([node for one in bank for end in terminals[one] for node in end])
        for bus, other in (ends, ends[::-1]):
            if sum(node.rpartition(".")[0] == bus for node in taken) >= phases.get(bus, 0):
                continue
            if frozenset(ends) not in bridges:
                looped += bank
            elif hops.get(bus, 0) <= hops.get(other, 0):  # never against the substation's supply
                laterals += [(branch, bus) for branch in bank]
    if looped:
        warn(
            f"Branch {listing(dict.fromkeys(looped), most=4)} brings only some phases into a ring "
            "of buses. In events each way round that ring stands in for the other, whatever its "
            "phases, so losses there may be too low. The study feeder_restoration tells them apart."
        )
    return laterals


def _phase_nodes(nodes: list[str] | np.ndarray) -> set[str]:
    """Those that are neither a neutral nor the ground."""
    return {node for node in nodes if node.rpartition(".")[2] in _PHASES}
