"""One draw of a hazard, for a study that plans for known damage."""

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.grid.analysis.sampling import random_numbers
from gridreach.hazards.exposure import Exposure
from gridreach.hazards.options import HazardKeys
from gridreach.settings import Whole, idle_if


class HazardDraw(HazardKeys):
    """A hazard with one event, for a study that plans for known damage.

    Each element's failure is drawn once from its probability, and that draw is the damage.
    """

    seed: Whole = 1
    """Seed of the draw. Another seed gives other damage."""

    def idle_keys(self) -> set[str]:
        return super().idle_keys() | idle_if({"seed": not self.hazard, "hazard.pv_cut": True})


def drawn_damage(exposure: Exposure, seed: int, hardened: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each failure: its kind of `element`, its `label` and its `repair_hours`.

    The branches of the mask `hardened` have the stronger curve, and the same random numbers.
    """
    if len(exposure.names) > 1:
        raise InputError(
            f"events.hazard: this study takes one storm, and not {len(exposure.names)}. Name it "
            f"in `storms`, such as the worst, {exposure.names[0]}"
        )
    chances, rows = exposure.chances, []
    if hardened is not None:
        chances = chances.hardening(hardened, exposure.failure_chances(is_hardened=True))
    sides = {"branch": exposure.curves.branches, "bus": exposure.curves.buses}
    drawn = chances.draw(random_numbers(seed, "damage", 0), 0, 1)
    for (element, curves), (failed,) in zip(sides.items(), drawn, strict=True):
        rows += [(element, label, hours) for label, hours in curves.repair_hours[failed].items()]
    return pd.DataFrame(rows, columns=["element", "label", "repair_hours"]).astype(
        {"repair_hours": np.float64}
    )
