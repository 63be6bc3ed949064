"""Islands and DC power flow of a damaged grid, compiled.

The susceptance matrix is factorised as LDLᵀ, on one sparsity pattern that serves every event.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridreach.compiling import compiled, in_place, inner
from gridreach.grid.model import Grid

_TOLERANCE_MW = 1e-7
# Overloads that are mended in turn before the solver is asked, and by how much more than needed.
_MENDS, _OVERSHOOT = 12, 1.02


class DCNetwork(NamedTuple):
    """A grid's circuits, and the symbolic factorisation of its susceptance matrix.

    Damage only takes entries away, so one pattern serves every event. Node n is eliminated as
    number `place[n]`, and column k of the factor has the rows `rows[starts[k]:starts[k + 1]]`.
    `entries` has each circuit's place among those.
    """

    ends: np.ndarray
    susceptance: np.ndarray
    shift_mw: np.ndarray
    least_mw: np.ndarray
    most_mw: np.ndarray
    place: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    entries: np.ndarray


def dc_network(grid: Grid) -> DCNetwork:
    """Collect the circuits in service, and order the nodes by minimum degree.

    A limit that would force a flow is relaxed to zero.
    """
    grid.dc  # noqa: B018 - refuses a zero reactance by name
    branches, ends = grid.branches.iloc[grid.circuits], grid.circuit_ends.astype(np.int64)
    susceptance = (branches.susceptance_mw_per_radian / branches.circuits).to_numpy(float)
    limits_mw = grid.flow_limits_mw[grid.circuits] / branches.circuits.to_numpy()[:, None]
    links = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(grid.node_count,) * 2)
    pattern = sparse.csc_matrix(
        links + links.T + 4 * (len(ends) + 1) * sparse.eye_array(grid.node_count)
    )
    place = splu(pattern, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.astype(np.int64)
    pairs = np.sort(place[ends], axis=1).tolist()
    later: list[set[int]] = [set() for _ in place]
    for first, second in pairs:
        later[first] |= {second} - {first}
    for touched in filter(None, later):  # eliminating a node joins all that it touches
        later[min(touched)] |= touched - {min(touched)}
    cells = [(first, second) for first, touched in enumerate(later) for second in sorted(touched)]
    numbers = {cell: number for number, cell in enumerate(cells)}
    return DCNetwork(
        np.ascontiguousarray(ends),
        susceptance,
        susceptance * np.radians(branches.shift_degrees.to_numpy(float)),
        limits_mw[:, 0].clip(max=0).astype(float),
        limits_mw[:, 1].clip(min=0).astype(float),
        place,
        np.cumsum([0, *map(len, later)]),
        np.array([second for _, second in cells], np.int64),
        np.array([numbers.get((first, second), -1) for first, second in pairs], np.int64),
    )


@compiled
def find_islands(nodes: int, ends: np.ndarray, circuits_up: np.ndarray) -> np.ndarray:
    """Give the lowest node of each node's island, by row of `circuits_up`. It uses union-find."""
    islands = np.empty((len(circuits_up), nodes), np.int64)
    for state in range(len(circuits_up)):
        parent = islands[state]
        for node in range(nodes):
            parent[node] = node
        for circuit in range(len(ends)):
            if circuits_up[state, circuit]:
                first, second = _root(parent, ends[circuit, 0]), _root(parent, ends[circuit, 1])
                parent[max(first, second)] = min(first, second)
        for node in range(nodes):
            parent[node] = parent[parent[node]]
    return islands


@compiled
def factorise(network: DCNetwork, up: np.ndarray, island: np.ndarray) -> np.ndarray:
    """Factorise one topology: the pivots D, and then L's entries. NaN if a pivot vanishes."""
    nodes, rows, starts = len(island), network.rows, network.starts
    factors = np.zeros(nodes + len(rows))
    below = factors[nodes:]
    for circuit in range(len(up)):
        if up[circuit] and network.entries[circuit] >= 0:
            below[network.entries[circuit]] -= network.susceptance[circuit]
            factors[network.place[network.ends[circuit, 0]]] += network.susceptance[circuit]
            factors[network.place[network.ends[circuit, 1]]] += network.susceptance[circuit]
    for node in range(nodes):
        if island[node] == node:  # an island balances, so this tie to earth carries nothing
            factors[network.place[node]] += abs(factors[network.place[node]]) + 1.0
    for column in range(nodes):
        pivot = factors[column] if abs(factors[column]) > 1e-6 else np.nan
        factors[column] = pivot
        for entry in range(starts[column], starts[column + 1]):
            if below[entry] != 0:
                multiplier, target = below[entry] / pivot, starts[rows[entry]]
                factors[rows[entry]] -= multiplier * below[entry]
                for other in range(entry + 1, starts[column + 1]):
                    while rows[target] != rows[other]:
                        target += 1
                    below[target] -= multiplier * below[other]
                below[entry] = multiplier
    return factors


