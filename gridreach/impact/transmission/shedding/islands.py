"""The best dispatch of single steps on one state of the circuits, island by island."""

from typing import NamedTuple

import numba
import numpy as np

from gridreach.impact.transmission.shedding.flows import DCNetwork, island_of
from gridreach.impact.transmission.shedding.pricing import Elements, Step, Topology
from gridreach.impact.transmission.shedding.simplex import Columns, optimise

# Power is free, so most dispatches tie. Moving a source from an equal share of the load costs
# up to this much of the cheapest load's worth, a hundredth of what breaks ties among loads.
_MOVE_COST = 1e-8
# A smaller price comes of those costs alone.
_LEAST_PRICE = 1e-7


class _Kept(NamedTuple):
    """The last optimum of each island, and its basis. An element has two columns."""

    power: np.ndarray
    price: np.ndarray
    forming_price: np.ndarray
    is_basic: np.ndarray
    held_circuits: np.ndarray
    held_islands: np.ndarray


class Islands:
    """An island starts from its last optimum, under any plan, and keeps it if nothing changed."""

    def __init__(self, topology: Topology, elements: Elements, worth: np.ndarray) -> None:
        self.topology, count, nodes = topology, len(elements.node), len(topology.island)
        cost, is_following = np.zeros((2, count))
        cost[elements.served], is_following[elements.following] = -worth, 1.0
        self._columns = Columns(elements.node, elements.sign, is_following, cost, np.zeros(count))
        self._allowance, self._share = np.zeros(nodes), 0.0
        self._idle_mw = topology.loading_mw(np.zeros(nodes))[::2].copy()
        self._kept = _Kept(
            np.zeros(count),
            np.zeros(nodes),
            np.zeros(nodes),
            np.zeros(2 * count, bool),
            np.zeros(len(topology.up), np.int8),
            np.zeros((nodes, 2), np.int8),
        )

    def solve(self, step: Step, most: np.ndarray, unit: float) -> bool:
        """Give a step its optimum within `most`, priced in a `unit`, or say that none is proven."""
        elements, topology, kept = step.elements, self.topology, self._kept
        is_following = self._columns.is_following
        can_bind = step.by_island(most * is_following) > step.allowance
        allowance = np.where(can_bind, step.allowance, np.inf)
        is_new = (step.by_island(most != self._columns.most) > 0) | (allowance != self._allowance)
        is_new = (is_new | (step.share != self._share)) & step.is_solved
        self._columns, self._allowance = self._columns._replace(most=most), allowance
        sources = most * (elements.sign > 0) * (elements.draw == 0)
        needed = step.by_island(most, elements.served) / step.by_island(sources).clip(min=1e-9)
        limits = topology.network.least_mw, topology.network.most_mw
        is_proven = _solve_each(
            topology.network,
            topology.up,
            topology.factors,
            np.where(is_new[topology.island], topology.island, -1),
            step.share * (np.array(limits) - self._idle_mw),
            self._columns,
            sources * needed.clip(max=1)[step.root],
            allowance,
            kept,
        )
        self._share = step.share if is_proven else 0.0
        if is_proven:
            step.price, step.forming_price = (
                unit * price * (step.is_solved & (np.abs(price) > _LEAST_PRICE))
                for price in (kept.price, kept.forming_price.clip(min=0))
            )
            held = np.flatnonzero(kept.held_circuits)
            step.limits = 2 * held + (kept.held_circuits[held] > 0)
            step.redispatch(kept.power.clip(0, most))
        return is_proven


@numba.njit(cache=True, nogil=True)
def _solve_each(
    network: DCNetwork,
    up: np.ndarray,
    factors: np.ndarray,
    roots: np.ndarray,
    limits: np.ndarray,
    elements: Columns,
    base: np.ndarray,
    allowance: np.ndarray,
    kept: _Kept,
) -> bool:
    """`roots` has each node's island, or -1 to leave it. An element's columns meet at `base`."""
    count, in_order = len(base), np.empty(len(roots), np.int64)
    sizes, owners = np.empty(2 * count), np.empty(2 * count, np.int64)
    for node, place in enumerate(network.place):
        in_order[place] = node
    for column in range(2 * count):
        element = column // 2
        sizes[column] = elements.most[element] - base[element] if column % 2 else base[element]
        is_used = sizes[column] > 0 or kept.is_basic[column]
        owners[column] = roots[elements.node[element]] if is_used else -1
    places, first_place = _grouped(roots[in_order], len(roots))
    circuits, first_circuit = _grouped(np.where(up, roots[network.ends[:, 0]], -1), len(roots))
    columns, first_column = _grouped(owners, len(roots))
    local = np.empty(len(roots), np.int64)
    for root in np.flatnonzero(first_place[1:] > first_place[:-1]):
        own_places = places[first_place[root] : first_place[root + 1]]
        own_circuits = circuits[first_circuit[root] : first_circuit[root + 1]]
        own = columns[first_column[root] : first_column[root + 1]]
        island = island_of(network, factors, limits, own_places, own_circuits, local)
        of, is_basic = own // 2, kept.is_basic[own]
        mine = Columns(
            local[network.place[elements.node[of]]],
            elements.sign[of],
            elements.is_following[of],
            elements.cost[of],
            sizes[own],
        )
        for at, column in enumerate(own):
            if not mine.cost[at]:  # the golden ratio makes no two alike
                mine.cost[at] = _MOVE_COST * (column % 2 - 0.5) * (1 + column * 0.618034 % 1)
            kept.power[column // 2] = 0.0
        held = np.concatenate((kept.held_islands[root], kept.held_circuits[own_circuits]))
        is_proven, values, prices, rule = optimise(island, mine, allowance[root], is_basic, held)
        if not is_proven:
            return False
        for at, column in enumerate(own):
            kept.power[column // 2] += values[at]
            kept.is_basic[column] = is_basic[at]
        for at, node in enumerate(in_order[own_places]):
            kept.price[node], kept.forming_price[node] = prices[at], rule
        for at, circuit in enumerate(own_circuits):
            kept.held_circuits[circuit] = held[2 + at]
        kept.held_islands[root, 0], kept.held_islands[root, 1] = held[0], held[1]
    return True


@numba.njit(cache=True, nogil=True)
def _grouped(groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The members of each group in order, and where each group starts. -1 is no group."""
    starts = np.zeros(count + 2, np.int64)
    for group in groups:
        starts[group + 2] += group >= 0
    starts, members = np.cumsum(starts), np.empty(len(groups), np.int64)
    for member, group in enumerate(groups):
        if group >= 0:
            members[starts[group + 1]] = member
            starts[group + 1] += 1
    return members, starts[:-1]
