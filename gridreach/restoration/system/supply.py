"""The supply and demand that a grid has in an event."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridreach.grid.events import Conditions
from gridreach.grid.model import Grid


def event_demand_mw(grid: Grid, conditions: Conditions) -> pd.Series:
    """Each bus's load in an event, with what its fixed injections and units cannot help drawing."""
    buses, units = grid.buses, grid.running_units
    pumped_mw = (
        units.max_mw.clip(upper=0).groupby(units.bus).sum().reindex(buses.index, fill_value=0)
    )
    return conditions.load * buses.load_mw - buses.fixed_mw.clip(upper=0) - pumped_mw.astype(float)


@dataclass(frozen=True)
class Supply:
    """Demand by node, and what can meet it. Every source runs anywhere from zero to its size.

    A fixed injection is a source if it gives power, and adds to demand if it draws some.
    """

    demand_mw: np.ndarray
    fixed_mw: np.ndarray
    unit_nodes: np.ndarray
    unit_mw: np.ndarray

    @classmethod
    def of(cls, grid: Grid, conditions: Conditions) -> "Supply":
        """The supply of a grid whose units are `grid.running_units`."""
        buses, units = grid.buses, grid.running_units
        demand_mw = grid.at_nodes(event_demand_mw(grid, conditions))
        return cls(
            demand_mw,
            grid.at_nodes(buses.fixed_mw.clip(lower=0)),
            buses.node[units.bus].to_numpy(),
            units.max_mw.clip(0, demand_mw.sum()).to_numpy(float),
        )

    def capacity_mw(self, units_up: np.ndarray) -> np.ndarray:
        """What each node can give (events by nodes), given the units left (events by units)."""
        capacity_mw = np.tile(self.fixed_mw, (len(units_up), 1))
        np.add.at(capacity_mw.T, self.unit_nodes, (units_up * self.unit_mw).T)
        return capacity_mw
