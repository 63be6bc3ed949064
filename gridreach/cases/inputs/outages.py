"""Reading a table of past outages."""

import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.stamps import read_stamps
from gridreach.profiles.series import HOUR
from gridreach.restoration.facility.outages import LIMIT_HOURS
from gridreach.tables import Column, TableSource, read_table

_TABLE = [
    Column("start", "label", required=True),
    Column("duration_hours", required=True, minimum=1e-3, maximum=LIMIT_HOURS),
    Column("weight"),
]


def read_outages(source: TableSource) -> pd.DataFrame:
    """Each outage's `start` in standard time, `duration_hours` and `weight`."""
    table = read_table(source, _TABLE, "outages")
    try:
        stamps = read_stamps(table.start.astype(str), "start", None, is_series=False)
    except InputError as error:
        raise InputError(f"{table.attrs['source']}: {error}") from None
    weights = table.get("weight", pd.Series(1.0, table.index)).fillna(1.0)
    return table.assign(start=stamps.times + (stamps.utc_offset_hours or 0) * HOUR, weight=weights)
