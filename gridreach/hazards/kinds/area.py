"""An area, such as a fire's: all that it touches fails with one given probability."""

import numpy as np
import pandas as pd

from gridreach.feedback import warn
from gridreach.hazards.exposure import Chances, Exposure, Intensities, footprint_table
from gridreach.hazards.fragility import read_curves
from gridreach.hazards.places import Places, distance_km, unit_vectors

_NEAR_KM = 100


class Area(Exposure):
    """One area, with masks of the branches that touch it and of the buses in it."""

    kind = "area"
    key = "area"
    fails_branches = True
    has_fragility_curves = False
    hardening_helps = False

    def _read(self) -> None:
        import shapely  # slow to import, and no other kind needs it

        from gridreach.hazards.areas import read_area, rings, touching

        hazard, places = self.hazard, self.places
        assert hazard.area and hazard.failure_probability is not None
        self.names = [hazard.area.stem]
        self.curves = read_curves(self.grid, hazard, self.fragility, set(), branch={}, bus={})
        area = read_area(hazard.area, places.middle_longitude)
        self.is_bus_inside = touching(area, places.buses[:, None], places.middle_longitude)
        self.is_branch_touched = touching(area, places.routes, places.middle_longitude)
        if not self.is_bus_inside.any() and not self.is_branch_touched.any():
            _check_miss(shapely.get_coordinates(area), places, f"the area {hazard.area.name}")
        self.outlines = footprint_table(
            (0.0 if is_hole else hazard.failure_probability, ring) for is_hole, ring in rings(area)
        )

    def failure_chances(self, strength: float = 1.0, is_hardened: bool = False) -> Chances:
        probability = self.hazard.failure_probability
        assert probability is not None
        return Chances(
            probability * self.is_branch_touched[None], probability * self.is_bus_inside[None]
        )

    def intensities(self) -> tuple[Intensities, Intensities]:
        return {}, {}

    def footprint(self, event: int) -> pd.DataFrame:
        return self.outlines


def _check_miss(outline: np.ndarray, places: Places, name: str) -> None:
    """Warn of an area that touches nothing, or refuse it if it is not even near."""
    network = np.vstack([places.pieces.middle, unit_vectors(places.buses)])
    points = unit_vectors(outline[:: 1 + len(outline) // 200])
    gap_km = min(np.nanmin(distance_km(network, point)) for point in points)
    if gap_km > _NEAR_KM:
        raise places.too_far(name, outline)
    warn(f"The area touches no bus or branch. The nearest is about {gap_km:.2g} km from it.")
