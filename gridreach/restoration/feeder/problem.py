"""A restoration as the model takes it: checked, in steps, with buses merged into blocks."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from gridreach.equipment import Bank
from gridreach.errors import InputError, listing
from gridreach.grid.feeder import Feeder

LIMIT_LOOPS = 20_000
_ALL_SUBSTATIONS = ("substations",)


@dataclass(frozen=True)
class Supplier:
    """A source or a truck. A truck has `trips`: the steps from place to place."""

    name: str
    buses: list[Any]
    power_kw: np.ndarray  # by step
    reactive_kvar: tuple[float, float]  # the least and the most
    voltage_pu: float | None  # None if it cannot hold an island
    is_free: bool = False
    battery: Bank | None = None
    initial_kwh: float = 0.0
    trips: dict[tuple[Any, Any], int] = field(default_factory=dict)
    depot_charge_kw: float = 0.0

    def limits(self, step: int) -> dict[str, tuple[float, float]]:
        """The least and the most of `power_kw` and of `reactive_kvar`."""
        least_kw = -self.battery.charge_kw if self.battery else 0.0
        return {"power_kw": (least_kw, self.power_kw[step]), "reactive_kvar": self.reactive_kvar}


@dataclass(frozen=True)
class Problem:
    """`branches` are the feeder's, with `is_switchable` and the `first_step` of being whole.

    `scales` multiply each bus's load, by step and bus. `voltage` has `min_pu` and `max_pu` by bus.
    """

    feeder: Feeder
    branches: pd.DataFrame
    step_hours: float
    scales: np.ndarray
    priority: pd.Series
    voltage: pd.DataFrame
    substation_step: int
    suppliers: list[Supplier]
    switching_steps: list[int]

    @property
    def steps(self) -> range:
        """The horizon."""
        return range(len(self.shape))

    @cached_property
    def shape(self) -> np.ndarray:
        """The whole load at each step, as a share of the network's."""
        load_kw = self.feeder.buses.load_kw.to_numpy()
        return (self.scales * load_kw).sum(axis=1) / load_kw.sum()

    @cached_property
    def periods(self) -> list[range]:
        """The spans of steps over which the switches stand still."""
        starts = {0, self.substation_step, *self.branches.first_step, *self.switching_steps}
        edges = sorted({min(start, len(self.shape)) for start in starts} | {len(self.shape)})
        return [range(start, end) for start, end in pairwise(edges)]

    @cached_property
    def changing(self) -> pd.DataFrame:
        """The branches that are open at some time and may be closed at another."""
        branches = self.branches[self.branches.first_step < len(self.shape)]
        return branches[branches.is_switchable | (branches.is_closed & (branches.first_step > 0))]

    @cached_property
    def solid(self) -> pd.DataFrame:
        """The branches that are always closed."""
        branches = self.branches
        return branches[branches.is_closed & ~branches.is_switchable & (branches.first_step == 0)]

    @cached_property
    def used(self) -> pd.DataFrame:
        """The branches that may ever carry power."""
        return self.branches.loc[[*self.solid.index, *self.changing.index]]

    @cached_property
    def block(self) -> dict[Any, int]:
        """The block of each bus: those that `solid` branches join."""
        return self.parts(self.solid.index)

    @property
    def worth(self) -> np.ndarray:
        """The weighted energy of serving every load, by step."""
        return (self.scales * (self.priority * self.feeder.buses.load_kw).to_numpy()).sum(
            axis=1
        ) * self.step_hours

    def excerpt(self, steps: list[int]) -> "Problem":
        """Some steps, in order, as a problem of their own, which has no net to check by AC."""
        return replace(
            self,
            feeder=replace(self.feeder, net=None),
            branches=self.branches.assign(
                first_step=np.searchsorted(steps, self.branches.first_step)
            ),
            scales=self.scales[steps],
            substation_step=bisect_left(steps, self.substation_step),
            suppliers=[replace(one, power_kw=one.power_kw[steps]) for one in self.suppliers],
            switching_steps=[bisect_left(steps, step) for step in self.switching_steps],
        )

    def period_of(self, step: int) -> int:
        """The number of the period that holds a step."""
        return next(number for number, span in enumerate(self.periods) if step in span)

    def parts(self, closed: Iterable[Any]) -> dict[Any, int]:
        """A number for each bus, shared by those that the `closed` branches join."""
        graph, branches = nx.empty_graph(self.feeder.buses.index), self.branches.loc[list(closed)]
        graph.add_edges_from(zip(branches.from_bus, branches.to_bus, strict=True))
        parts = enumerate(nx.connected_components(graph))
        return {bus: number for number, part in parts for bus in part}

    def substations_pu(self, step: int) -> pd.Series:
        """The substations in service at a step."""
        held = self.feeder.substations.voltage_pu
        return held if step >= self.substation_step else held[:0]

    def loops(self, step: int) -> list[list[Any]]:
        """The switches of every loop, or path between substations, that could be closed."""
        branches, graph = self.branches, nx.Graph()
        usable = branches[
            (branches.first_step <= step) & (branches.is_closed | branches.is_switchable)
        ]
        merged = dict.fromkeys(self.substations_pu(step).index, _ALL_SUBSTATIONS)
        for one in usable.itertuples():
            # Two points on each branch make parallel ones an ordinary loop.
            ends = merged.get(one.from_bus, one.from_bus), merged.get(one.to_bus, one.to_bus)
            nx.add_path(graph, [ends[0], ("branch", one.Index), ("middle", one.Index), ends[1]])
        loops, switchable = [], set(usable.index[usable.is_switchable])
        fixed = usable.twin[~usable.is_switchable].dropna()
        apart = switchable | set(fixed.index[fixed.duplicated()])
        stuck = graph.subgraph(set(graph) - {("branch", label) for label in apart})
        for cycle in nx.cycle_basis(stuck):
            joins = (
                "joins two substations, or forms a loop,"
                if _ALL_SUBSTATIONS in cycle
                else "forms a loop"
            )
            raise InputError(
                f"branch {listing(_labels(cycle), most=12)} {joins} that no switch can open. Add "
                "one of them to `switchable`"
            )
        twins = usable.twin.dropna().to_dict()
        # Twins count as one branch, so they are no loop among themselves.
        rings = (
            labels
            for labels in map(_labels, nx.simple_cycles(graph))
            if not (len(labels) == 2 and twins.get(labels[0], -1) == twins.get(labels[1]))
        )
        for labels in islice(rings, LIMIT_LOOPS + 1):
            loops.append(sorted(set(labels) & switchable, key=str))
        if len(loops) > LIMIT_LOOPS:
            raise InputError(
                f"the switches make over {LIMIT_LOOPS:,} loops; list fewer as `switchable`"
            )
        # NetworkX finds them in an order that changes from run to run.
        return sorted(loops, key=str)

    def first_guess(self, step: int) -> set[Any]:
        """The branches of a radial feeder that keeps today's switching, and adds short ties."""
        usable = self.changing[self.changing.first_step <= step]
        order = usable.assign(is_open=~usable.is_closed).sort_values(
            ["is_switchable", "is_open", "resistance_pu"]
        )
        joined, closed = nx.utils.UnionFind(), set()
        joined.union(*(self.block[bus] for bus in self.substations_pu(step).index))
        for one in order.itertuples():
            if joined[self.block[one.from_bus]] != joined[self.block[one.to_bus]]:
                joined.union(self.block[one.from_bus], self.block[one.to_bus])
                closed.add(one.Index)
        running = self.branches.twin[[*closed, *self.solid.index]].dropna()
        return closed | set(usable.index[usable.twin.isin(running)])


def steps_until(hours: float, step_hours: float) -> int:
    """The first step that starts at or after a time."""
    return math.ceil(hours / step_hours - 1e-9)


def _labels(cycle: list[Any]) -> list[Any]:
    return [node[1] for node in cycle if isinstance(node, tuple) and node[0] == "branch"]
