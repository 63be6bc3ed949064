"""One step of an event on a large grid: a dispatch, and the moves from it that are worth a look.

Few circuits are at their limits, and few loads and sources are between their bounds. Only those
enter the program, and sparse solves of the whole grid tell which ones are still missing.
"""

from typing import NamedTuple

import numpy as np

from gridreach.impact.transmission.shedding.dispatch import EventDispatch
from gridreach.impact.transmission.shedding.flows import DCNetwork, factorise, flow_shares, flows_mw
from gridreach.impact.transmission.shedding.supply import Supply

TOLERANCE = 1e-7
# What a step takes on at once: limits, and moves that raise or lower each island's injection.
_LIMITS, _MOVES = 16, 50
_NEAR_SHARE = 0.97


class Elements(NamedTuple):
    """All that is dispatched, each from zero to its most, and the slice of each kind.

    `sign` is that of an element's injection, and `draw` the stored energy that one MW takes.
    """

    node: np.ndarray
    sign: np.ndarray
    draw: np.ndarray
    served: slice
    firm: slice
    following: slice
    discharge: slice
    charge: slice

    @classmethod
    def of(cls, supply: Supply) -> "Elements":
        """The loads, the sources by node, and the batteries both ways."""
        sources = np.unique(supply.source_node)
        nodes = [supply.load_node, sources, sources, supply.battery_node, supply.battery_node]
        sizes = [len(part) for part in nodes]
        edges = np.cumsum([0, *sizes]).tolist()
        return cls(
            np.concatenate(nodes),
            np.repeat([-1.0, 1.0, 1.0, 1.0, -1.0], sizes),
            np.repeat([0.0, 0.0, 0.0, 1.0, -supply.round_trip], sizes),
            *map(slice, edges, edges[1:]),
        )


