"""A compiled first look at damaged grids, which settles most of them without a solver."""

import numba
import numpy as np

# A dense solve on a larger island would take longer than the solver does.
_LARGEST_ISLAND = 160
_TOLERANCE_MW = 1e-7


@numba.njit(cache=True, nogil=True)
def find_islands(nodes: int, ends: np.ndarray, circuits_up: np.ndarray) -> np.ndarray:
    """For each event (row of `circuits_up`) and node, the lowest node of its island."""
    islands = np.empty((len(circuits_up), nodes), np.int64)
    for event, parent in enumerate(islands):
        for node in range(nodes):
            parent[node] = node
        for circuit in range(len(ends)):
            if circuits_up[event, circuit]:
                first, second = _root(parent, ends[circuit, 0]), _root(parent, ends[circuit, 1])
                parent[max(first, second)] = min(first, second)
        for node in range(nodes):
            parent[node] = parent[parent[node]]
    return islands


@numba.njit(cache=True, nogil=True)
def screen(
    islands: np.ndarray,
    circuits_up: np.ndarray,
    capacity_mw: np.ndarray,
    demand_mw: np.ndarray,
    ends: np.ndarray,
    electrical: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The shed by event and node that balance alone needs, and which events it is proven for.

    Balance sheds each island's deficit in proportion to load. That is the least possible if the
    flows are within limits when every source runs at one share of its size. `electrical` has each
    circuit's susceptance, phase shift in radians, and rating.
    """
    events, nodes = islands.shape
    shed_mw, proven = np.zeros((events, nodes)), np.ones(events, np.bool_)
    injection_mw, place = np.empty(nodes), np.empty(nodes, np.int64)
    for event in range(events):
        island = islands[event]
        sizes, needs_mw, has_mw = np.zeros(nodes, np.int64), np.zeros(nodes), np.zeros(nodes)
        for node in range(nodes):
            place[node] = sizes[island[node]]
            sizes[island[node]] += 1
            needs_mw[island[node]] += demand_mw[node]
            has_mw[island[node]] += capacity_mw[event, node]
        for node in range(nodes):
            need, has = needs_mw[island[node]], has_mw[island[node]]
            served_mw = demand_mw[node] * (has / need if has < need else 1.0)
            shed_mw[event, node] = demand_mw[node] - served_mw
            injection_mw[node] = (
                capacity_mw[event, node] * (need / has if need < has else 1.0) - served_mw
            )
        for root in range(nodes):
            if proven[event] and sizes[root] > 1 and min(needs_mw[root], has_mw[root]) > 0:
                proven[event] = _within_limits(
                    root,
                    sizes[root],
                    island,
                    place,
                    circuits_up[event],
                    injection_mw,
                    ends,
                    electrical,
                )
    return shed_mw, proven


@numba.njit(cache=True, nogil=True)
def _root(parent: np.ndarray, start: int) -> int:
    node = np.int64(start)
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return int(node)


@numba.njit(cache=True, nogil=True)
def _within_limits(
    root: int,
    size: int,
    island: np.ndarray,
    place: np.ndarray,
    up: np.ndarray,
    injection_mw: np.ndarray,
    ends: np.ndarray,
    electrical: np.ndarray,
) -> bool:
    inside = [
        circuit for circuit in range(len(ends)) if up[circuit] and island[ends[circuit, 0]] == root
    ]
    is_rated = False
    for circuit in inside:
        is_rated |= electrical[circuit, 2] < np.inf
    if not is_rated or size > _LARGEST_ISLAND:
        return not is_rated
    system = np.zeros((size, size + 1))
    for node in range(len(island)):
        if island[node] == root:
            system[place[node], size] = injection_mw[node]
    for circuit in inside:
        start, end = place[ends[circuit, 0]], place[ends[circuit, 1]]
        susceptance, shift = electrical[circuit, 0], electrical[circuit, 1]
        for own, other, sign in ((start, end, 1.0), (end, start, -1.0)):
            system[own, own] += susceptance
            system[own, other] -= susceptance
            system[own, size] += sign * susceptance * shift
    radians = _angles(system)
    for circuit in inside:
        across = radians[place[ends[circuit, 0]]] - radians[place[ends[circuit, 1]]]
        flow_mw = electrical[circuit, 0] * (across - electrical[circuit, 1])
        if not abs(flow_mw) <= electrical[circuit, 2] + _TOLERANCE_MW:
            return False
    return True


@numba.njit(cache=True, nogil=True)
def _angles(system: np.ndarray) -> np.ndarray:
    """Eliminate all but the last node, which is the reference. NaN if a pivot is not positive."""
    size = len(system)
    radians = np.zeros(size)
    for pivot in range(size - 1):
        if system[pivot, pivot] < 1e-9:
            return np.full(size, np.nan)
        for row in range(pivot + 1, size - 1):
            if system[row, pivot] != 0:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, size + 1):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(size - 2, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size - 1):
            rest -= system[row, column] * radians[column]
        radians[row] = rest / system[row, row]
    return radians
