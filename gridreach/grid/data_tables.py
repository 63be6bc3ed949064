"""The user's tables of unit and branch data, which supply what a network file lacks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.model import UNIT_COLUMNS, Grid, complete
from gridreach.tables import Column, TableSource, label_key, read_table, row_error

UNIT_TABLE = [
    Column("unit", "label", required=True),
    Column("bus", "label"),
    Column("in_service", "flag"),
    Column("dispatchable", "flag"),
    Column("min_mw", minimum=-math.inf),
    Column("max_mw", minimum=-math.inf),
    Column("network_cost", "label"),
    Column("cost_per_mwh", minimum=-math.inf),
    Column("ramp_mw_per_minute"),
    Column("ramp_cost_per_mwh"),
    Column("ramp_up_cost_per_mwh"),
    Column("ramp_down_cost_per_mwh"),
    Column("black_start", "flag"),
    Column("cranking_mw"),
    Column("cranking_minutes"),
    Column("earliest_start_minutes"),
    Column("latest_start_minutes"),
    Column("forced_outage_rate", "share", maximum=1),
]
BRANCH_TABLE = [
    Column("branch", "label", required=True),
    Column("from_bus", "label"),
    Column("to_bus", "label"),
    Column("rating_mw"),
    Column("length_km"),
    Column("outages_per_year"),
    Column("repair_hours"),
]


def read_units(source: TableSource) -> pd.DataFrame:
    """A table of units that stands alone, without a network."""
    table = _read(source, UNIT_TABLE, "unit")
    units = complete(table.set_index("unit"), UNIT_COLUMNS, "unit")
    _check_units(units, table)
    return units


def with_tables(
    grid: Grid, units: TableSource | None = None, branches: TableSource | None = None
) -> Grid:
    """The grid with the filled cells of these tables written over its own data.

    A grid without units, such as one from a graph, takes the table's rows as its units.
    """
    if units is not None:
        table = _read(units, UNIT_TABLE, "unit")
        if grid.units.empty:
            merged = _new_units(grid, table)
        else:
            merged = _overlay(grid, "unit", grid.units, table, ["bus"])
        # A fixed injection has no output but its set-point, so a new size must replace that.
        resized = ~merged.dispatchable & (merged.max_mw != grid.units.max_mw.reindex(merged.index))
        merged["output_mw"] = merged.output_mw.mask(resized, merged.max_mw)
        merged["in_service"] &= merged.bus.map(grid.buses.in_service)
        _check_units(merged, table)
        grid = replace(grid, units=merged)
    if branches is not None:
        table = _read(branches, BRANCH_TABLE, "branch")
        merged = _overlay(grid, "branch", grid.branches, table, ["from_bus", "to_bus"])
        merged["rating_mw"] = merged.rating_mw.replace(0.0, math.inf)
        grid = replace(grid, branches=merged)
    return grid


def prefilled(grid: Grid, kind: str) -> pd.DataFrame:
    """The table of `"units"` or `"branches"` that restates the grid, for a user to complete."""
    if kind == "branches":
        table, columns = grid.branches.reset_index(), BRANCH_TABLE
    else:
        table, columns = grid.units.reset_index(), UNIT_TABLE
        table["network_cost"] = [
            "" if curve is None else "piecewise" if curve.points else "polynomial"
            for curve in table.cost_curve
        ]
    return table[[column.name for column in columns]].replace(math.inf, math.nan)


def _read(source: TableSource, columns: Sequence[Column], kind: str) -> pd.DataFrame:
    table = read_table(source, columns, kind)
    if len(repeated := table[kind][table[kind].duplicated()]):
        raise row_error(table, repeated.index[0], f"{kind} {repeated.iloc[0]} is listed twice")
    return table


def _new_units(grid: Grid, table: pd.DataFrame) -> pd.DataFrame:
    if "bus" not in table or table.bus.isna().any():
        raise InputError(f"{table.attrs['source']}: {grid.name} has no units, so each needs a bus")
    buses = grid.buses.index[grid.find("bus", table.bus, table.attrs["source"])]
    return complete(table.assign(bus=buses).set_index("unit"), UNIT_COLUMNS, "unit")


def _overlay(
    grid: Grid, kind: str, own: pd.DataFrame, table: pd.DataFrame, places: list[str]
) -> pd.DataFrame:
    positions = grid.find(kind, table[kind], table.attrs["source"])
    merged = own.copy()
    for column in table.columns.intersection(own.columns):
        given = table[column].notna().to_numpy()
        labels, values = own.index[positions[given]], table[column][given]
        if column not in places:
            merged.loc[labels, column] = values.to_numpy(own[column].dtype)
            continue
        # A place is only a cross-check that the rows are matched as the user thinks.
        for label, (row, value) in zip(labels, values.items(), strict=True):
            if label_key(value) != label_key(own.at[label, column]):
                actual = f"{kind} {label} has {column} {own.at[label, column]} in {grid.name}"
                raise row_error(table, row, f"{actual}, not {label_key(value)}")
    return merged


def _check_units(units: pd.DataFrame, table: pd.DataFrame) -> None:
    faults = {
        "max_mw is missing": units.max_mw.isna(),
        "min_mw is above max_mw": units.dispatchable & (units.min_mw > units.max_mw),
        "earliest_start_minutes is after latest_start_minutes": (
            units.earliest_start_minutes > units.latest_start_minutes
        ),
    }
    for cause, faulty in faults.items():
        if len(labels := units.index[faulty & units.in_service]):
            raise InputError(f"{table.attrs['source']}: {cause} for unit {listing(labels)}")
