"""Keeping a feeder radial: its loops, and a first switching that has none."""

import heapq
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from gridreach.errors import InputError, listing
from gridreach.restoration.feeder.problem import Problem

LIMIT_LOOPS = 20_000
_ALL_SUBSTATIONS = -1


def loops(problem: Problem, parts: np.ndarray, links: list[np.ndarray]) -> list[list[int]]:
    """The links of every loop that they could make among the parts."""
    graph = _graph(parts[problem.ends[[link[0] for link in links]]], range(len(links)))
    found = [sorted(_branches(cycle)) for cycle in islice(nx.simple_cycles(graph), LIMIT_LOOPS + 1)]
    if len(found) > LIMIT_LOOPS:
        raise InputError(
            f"the switches make over {LIMIT_LOOPS:,} loops; list fewer as `switchable`"
        )
    # NetworkX finds them in an order that changes from run to run.
    return sorted(found)


def check_can_be_radial(problem: Problem, name: str) -> None:
    """Refuse a loop that no switch can open, and more loops than the limit."""
    last = problem.steps[-1]
    fixed = problem.fixed(last)
    points, plain = problem.parts(fixed & problem.is_meshed), fixed & ~problem.is_meshed
    places = np.flatnonzero(plain)[np.unique(problem.twin[plain], return_index=True)[1]]
    ends = points[problem.ends[places]]
    ends[np.isin(ends, points[problem.substation_buses(last)])] = _ALL_SUBSTATIONS
    if cycles := nx.cycle_basis(_graph(ends, problem.branches.index[places])):
        is_between = _ALL_SUBSTATIONS in cycles[0]
        joins = "joins two substations, or forms a loop," if is_between else "forms a loop"
        remedy = "Add one of them to `switchable`"
        if len(cycles) > 1:
            remedy = (
                f"The network has {len(cycles):,} such loops. For a meshed grid, use `study: "
                "recovery` or `study: black_start`; for a feeder, add a branch of each loop to "
                "`switchable`"
            )
        raise InputError(
            f"{name}: branch {listing(_branches(cycles[0]), most=12)} {joins} that no switch can "
            f"open. {remedy}"
        )
    sections = problem.parts(fixed)
    loops(problem, sections, problem.links(sections, problem.free(last)))


def first_switching(problem: Problem, step: int) -> np.ndarray:
    """The closed branches of a radial feeder that reaches all it can, with the fewest ties.

    It grows from the substations, then from grid-forming sources, and then over what stays dead.
    """
    closed, buses = problem.fixed(step), problem.feeder.buses
    section, was_closed = problem.parts(closed), problem.branches.is_closed.to_numpy()
    needed, resistance = problem.phases_of(section), problem.branches.resistance_pu.to_numpy()
    exits: list[list[tuple[np.ndarray, int]]] = [[] for _ in needed]
    for link in problem.links(section, problem.free(step)):
        for tail, bus in (problem.ends[link[0]], problem.ends[link[0], ::-1]):
            exits[section[tail]].append((link, bus))
    reached: set[int] = set()

    def grow(roots: list[int], is_live: bool) -> None:
        waiting = [(False, 0.0, root, ()) for root in roots]
        while waiting:
            _, distance, one, link = heapq.heappop(waiting)
            if one in reached:
                continue
            reached.add(one)
            closed[list(link)] = True
            for onward, bus in exits[one]:
                is_tie = not was_closed[onward[0]]
                has_phases = not needed[section[bus]] & ~problem.phases_into(onward, section, bus)
                if has_phases if is_live else not is_tie:
                    further = distance + abs(resistance[onward[0]]) + 1e-9
                    heapq.heappush(waiting, (is_tie, further, section[bus], tuple(onward)))

    grow(sorted(section[problem.substation_buses(step)]), True)
    formers = [bus for one in problem.suppliers if one.voltage_pu for bus in one.buses]
    for bus in sorted(formers, key=lambda bus: -int(buses.phases[bus]).bit_count()):
        if not needed[root := section[buses.index.get_loc(bus)]] & ~buses.phases[bus]:
            grow([root], True)
    for root in range(len(needed)):
        grow([root], False)
    return closed


def _graph(ends: np.ndarray, labels: Any) -> nx.Graph:
    """Two points on each branch make parallel ones an ordinary loop."""
    graph = nx.Graph()
    for (start, end), label in zip(ends.tolist(), labels, strict=True):
        nx.add_path(graph, [start, ("branch", label), ("middle", label), end])
    return graph


def _branches(cycle: list[Any]) -> list[Any]:
    return [node[1] for node in cycle if isinstance(node, tuple) and node[0] == "branch"]
