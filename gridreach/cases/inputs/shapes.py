"""The series that the tables of buses and units name as shapes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.inventory import STORAGE
from gridreach.grid.model import Grid
from gridreach.profiles.horizon import Horizon
from gridreach.profiles.profile import Profile, Quantity, as_multiplier
from gridreach.profiles.series import TimeSeries
from gridreach.profiles.weather import is_weather_file
from gridreach.tables import header_key

_RESERVED = {"day", "probability", "hour", "step_hours"}


def shape_sizes_mw(grid: Grid) -> tuple[pd.Series, pd.Series]:
    """The load that follows each shape of load, and the rating that follows each of output."""
    buses, units = grid.buses, grid.running_units
    loads = grid.load_mw.groupby(buses.load_shape.replace("", "load")).sum()
    units = units[units.kind != STORAGE]
    outputs = units.max_mw.groupby(units["shape"]).sum().astype(float)
    outputs = outputs.reindex(outputs.index.union(buses.pv_shape.unique()), fill_value=0.0)
    outputs = outputs.drop(["", "pv"], errors="ignore")
    if (
        clashes := ({*loads.index, *outputs.index} & _RESERVED)
        | ({*loads.index, "load"} & {*outputs.index})
        | ({*loads.index} & {"pv"})
    ):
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


def read_horizon(
    grid: Grid, given: Mapping[str, Profile], load: Profile, pv: Profile | None, horizon: Horizon
) -> dict[str, np.ndarray]:
    """Every shape at each step: the common `load`, any common `pv`, and the named ones."""
    shapes = {
        "load": horizon.means(
            as_multiplier(load.read("shape", "load_shape"), "load_shape"), "load_shape"
        )
    }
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
