"""An earthquake: substations fail by the peak ground acceleration (PGA) of a ShakeMap."""

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.hazards.exposure import Chances, Exposure, Intensities, footprint_table
from gridreach.hazards.fragility import lognormal_chances, read_curves
from gridreach.hazards.shakemap import read_shakemap

# FEMA's Hazus 5.1: extensive damage to an anchored substation of low, medium and high voltage.
_HAZUS_BELOW_KV, _HAZUS_MEDIAN_G, _HAZUS_BETA = [150, 350], [0.45, 0.35, 0.2], [0.45, 0.4, 0.35]


class Earthquake(Exposure):
    """One earthquake. `pga_g` is at each bus, and NaN outside the ShakeMap."""

    kind = "earthquake"
    key = "shakemap"
    fails_branches = False
    has_fragility_curves = True
    hardening_helps = False

    def _read(self) -> None:
        grid, hazard, fragility = self.grid, self.hazard, self.fragility
        assert hazard.shakemap
        grade = np.searchsorted(_HAZUS_BELOW_KV, grid.buses.base_kv.fillna(230.0), "right")
        bus = {
            "median_pga_g": fragility.substation.median_pga_g or np.take(_HAZUS_MEDIAN_G, grade),
            "beta": fragility.substation.beta or np.take(_HAZUS_BETA, grade),
        }
        self.curves = read_curves(grid, hazard, fragility, {"substation"}, branch={}, bus=bus)
        shakemap = read_shakemap(hazard.shakemap)
        self.names, self.pga_g = [shakemap.name], shakemap.at(self.places.buses)
        if np.isnan(self.pga_g).all():
            mesh = np.meshgrid(shakemap.longitudes[::5], shakemap.latitudes[::5])
            points = np.reshape(mesh, (2, -1)).T
            raise self.places.too_far(f"the ShakeMap {hazard.shakemap.name}", points)
        if len(outside := grid.buses.index[np.isnan(self.pga_g) & grid.buses.in_service]):
            warn(
                f"{len(outside):,} of the buses ({listing(outside, most=4)}) lie outside the "
                "ShakeMap, and are taken not to fail."
            )
        self.contours = footprint_table(shakemap.contours())

    def failure_chances(self, strength: float = 1.0, is_hardened: bool = False) -> Chances:
        curves = self.curves.buses
        buses = lognormal_chances(self.pga_g, strength * curves.median_pga_g, curves.beta)
        return Chances(np.zeros((1, len(self.grid.branches))), buses[None])

    def intensities(self) -> tuple[Intensities, Intensities]:
        return {}, {"pga_g": self.pga_g[None]}

    def footprint(self, event: int) -> pd.DataFrame:
        return self.contours
