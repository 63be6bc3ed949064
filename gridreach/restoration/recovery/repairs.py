"""What is to be repaired, when each repair of an order ends, and what stands until then."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridreach.compiling import compiled
from gridreach.grid.model import Grid

# Repairs by their rows. A *state* is the repairs that are done, as the bits of a whole number.
Order = list[int]


class Timetable(NamedTuple):
    """By place in the order. A crew sets out `travel_hours` before it starts."""

    crew: np.ndarray
    travel_hours: np.ndarray
    end_hour: np.ndarray


@dataclass(frozen=True)
class Repairs:
    """`table` has each one's `element`, `label`, `position` in the grid and `repair_hours`.

    An element is a branch, a unit, a bus, or one circuit of the branch at that position.
    `travel_hours` is from each repair to each, with a last row from the depot.
    """

    grid: Grid
    table: pd.DataFrame
    crews: int
    travel_hours: np.ndarray

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def hours(self) -> np.ndarray:
        """The time that each repair takes on site."""
        return np.array(self.table.repair_hours, float)

    @property
    def all_done(self) -> int:
        """The last state."""
        return (1 << len(self)) - 1

    @property
    def shortest_first(self) -> Order:
        """The order of rising repair time. Ties are in the order given."""
        return np.argsort(self.hours, kind="stable").tolist()

    @property
    def most_hours(self) -> float:
        """No order ends later: all crews are busy until the last repair is taken up."""
        hours = self.hours + self.travel_hours.max(axis=0)
        longest = hours.max(initial=0.0)
        if self.crews >= len(self):
            return float(longest)
        return float((hours.sum() - longest) / self.crews + longest)

    @cached_property
    def holds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By repair, the circuits, running units and nodes that are out until it ends."""
        grid = self.grid
        owners = grid.units.index.get_indexer(grid.running_units.index)
        circuits, units, nodes = (
            np.zeros((len(self), size), bool)
            for size in (len(grid.circuits), len(owners), grid.node_count)
        )
        earlier = self.table.groupby(["element", "position"]).cumcount().to_numpy()
        for row, (element, at) in enumerate(self.table[["element", "position"]].to_numpy()):
            if element == "unit":
                units[row] = owners == at
            elif element == "bus":
                nodes[row, grid.buses.node.iloc[at]] = True
                circuits[row] = nodes[row][grid.circuit_ends].any(axis=1)
            else:
                own = np.flatnonzero(grid.circuits == at)
                circuits[row, own if element == "branch" else own[earlier[row]]] = True
        return circuits, units, nodes

    @cached_property
    def touches(self) -> np.ndarray:
        """Whether each two repairs are at one node."""
        grid, (circuits, units, nodes) = self.grid, self.holds
        at = nodes.astype(np.float32)
        rows, held = np.nonzero(circuits & ~nodes.any(axis=1, keepdims=True))
        at[rows[:, None], grid.circuit_ends[held]] = 1
        rows, held = np.nonzero(units)
        at[rows, grid.buses.node[grid.running_units.bus].to_numpy()[held]] = 1
        return at @ at.T > 0

    def standing(self, states: Sequence[int]) -> list[np.ndarray]:
        """By state, the circuits, running units and nodes that are up."""
        width = len(self) // 8 + 1
        packed = b"".join(state.to_bytes(width, "little") for state in states)
        bits = np.frombuffer(packed, np.uint8).reshape(len(states), width)
        is_waiting = np.unpackbits(bits, axis=1, count=len(self), bitorder="little") == 0
        found = [np.ones((len(states), held.shape[1]), bool) for held in self.holds]
        for up, (repairs, elements) in zip(found, self._pairs, strict=True):
            rows, pairs = np.nonzero(is_waiting[:, repairs])
            up[rows, elements[pairs]] = False
        return found

    def timetable(self, order: Sequence[int] | np.ndarray) -> Timetable:
        """The crew that is free first takes the next repair; of several, the nearest."""
        crews = min(self.crews, len(self))
        return Timetable(*_assign(np.array(order, np.int64), self.hours, self.travel_hours, crews))

    def stages(self, order: Order) -> tuple[list[int], np.ndarray]:
        """The states that an order passes through before the last, and the hour each one ends."""
        ends = self.timetable(order).end_hour
        ranks = np.argsort(ends, kind="stable")
        states = [0, *accumulate((1 << order[rank] for rank in ranks.tolist()), or_)]
        ends = ends[ranks]
        lasting = np.flatnonzero(ends > np.concatenate(([0.0], ends[:-1])))
        return [states[stage] for stage in lasting.tolist()], ends[lasting]

    @cached_property
    def _pairs(self) -> list[tuple[np.ndarray, ...]]:
        return [np.nonzero(held) for held in self.holds]


@compiled
def _assign(
    order: np.ndarray, hours: np.ndarray, travel_hours: np.ndarray, crews: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    free, at = np.zeros(crews), np.full(crews, len(hours))
    taken, travel, ends = np.empty(len(order), np.int64), np.empty(len(order)), np.empty(len(order))
    for place, repair in enumerate(order):
        crew = 0
        for other in range(1, crews):
            is_nearer = travel_hours[at[other], repair] < travel_hours[at[crew], repair]
            if free[other] < free[crew] or (free[other] == free[crew] and is_nearer):
                crew = other
        taken[place], travel[place] = crew, travel_hours[at[crew], repair]
        # Rounded, so that repairs which end together leave no sliver of time between them.
        ends[place] = free[crew] = np.rint(1e6 * (free[crew] + travel[place] + hours[repair])) / 1e6
        at[crew] = repair
    return taken, travel, ends