@compiled
def flows_mw(
    network: DCNetwork, up: np.ndarray, factors: np.ndarray, injections_mw: np.ndarray
) -> np.ndarray:
    """Find each circuit's DC flow. An island's lowest node is its slack."""
    ends, place = network.ends, network.place
    radians, flows = np.empty(len(place)), np.zeros(len(up))
    for node in range(len(place)):
        radians[place[node]] = injections_mw[node]
    for circuit in range(len(up)):
        if up[circuit] and network.shift_mw[circuit]:
            radians[place[ends[circuit, 0]]] += network.shift_mw[circuit]
            radians[place[ends[circuit, 1]]] -= network.shift_mw[circuit]
    _solve(network, factors, radians)
    for circuit in range(len(up)):
        if up[circuit]:
            across = radians[place[ends[circuit, 0]]] - radians[place[ends[circuit, 1]]]
            flows[circuit] = network.susceptance[circuit] * across - network.shift_mw[circuit]
    return flows


@compiled
def ptdf_rows(network: DCNetwork, factors: np.ndarray, circuits: np.ndarray) -> np.ndarray:
    """Find a few circuits' rows of the PTDF: the share of each node's injection that they carry."""
    place = network.place
    shares, radians = np.empty((len(circuits), len(place))), np.empty(len(place))
    for row, circuit in enumerate(circuits):
        radians[:] = 0.0
        radians[place[network.ends[circuit, 0]]] += network.susceptance[circuit]
        radians[place[network.ends[circuit, 1]]] -= network.susceptance[circuit]
        _solve(network, factors, radians)
        for node in range(len(place)):
            shares[row, node] = radians[place[node]]
    return shares


@inner
def find_overloads(
    network: DCNetwork,
    up: np.ndarray,
    island: np.ndarray,
    factors: np.ndarray,
    dispatch_mw: np.ndarray,
    is_live: np.ndarray,
    is_overloaded: np.ndarray,
) -> None:
    """Mark the live islands in which no dispatch within limits is found, by their lowest nodes.

    `dispatch_mw` has three rows by node: the injection, and how far it may fall and rise at no
    cost. A greedy redispatch relieves the worst overload in turn, between the nodes whose PTDFs
    are furthest apart. It may miss a dispatch that exists; a linear program then finds it.
    """
    ends, mends = network.ends, np.zeros(len(island), np.int64)
    while True:
        worst, worst_mw = -1, _TOLERANCE_MW
        for circuit, flow_mw in enumerate(flows_mw(network, up, factors, dispatch_mw[0])):
            if network.least_mw[circuit] <= flow_mw <= network.most_mw[circuit]:
                continue
            root = island[ends[circuit, 0]]
            if is_live[root] and not is_overloaded[root]:
                over_mw = flow_mw - min(
                    max(flow_mw, network.least_mw[circuit]), network.most_mw[circuit]
                )
                is_overloaded[root] = np.isnan(flow_mw)
                if abs(over_mw) > abs(worst_mw):
                    worst, worst_mw = circuit, over_mw
        if worst < 0:
            return
        root = island[ends[worst, 0]]
        mends[root] += 1
        shares = ptdf_rows(network, factors, np.full(1, worst))[0]
        shares *= np.sign(worst_mw)
        left_mw = _relieve(_OVERSHOOT * abs(worst_mw), shares, island, root, dispatch_mw)
        if left_mw > (_OVERSHOOT - 1) * abs(worst_mw) or mends[root] > _MENDS:
            is_overloaded[root] = True


@inner
def _relieve(
    wanted_mw: float,
    shares: np.ndarray,
    island: np.ndarray,
    root: int,
    dispatch_mw: np.ndarray,
) -> float:
    """Lower a flow that takes `shares` of each injection. Returns what could not be taken off."""
    movable, count = np.empty(len(island), np.int64), 0
    for node in range(root, len(island)):
        if island[node] == root and max(dispatch_mw[1, node], dispatch_mw[2, node]) > 1e-9:
            movable[count], count = node, count + 1
    while wanted_mw > 0:
        giver, taker = -1, -1
        for node in movable[:count]:
            if dispatch_mw[1, node] > 1e-9 and (giver < 0 or shares[node] > shares[giver]):
                giver = node
            if dispatch_mw[2, node] > 1e-9 and (taker < 0 or shares[node] < shares[taker]):
                taker = node
        effect = shares[giver] - shares[taker]
        if giver < 0 or taker < 0 or not effect > 1e-6:
            break
        room_mw = min(dispatch_mw[1, giver], dispatch_mw[2, taker])
        moved_mw = min(room_mw, wanted_mw / effect)
        for node, change_mw in ((giver, -moved_mw), (taker, moved_mw)):
            dispatch_mw[0, node] += change_mw
            dispatch_mw[1, node] += change_mw
            dispatch_mw[2, node] -= change_mw
        wanted_mw = wanted_mw - moved_mw * effect if moved_mw == room_mw else 0.0
    return wanted_mw


@in_place
def _solve(network: DCNetwork, factors: np.ndarray, values: np.ndarray) -> None:
    """Turn injections into angles, both by `place`, by forward and back substitution."""
    nodes, rows, starts = len(values), network.rows, network.starts
    for column in range(nodes):
        if values[column]:  # most are zero for a row of the PTDF
            for entry in range(starts[column], starts[column + 1]):
                values[rows[entry]] -= factors[nodes + entry] * values[column]
    for column in range(nodes - 1, -1, -1):
        values[column] /= factors[column]
        for entry in range(starts[column], starts[column + 1]):
            values[column] -= factors[nodes + entry] * values[rows[entry]]


@in_place
def _root(parent: np.ndarray, start: int) -> int:
    node = np.int64(start)
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return int(node)
