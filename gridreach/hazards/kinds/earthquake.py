"""An earthquake: buses fail by the peak ground acceleration (PGA) of a ShakeMap."""

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.hazards.exposure import Chances, Exposure, Intensities, footprint_table
from gridreach.hazards.fragility import Curves, lognormal_chances, read_curves
from gridreach.hazards.options import Fragility, Hazard
from gridreach.hazards.shakemap import read_shakemap

# FEMA's Hazus 5.1, extensive damage to anchored equipment: a distribution circuit (EP.C), and
# substations of low, medium and high voltage (EP.S).
_HAZUS_BELOW_KV = [34.5, 150, 350]
_HAZUS_MEDIAN_G, _HAZUS_BETA = [0.72, 0.45, 0.35, 0.2], [0.15, 0.45, 0.4, 0.35]


class Earthquake(Exposure):
    """One earthquake. `pga_g` is at each bus, and NaN outside the ShakeMap."""

    kind = "earthquake"
    key = "shakemap"
    fails_branches = False
    has_fragility_curves = True
    hardening_helps = False

    def _read(self) -> None:
        grid, hazard = self.grid, self.hazard
        assert hazard.shakemap
        self.curves = _shaking_curves(grid, hazard, self.fragility)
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


def _shaking_curves(grid: Grid, hazard: Hazard, fragility: Fragility) -> Curves:
    """Each bus is a substation or, below 34.5 kV, a part of a distribution circuit."""
    # Rounded, since a feeder's 34.5 kV is worked out from its voltage to earth.
    grade = np.searchsorted(_HAZUS_BELOW_KV, grid.buses.base_kv.fillna(230.0).round(1), "right")
    is_circuit = grade == 0
    bus = {"median_pga_g": np.take(_HAZUS_MEDIAN_G, grade), "beta": np.take(_HAZUS_BETA, grade)}
    for key, given in fragility.substation:
        if given:
            bus[key][~is_circuit] = given
    curves = read_curves(grid, hazard, fragility, {"substation"}, branch={}, bus=bus)
    own = curves.buses
    is_circuit &= (own.median_pga_g == _HAZUS_MEDIAN_G[0]) | (own.beta == _HAZUS_BETA[0])
    if len(low := grid.buses.index[is_circuit & grid.buses.in_service]):
        warn(
            f"Below 34.5 kV, {len(low):,} of the buses ({listing(low, most=4)}) have the curve of "
            "a distribution circuit, or its beta, and not that of a substation. If one is a "
            "substation, give both its median_pga_g and its beta in events.fragility.buses."
        )
    return curves
