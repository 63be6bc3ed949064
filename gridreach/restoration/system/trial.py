"""Plans on trial: a grid, the load and sun of its events, and what each plan builds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from gridreach.equipment import Battery
from gridreach.grid.model import Grid
from gridreach.restoration.system.events import Batch, Clock
from gridreach.restoration.system.shedding import Shedding
from gridreach.solver import SolverOptions


@dataclass(frozen=True)
class Judge:
    """What a worker needs of a trial. `to_buses` adds up loads by bus."""

    shedding: Shedding
    plans: list[np.ndarray]
    to_buses: sparse.csr_array

    def fresh(self) -> "Judge":
        """A copy with solvers of its own, for one part."""
        return Judge(self.shedding.fresh(), self.plans, self.to_buses)

    def measure(self, batch: Batch) -> dict[str, np.ndarray]:
        """Each measure by plan and event; and the unserved MWh `by_bus` and `by_step` too."""
        found = [
            self.shedding.measures(losses)
            | {"by_bus": losses.lost_mwh @ self.to_buses, "by_step": losses.step_mwh}
            for losses in self.shedding.losses(batch, self.plans)
        ]
        return {name: np.array([one[name] for one in found]) for name in found[0]}


@dataclass(frozen=True)
class Trial:
    """The first of `plans` builds nothing. `values` are those of lost load, by bus."""

    grid: Grid
    plans: Mapping[str, pd.DataFrame]
    battery: Battery
    clock: Clock
    solver: SolverOptions
    values: pd.Series | None = None

    @cached_property
    def judge(self) -> Judge:
        """The evaluator of events. Making it refuses a grid that has no DC flows."""
        buses = self.grid.buses.index
        built = [bus for plan in self.plans.values() for bus in plan.index[plan.any(axis=1)]]
        sites = buses[buses.isin(built)]
        shedding = Shedding(self.grid, self.clock, self.battery, sites, self.solver, self.values)
        count = len(shedding.loads)
        places = np.arange(count), buses.get_indexer(shedding.loads.bus)
        to_buses = sparse.csr_array((np.ones(count), places), shape=(count, len(buses)))
        return Judge(shedding, [shedding.sizes(plan) for plan in self.plans.values()], to_buses)
