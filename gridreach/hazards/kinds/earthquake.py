"""An earthquake: substations fail by the peak ground acceleration (PGA) of a ShakeMap."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.hazards.exposure import Chances, Exposure, Intensities, footprint_table
from gridreach.hazards.fragility import lognormal_chances, read_curves
from gridreach.hazards.options import Fragility, Hazard
from gridreach.hazards.places import Places
from gridreach.hazards.shakemap import read_shakemap

# FEMA's Hazus 5.1: extensive damage to an anchored substation of low, medium and high voltage.
_HAZUS_BELOW_KV, _HAZUS_MEDIAN_G, _HAZUS_BETA = [150, 350], [0.45, 0.35, 0.2], [0.45, 0.4, 0.35]


@dataclass(frozen=True, kw_only=True)
class Earthquake(Exposure):
    """One earthquake. `pga_g` is at each bus, and NaN outside the ShakeMap."""

    kind = "earthquake"
    key = "shakemap"
    fails_branches = False
    has_fragility_curves = True
    hardening_helps = False

    pga_g: np.ndarray
    contours: pd.DataFrame

    @classmethod
    def read(
        cls,
        grid: Grid,
        places: Places,
        hazard: Hazard,
        fragility: Fragility,
        per_year: float | None,
    ) -> Self:
        assert hazard.shakemap
        substation = _substation_curves(grid, fragility)
        curves = read_curves(grid, hazard, fragility, {"substation"}, branch={}, bus=substation)
        shakemap = read_shakemap(hazard.shakemap)
        pga_g = shakemap.at(places.buses)
        if np.isnan(pga_g).all():
            points = np.meshgrid(shakemap.longitudes[::5], shakemap.latitudes[::5])
            raise places.too_far(
                f"the ShakeMap {hazard.shakemap.name}", np.reshape(points, (2, -1)).T
            )
        if len(outside := grid.buses.index[np.isnan(pga_g) & grid.buses.in_service]):
            warn(
                f"{len(outside):,} of the buses ({listing(outside, most=4)}) lie outside the "
                "ShakeMap, and are taken not to fail."
            )
        contours = footprint_table(shakemap.contours())
        return cls(
            grid,
            places,
            hazard,
            fragility,
            curves,
            [shakemap.name],
            per_year,
            pga_g=pga_g,
            contours=contours,
        )

    def failure_chances(self, strength: float = 1.0, is_hardened: bool = False) -> Chances:
        curves = self.curves.buses
        buses = lognormal_chances(self.pga_g, strength * curves.median_pga_g, curves.beta)
        return Chances(np.zeros((1, len(self.grid.branches))), buses[None])

    def intensities(self) -> tuple[Intensities, Intensities]:
        return {}, {"pga_g": self.pga_g[None]}

    def footprint(self, event: int) -> pd.DataFrame:
        return self.contours


def _substation_curves(grid: Grid, fragility: Fragility) -> dict[str, object]:
    """The curve that is given, or else that of Hazus for each bus's class of voltage."""
    grade = np.searchsorted(_HAZUS_BELOW_KV, grid.buses.base_kv.fillna(230.0), "right")
    return {
        "median_pga_g": fragility.substation.median_pga_g or np.take(_HAZUS_MEDIAN_G, grade),
        "beta": fragility.substation.beta or np.take(_HAZUS_BETA, grade),
    }
