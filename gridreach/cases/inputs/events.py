"""Reading a case's events for its grid."""

from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.events import Events, GridEvents
from gridreach.grid.model import Grid
from gridreach.tables import Column, read_table

_FACTOR_TABLE = [Column("branch", "label", required=True), Column("factor", "share", required=True)]


def read_events(events: Events, grid: Grid) -> GridEvents:
    """The events with their table of factors read, so that nothing later opens it."""
    factors = np.ones(len(grid.branches))
    if events.branch_factors is not None:
        table = read_table(events.branch_factors, _FACTOR_TABLE, "events.branch_factors")
        positions = grid.find("branch", table.branch, table.attrs["source"])
        if len(repeated := table.branch[pd.Index(positions).duplicated()]):
            raise InputError(f"{table.attrs['source']}: {listing(repeated)} is listed twice")
        factors[positions] = table.factor
    if events.factor_per_100_km < 1:
        factors *= events.factor_per_100_km ** (_lengths_km(grid) / 100)
    keys: dict[str, Any] = {name: getattr(events, name) for name in Events.model_fields}
    keys["branch_factors"] = None
    return GridEvents(**keys, survival_factors=factors)


def _lengths_km(grid: Grid) -> np.ndarray:
    lengths_km = grid.branches.length_km
    remedy = "Give length_km in a `branches` table"
    if not (lengths_km > 0).any():
        raise InputError(f"events.factor_per_100_km: {grid.name} has no line lengths. {remedy}")
    if (lengths_km[lengths_km > 0] == 1).all():
        warn(f"Every line of {grid.name} is 1 km long, which looks like a placeholder. {remedy}.")
    if len(unknown := lengths_km.index[lengths_km.isna() & grid.branches.in_service]):
        warn(f"Branches {listing(unknown)} have no length, so it does not lower their factor.")
    return lengths_km.fillna(0.0).to_numpy()
