"""The key `days`: a table, or how to cluster one."""

from collections.abc import Mapping
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridreach.cases.inputs.shapes import read_shapes, shape_sizes_mw
from gridreach.grid.model import Grid
from gridreach.profiles.days import ClusteredDays, Shape, read_days
from gridreach.profiles.profile import Profile
from gridreach.tables import TableSource, WrittenTable, describe_source, table_source


def _days_source(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping | ClusteredDays):
        return ClusteredDays.model_validate(value, context=info.context)
    return table_source(value, info)


def _describe_days(value: Any) -> Any:
    return value.model_dump() if isinstance(value, ClusteredDays) else describe_source(value)


Days = Annotated[
    TableSource | ClusteredDays,
    PlainValidator(_days_source, json_schema_input_type=ClusteredDays | WrittenTable),
    PlainSerializer(_describe_days),
]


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
