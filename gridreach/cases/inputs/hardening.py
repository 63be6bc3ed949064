"""Reading the key `candidates.hardening`, and whether a hazard lets hardening do anything."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from gridreach.cases.inputs.events import known_lengths_km
from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.grid.plans import branch_mask
from gridreach.hazards.exposure import Exposure
from gridreach.hazards.options import Hazard
from gridreach.planning.siting.options import Hardening
from gridreach.tables import Column, read_table

LIMIT_LINES = 20_000
_KEY = "candidates.hardening"
_COSTS = [
    Column("branch", "label", required=True),
    Column("cost", required=True, minimum=1e-3, maximum=1e15),
]
_ONLY_WIND = "Hardening strengthens a line against wind alone, and this hazard is no storm"


def hardening_costs(keys: Hardening | None, grid: Grid, hazard: Hazard | None) -> pd.Series:
    """The investment in each branch that may be hardened."""
    if keys is None:
        return pd.Series(dtype=float)
    if hazard and not hazard.tracks:
        raise InputError(f"{_KEY}: {_ONLY_WIND}. Leave it out, or list the damage in events.table")
    branches = grid.branches
    if keys.cost_per_km:
        lengths_km = known_lengths_km(grid, f"{_KEY}.cost_per_km", "they are no candidates")
        costs = keys.cost_per_km * lengths_km * branches.circuits
        costs = costs[(costs > 0) & branches.in_service & ~branches.underground]
    else:
        assert keys.table is not None
        table = read_table(keys.table, _COSTS, _KEY)
        source = table.attrs["source"]
        branch_mask(grid, table.branch, source)
        costs = table.cost.set_axis(branches.index[grid.find("branch", table.branch)]).astype(float)
        if costs.index.has_duplicates:
            raise InputError(
                f"{source}: {listing(costs.index[costs.index.duplicated()])} is listed twice"
            )
    if not 0 < len(costs) <= LIMIT_LINES:
        raise InputError(
            f"{_KEY}: there are {len(costs):,} candidates. List from 1 to {LIMIT_LINES:,} "
            "branches, each with its cost"
        )
    return costs


def warn_if_futile(branches: Collection[np.ndarray], exposure: Exposure | None) -> None:
    """Name those that hardening cannot help under a hazard, of some masks over the branches."""
    if exposure is None or not (wanted := np.any([*branches], axis=0)).any():
        return
    curves = exposure.curves.branches
    if exposure.kind != "storm":
        warn(f"{_ONLY_WIND}, so branch {listing(curves.index[wanted], most=4)} fails as before.")
        return
    has_towers = np.isfinite(curves["median"]) & (exposure.places.lengths_km > 0)
    if len(safe := curves.index[wanted & ~has_towers]):
        warn(f"Branch {listing(safe, most=4)} has no towers to fall, so hardening it does nothing.")
    if len(
        same := curves.index[wanted & has_towers & (curves.hardened_median == curves["median"])]
    ):
        warn(
            f"The towers of branch {listing(same, most=4)} are already as strong as hardened ones, "
            "so hardening does nothing. Raise events.fragility.hardened_gust_m_per_s."
        )
