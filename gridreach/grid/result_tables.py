"""A network, its flows and its matrices as the tables of a result."""

import numpy as np
import pandas as pd

from gridreach.grid.model import Grid


def network_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    """Enough of the network to draw it from a saved result."""
    units = grid.running_units
    capacity_mw = units.max_mw.groupby(units.bus).sum().reindex(grid.buses.index, fill_value=0.0)
    buses = grid.buses[["name", "node", "in_service", "load_mw", "x", "y"]].assign(
        load_mw=grid.load_mw, capacity_mw=capacity_mw.astype(float)
    )
    buses["is_infeed"] = buses.index.isin(units.bus[units.is_infeed])
    branches = grid.branches[["from_bus", "to_bus", "in_service", "circuits", "rating_mw"]]
    return {"buses": buses.reset_index(), "branches": branches.reset_index()}


def flow_tables(grid: Grid, flow_mw: pd.Series) -> dict[str, pd.DataFrame]:
    """The network, with each branch's flow and loading."""
    tables = network_tables(grid)
    branches = tables["branches"]
    branches["flow_mw"] = flow_mw.to_numpy()
    rating_mw = branches.rating_mw.replace(np.inf, np.nan)
    branches["loading_percent"] = 100 * branches.flow_mw.abs() / rating_mw
    branches["is_bridge"] = grid.dc.is_bridge
    return tables


def matrix_table(matrix: pd.DataFrame) -> pd.DataFrame:
    """A PTDF or LODF. Rounding turns the solver's 1e-17 into the zero that it stands for."""
    return (matrix.round(12) + 0.0).rename(columns=str).rename_axis(columns=None).reset_index()
