"""One draw of a hazard, for a study that plans for known damage."""

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.grid.sampling import random_numbers
from gridreach.hazards.exposure import Exposure
from gridreach.hazards.options import HazardKeys
from gridreach.settings import Whole, idle_if


class HazardDraw(HazardKeys):
    """A hazard with one event, of which one draw does the damage."""

    seed: Whole = 1
    """Seed of the draw. Another seed gives other damage."""

    def idle_keys(self) -> set[str]:
        return super().idle_keys() | idle_if({"seed": not self.hazard, "hazard.pv_cut": True})


def drawn_damage(exposure: Exposure, seed: int) -> pd.DataFrame:
    """A row for each failure: its kind of `element`, its `label` and its `repair_hours`."""
    if len(exposure.strikes) > 1:
        raise InputError(
            f"events.hazard: this study takes one storm, and not {len(exposure.strikes)}. Name it "
            f"in `storms`, such as the worst, {exposure.names[0]}"
        )
    generator, rows = random_numbers(seed, "damage", 0), []
    sides = {"branch": exposure.curves.branches, "bus": exposure.curves.buses}
    for (element, curves), (chances,) in zip(sides.items(), exposure.chances, strict=True):
        failed = curves.repair_hours[generator.random(len(chances)) < chances]
        rows += [(element, label, hours) for label, hours in failed.items()]
    return pd.DataFrame(rows, columns=["element", "label", "repair_hours"]).astype(
        {"repair_hours": np.float64}
    )
