"""Phases that part and meet again. Their branches make a *mesh*: a ring of buses, but no loop."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.restoration.feeder.problem import Problem


def with_meshes(problem: Problem) -> Problem:
    """With each mesh marked, and cut where its damage would leave a live bus short of a phase."""
    is_radial = _radial_branches(problem)
    is_meshed = _on_rings(problem, is_radial)
    first_step = problem.branches.first_step.to_numpy().copy()
    for repair in np.unique(first_step[is_meshed & (first_step > 0)])[::-1]:
        is_out = is_meshed & (problem.branches.first_step.to_numpy() >= repair)
        is_short = _short_of_a_phase(problem, is_radial, is_out)[problem.ends]
        is_cut = is_meshed & (is_short[:, 0] != is_short[:, 1])
        first_step[is_cut] = first_step[is_cut].clip(min=repair)
    if len(cut := problem.branches.index[first_step > problem.branches.first_step]):
        warn(
            f"Branch {listing(cut)} is isolated along with the damage, since it would feed a bus "
            "that has lost another phase. Loads beyond it on the sound phases count as cut off."
        )
    branches = problem.branches.assign(is_meshed=is_meshed, first_step=first_step)
    return replace(problem, branches=branches)


def _radial_branches(problem: Problem) -> np.ndarray:
    """The branches that are normally closed, less one in each loop, and that a switch if it can be.

    This is Kruskal's algorithm on conductors, with all that a substation holds as one node.
    """
    branches, circuit = problem.branches, problem.feeder.circuit
    is_radial = branches.is_closed.to_numpy().copy()
    is_ringed = _on_rings(problem, is_radial)
    nodes, buses = DisjointSet(circuit.nodes.index), DisjointSet(range(len(problem.feeder.buses)))
    held = _substation_nodes(problem)
    for node in held:
        nodes.merge(held[0], node)
    wires = circuit.conductors[is_radial[circuit.conductors.branch]]
    by_twin = wires.groupby(problem.twin[wires.branch]).indices
    pairs = wires[["node", "other"]].to_numpy()
    order = np.lexsort([branches.is_switchable, is_ringed])
    order = order[is_radial[order]]
    for branch in order[~pd.Series(problem.twin[order]).duplicated()]:
        own = pairs[by_twin.get(problem.twin[branch], [])]
        closes_ring = not buses.merge(*problem.ends[branch])
        if closes_ring and (not len(own) or any(nodes.connected(*pair) for pair in own)):
            is_radial[problem.twin == problem.twin[branch]] = False
            continue
        for pair in own:
            nodes.merge(*pair)
    return is_radial


def _on_rings(problem: Problem, chosen: np.ndarray) -> np.ndarray:
    """Which of the chosen branches lie on a ring of buses."""
    places = np.flatnonzero(chosen)[np.unique(problem.twin[chosen], return_index=True)[1]]
    bridges = {frozenset(ends) for ends in nx.bridges(nx.MultiGraph(problem.ends[places].tolist()))}
    return chosen & [frozenset(ends) not in bridges for ends in problem.ends.tolist()]


def _short_of_a_phase(problem: Problem, closed: np.ndarray, is_out: np.ndarray) -> np.ndarray:
    """The buses that lose a phase with the branches that are out, or with others of those buses."""
    circuit, held = problem.feeder.circuit, _substation_nodes(problem)
    was_live = np.isfinite(circuit.hops(closed, held))
    is_short = np.zeros(len(problem.feeder.buses), bool)
    while True:
        left = closed & ~is_out & ~is_short[problem.ends].any(axis=1)
        buses = circuit.nodes.bus[was_live & np.isinf(circuit.hops(left, held))]
        if is_short[buses].all():
            return is_short
        is_short[buses] = True


def _substation_nodes(problem: Problem) -> np.ndarray:
    buses = problem.substation_buses(problem.substation_step)
    return np.flatnonzero(problem.feeder.circuit.nodes.bus.isin(buses))
