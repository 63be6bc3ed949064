"""Each branch's and bus's own curve and time to repair, and the chances that follow from them."""

import math
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.hazards.options import Fragility, Hazard, Tower
from gridreach.hazards.places import Pieces
from gridreach.tables import Column, TableSource, read_table

_CURVE = [
    Column("median_gust_m_per_s", minimum=5, maximum=1000),
    Column("beta", minimum=0.001, maximum=5),
    Column("repair_hours", minimum=1e-3),
]
_COLUMNS = {
    "branch": [*_CURVE, Column("span_km", minimum=0.005, maximum=5)],
    "bus": [*_CURVE, Column("median_pga_g", minimum=1e-3, maximum=10)],
}
# FEMA's Hazus 5.1: extensive damage to an anchored substation of low, medium and high voltage.
_HAZUS_BELOW_KV, _HAZUS_MEDIAN_G, _HAZUS_BETA = [150, 350], [0.45, 0.35, 0.2], [0.45, 0.4, 0.35]
_LEAST_TOWER_KV = 60


@dataclass(frozen=True)
class Curves:
    """A row for each branch and bus, with its `median`, `beta` and `repair_hours`.

    The median is in the hazard's own measure, and infinite for what does not fall to it. A branch
    has a `hardened_median` too.
    """

    branches: pd.DataFrame
    buses: pd.DataFrame

    def of_branches(
        self, pieces: Pieces, gusts: np.ndarray, strength: float, is_hardened: bool = False
    ) -> np.ndarray:
        """The chance that any tower along each branch fails, with medians times `strength`."""
        column = "hardened_median" if is_hardened else "median"
        median, beta, span_km = self.branches[[column, "beta", "span_km"]].to_numpy().T
        standing = _log_standing(gusts, pieces.branch, strength * median, np.array(beta))
        return 0.0 - np.expm1(
            np.bincount(pieces.branch, standing * pieces.length_km, len(median)) / span_km
        )

    def of_buses(self, intensity: np.ndarray, strength: float) -> np.ndarray:
        """The chance that each bus fails."""
        median, beta = self.buses[["median", "beta"]].to_numpy().T
        owners = np.arange(len(median))
        return 0.0 - np.expm1(
            _log_standing(np.nan_to_num(intensity), owners, strength * median, np.array(beta))
        )


def read_curves(grid: Grid, hazard: Hazard, fragility: Fragility) -> Curves:
    """The common curves, with any tables of single branches and buses written over them."""
    tower, substation = fragility.tower, fragility.substation
    branches = _overlaid(
        grid, "branch", fragility.branches, repair_hours=hazard.branch_repair_hours, **dict(tower)
    )
    branches["median"] = branches.median_gust_m_per_s.mask(grid.branches.underground, np.inf)
    branches["hardened_median"] = branches["median"].clip(lower=fragility.hardened_gust_m_per_s)
    _warn_of_unused(grid, hazard, fragility, branches)
    if hazard.tracks:
        buses = _overlaid(
            grid,
            "bus",
            fragility.buses,
            median_gust_m_per_s=np.inf,
            beta=tower.beta,
            repair_hours=hazard.bus_repair_hours,
        )
        volts, other_volts = (
            grid.branches[end].map(grid.buses.base_kv) for end in ("from_bus", "to_bus")
        )
        is_tower = (branches["median"] == Tower().median_gust_m_per_s) & (
            grid.branches.length_km != 0
        )
        if len(low := volts.index[is_tower & (volts < _LEAST_TOWER_KV) & (volts == other_volts)]):
            warn(
                f"Branch {listing(low, most=3)} is overhead and under {_LEAST_TOWER_KV} kV, but "
                "has the curve of transmission towers. Poles fail far sooner; give theirs in "
                "events.fragility."
            )
        return Curves(branches, buses.rename(columns={"median_gust_m_per_s": "median"}))
    grade = np.searchsorted(_HAZUS_BELOW_KV, grid.buses.base_kv.fillna(230.0), "right")
    buses = _overlaid(
        grid,
        "bus",
        fragility.buses,
        median_pga_g=substation.median_pga_g or np.take(_HAZUS_MEDIAN_G, grade),
        beta=substation.beta or np.take(_HAZUS_BETA, grade),
        repair_hours=hazard.bus_repair_hours,
    )
    return Curves(branches, buses.rename(columns={"median_pga_g": "median"}))


def _warn_of_unused(
    grid: Grid, hazard: Hazard, fragility: Fragility, branches: pd.DataFrame
) -> None:
    unused = {"tower": not hazard.tracks, "substation": not hazard.shakemap}
    for key in (
        key for key, is_so in unused.items() if is_so and key in fragility.model_fields_set
    ):
        warn(f"events.fragility.{key} plays no part in this kind of hazard.")
    has_own = branches.median_gust_m_per_s != fragility.tower.median_gust_m_per_s
    if len(idle := branches.index[has_own & (grid.branches.underground | (not hazard.tracks))]):
        warn(
            f"Only overhead lines fall, and only to wind, so the curve of {listing(idle)} is "
            "not used."
        )


def _overlaid(grid: Grid, kind: str, source: TableSource | None, **common: object) -> pd.DataFrame:
    own = pd.DataFrame(
        common, (grid.branches if kind == "branch" else grid.buses).index, dtype=float
    )
    if source is None:
        return own
    table = read_table(source, [Column(kind, "label", required=True), *_COLUMNS[kind]], "fragility")
    labels = own.index[grid.find(kind, table[kind], table.attrs["source"])]
    if labels.has_duplicates:
        raise InputError(
            f"{table.attrs['source']}: {listing(labels[labels.duplicated()])} is listed twice"
        )
    if unused := [name for name in table.filter(like="median") if name not in own]:
        warn(f"{table.attrs['source']}: {listing(unused)} plays no part in this kind of hazard.")
    own.update(table.drop(columns=kind).set_axis(labels).astype(float))
    return own


@numba.njit(cache=True, nogil=True)
def _log_standing(
    intensity: np.ndarray, owners: np.ndarray, median: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """The logarithm of the chance of standing; zero from eight deviations below the median."""
    found, least = np.zeros(len(intensity)), median * np.exp(-8 * beta)
    for at, owner in enumerate(owners):
        if intensity[at] > least[owner]:
            z = math.log(intensity[at] / median[owner]) / beta[owner] / math.sqrt(2)
            found[at] = (
                math.log1p(-math.erfc(-z) / 2) if z < 0 else math.log(math.erfc(z) / 2 + 1e-300)
            )
    return found