class Topology:
    """One state of the circuits. Limit 2c is circuit c's most, and 2c + 1 its least, negated."""

    def __init__(self, network: DCNetwork, up: np.ndarray, island: np.ndarray) -> None:
        self.network, self.up, self.island = network, up, island
        self.limits_mw = np.column_stack([network.most_mw, -network.least_mw]).ravel()
        self.factors = factorise(network, up, island)
        self.is_solvable = not np.isnan(self.factors).any()

    def loading_mw(self, injections_mw: np.ndarray) -> np.ndarray:
        """The flow against each limit."""
        flows = flows_mw(self.network, self.up, self.factors, injections_mw)
        return np.column_stack([flows, -flows]).ravel()

    def shares(self, limits: np.ndarray) -> np.ndarray:
        """By limit and node, the share of an injection that flows against it."""
        shares = flow_shares(self.network, self.factors, limits // 2)
        return shares * (1 - 2 * (limits % 2))[:, None]


class Step:
    """A `base` dispatch of the open islands that have any power, and the `power` last found.

    Move e raises element e from its base, and the move one count of elements later lowers it.
    """

    def __init__(
        self,
        elements: Elements,
        topology: Topology,
        dispatch: EventDispatch,
        supply: Supply,
        number: int,
        is_open: np.ndarray,
    ) -> None:
        self.elements, self.topology, self.number = elements, topology, number
        self.share, sources = dispatch.step_share[number], elements.node[elements.firm]
        battery_share = dispatch.battery_share[number]
        self.most = np.concatenate(
            [
                dispatch.demand[number],
                dispatch.firm[number, sources],
                dispatch.following[number, sources],
                battery_share * supply.discharge_mw,
                battery_share * supply.charge_mw,
            ]
        )
        self.root = topology.island[elements.node]
        has_power = self.by_island(self.most * (elements.sign > 0)) > 0
        self.is_solved = is_open & has_power[topology.island]
        self.most *= self.is_solved[elements.node]
        self.allowance = np.bincount(topology.island, dispatch.allowance[number], len(is_open))
        self._is_watched = (self.is_solved[topology.network.ends[:, 0]] & topology.up).repeat(2)
        self.limits = np.zeros(0, int)
        self.price, self.forming_price = np.zeros((2, len(is_open)))
        self.base = self.power = self.loading = np.zeros(0)

    def by_island(self, values: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """The sum over some elements, at each island's lowest node."""
        return np.bincount(self.root[part], values[part], len(self.topology.island))

    def most_alone(self, stored: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        """`most`, with each battery held to what its energy allows if no other step counts."""
        elements, most = self.elements, self.most.copy()
        giving, taking = self.most[elements.discharge], self.most[elements.charge]
        efficiency, room = -elements.draw[elements.charge], (capacity - stored).clip(min=0)
        most[elements.discharge] = np.minimum(giving, stored.clip(min=0))
        # A full battery can still take what it loses by charging and giving at once.
        taking = np.minimum(taking, (room + giving) / efficiency)
        most[elements.charge] = taking - (efficiency * taking - room).clip(min=0)
        return most

    def start_from(self, other: "Step | None") -> None:
        """Take as a base the shares of a solved step with idle batteries, or else equal ones."""
        elements = self.elements
        is_source = (elements.sign > 0) & (elements.draw == 0)
        demand = self.by_island(self.most, elements.served)
        power = self.by_island(self.most * is_source)
        met = np.minimum(demand, power)
        shares = is_source * (met / power.clip(min=TOLERANCE))[self.root]
        shares[elements.served] = (met / demand.clip(min=TOLERANCE))[self.root[elements.served]]
        if other is not None:
            np.divide(other.power, other.most, out=shares, where=other.most > 0)
            is_near = other.loading >= _NEAR_SHARE * other.share * other.topology.limits_mw
            self.limits = other.limits[(is_near & self._is_watched)[other.limits]]
            self.price, self.forming_price = other.price, other.forming_price
        self.base = shares * self.most
        self.redispatch(self.base)

    def redispatch(self, power: np.ndarray) -> None:
        """Take another dispatch, and find its flows."""
        if not np.array_equal(power, self.power):
            elements, self.power = self.elements, power
            injections = np.bincount(elements.node, elements.sign * power, len(self.price))
            self.loading = self.share * self.topology.loading_mw(injections / self.share)

    def broken_limits(self) -> np.ndarray:
        """The limits that the dispatch breaks most, of those not yet taken on."""
        excess = self.loading - self.share * self.topology.limits_mw
        excess[self.limits] = 0.0
        broken = np.flatnonzero((excess > TOLERANCE) & self._is_watched)
        return broken[np.argsort(-excess[broken] / self.loading[broken], kind="stable")[:_LIMITS]]

    def room(self) -> np.ndarray:
        """How far each move can go."""
        return np.concatenate([self.most - self.base, self.base])

    def best_moves(self, cost: np.ndarray, taken: np.ndarray, below: float) -> np.ndarray:
        """Each island's cheapest moves each way, of those that cost `below` at the last prices.

        A battery's moves are many and mostly idle, so they come only if they pay, and then all.
        """
        elements, room = self.elements, self.room()
        net_cost = cost - elements.sign * self.price[elements.node]
        net_cost[elements.following] += self.forming_price[elements.node[elements.following]]
        net_cost = np.concatenate([net_cost, -net_cost])
        net_cost[taken] = net_cost[room <= 1e-9] = np.inf
        of_batteries = net_cost[elements.discharge.start : len(cost)]
        paying = elements.discharge.start + np.flatnonzero(of_batteries < -TOLERANCE)
        of_batteries[:] = np.inf
        moves = np.flatnonzero(net_cost < below)
        if len(moves) > _MOVES:
            lowers, element = np.divmod(moves, len(cost))
            group = 2 * self.root[element] + (lowers == (elements.sign[element] > 0))
            order = np.lexsort((-room[moves], net_cost[moves].round(6), group))
            rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
            moves = moves[order[rank < _MOVES + len(self.limits)]]
        return np.concatenate([moves, paying])
