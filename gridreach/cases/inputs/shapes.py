"""The series that the tables of buses and units name as shapes, and the key `days`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.inventory import STORAGE
from gridreach.grid.model import Grid
from gridreach.profiles.days import ClusteredDays, Shape, read_days
from gridreach.profiles.horizon import Horizon
from gridreach.profiles.profile import Profile, Quantity, as_multiplier
from gridreach.profiles.series import TimeSeries
from gridreach.profiles.weather import is_weather_file
from gridreach.tables import TableSource, WrittenTable, describe_source, header_key, table_source

_RESERVED = {"day", "probability", "hour", "step_hours"}


def _days_source(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping | ClusteredDays):
        return ClusteredDays.model_validate(value, context=info.context)
    return table_source(value, info)


Days = Annotated[
    TableSource | ClusteredDays,
    PlainValidator(_days_source, json_schema_input_type=ClusteredDays | WrittenTable),
    PlainSerializer(describe_source),
]


def shape_sizes_mw(grid: Grid) -> tuple[pd.Series, pd.Series]:
    """The load that follows each shape of load, and the rating that follows each of output."""
    buses, units = grid.buses, grid.running_units
    loads = grid.load_mw.groupby(buses.load_shape.replace("", "load")).sum()
    units = units[units.kind != STORAGE]
    outputs = units.max_mw.groupby(units["shape"]).sum().astype(float)
    outputs = outputs.reindex(outputs.index.union(buses.pv_shape.unique()), fill_value=0.0)
    outputs = outputs.drop(["", "pv"], errors="ignore")
    of_load, of_output = {*loads.index}, {*outputs.index}
    if clashes := of_load & {*_RESERVED, "pv"} | of_output & {*_RESERVED, "load", *of_load}:
        raise InputError(
            f"the shape {listing(sorted(clashes))} already names something else; rename it"
        )
    return loads, outputs


def read_shapes(
    grid: Grid, given: Mapping[str, Profile], load: Profile, pv: Profile | None, required: bool
) -> tuple[dict[str, TimeSeries | float], list[str]]:
    """The named series, and which of them are of load.

    Each is one of `given`, or else a further column in the file of `load` or of `pv`.
    """
    loads, outputs = shape_sizes_mw(grid)
    by_name = {header_key(name): profile for name, profile in given.items()}
    if unused := [name for name in by_name if name not in loads and name not in outputs]:
        warn(f"No bus or unit in service names the shape {listing(unused)}, so it is not used.")
    found, missing = {}, {}
    for name, size_mw in [*loads.drop("load", errors="ignore").items(), *outputs.items()]:
        quantity: Quantity = "shape" if name in loads else "pv"
        key = f"shapes.{name}"
        if name in by_name:
            found[str(name)] = by_name[str(name)].read(quantity, key)
            continue
        try:
            column = _column(load if name in loads else pv, str(name), 1000 * size_mw)
            found[str(name)] = column.read(quantity, key)
        except InputError as error:
            missing[name] = str(error).removeprefix(f"{key}: ")
    if missing:
        cause = f"the shape {listing(missing, most=4)} ({next(iter(missing.values()))})"
        if required:
            raise InputError(f"there is no series for {cause}. Give it under `shapes`")
        warn(
            f"There is no series for {cause}. Its load or PV takes the common one, and any other "
            "unit gives nothing. Give it under `shapes`."
        )
    return found, [name for name in found if name in loads]


def read_steps(
    days: TableSource | ClusteredDays, grid: Grid, given: Mapping[str, Profile]
) -> pd.DataFrame:
    """The steps of the days, with a column for each shape that the grid's tables name."""
    loads_mw, outputs_mw = shape_sizes_mw(grid)
    loads = [name for name in loads_mw.index if name != "load"]
    if isinstance(days, ClusteredDays):
        series = read_shapes(grid, given, days.load, days.pv, required=True)[0]
        total_mw = loads_mw.sum() or 1.0
        # Output that matches the whole load weighs as much as the sun of new PV does.
        shares = outputs_mw.clip(lower=total_mw / len(grid.buses), upper=total_mw) / total_mw
        days = days.table(
            {name: Shape(series[name], loads_mw[name] / total_mw) for name in loads},
            {name: Shape(series[name], shares[name]) for name in shares.index},
        )
    return read_days(days, loads, outputs_mw.index)


def read_horizon(
    grid: Grid, given: Mapping[str, Profile], load: Profile, pv: Profile | None, horizon: Horizon
) -> dict[str, np.ndarray]:
    """Every shape at each step: the common `load`, any common `pv`, and the named ones."""
    multiplier = as_multiplier(load.read("shape", "load_shape"), "load_shape")
    shapes = {"load": horizon.means(multiplier, "load_shape")}
    if pv is not None:
        shapes["pv"] = horizon.means(pv.read("pv", "pv_profile"), "pv_profile")
    named, loads = read_shapes(grid, given, load, pv, required=False)
    for name, series in named.items():
        if name in loads and isinstance(series, TimeSeries) and series.values.any():
            series = replace(series, values=series.values / series.values.max())
        shapes[name] = horizon.means(series, f"shapes.{name}")
    return shapes


def _column(common: Profile | None, name: str, rating_kw: float) -> Profile:
    """Measured output is over the rating of the units that follow it, unless it is for 1 kW."""
    if common is None or common.file is None or is_weather_file(common.file):
        raise InputError("no file has columns to take it from")
    changes: dict[str, object] = {"column": [name]}
    if common.rating_kw not in (None, 1):
        if not rating_kw:
            raise InputError("its column is measured output, of no known rating")
        changes["rating_kw"] = rating_kw
    return common.model_copy(update=changes)
