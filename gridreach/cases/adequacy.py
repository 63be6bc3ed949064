"""`study: adequacy`."""

from typing import Literal

import numpy as np
import pandas as pd

from gridreach.cases.network import UnitStudy
from gridreach.cases.study import Findings
from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.grid.data_tables import read_units
from gridreach.profiles.rts_load import rts_load_shares
from gridreach.restoration.adequacy import adequacy, check_units
from gridreach.settings import Positive


class AdequacyStudy(UnitStudy):
    """How often the units alone fall short of a year of load, with no network."""

    study: Literal["adequacy"] = "adequacy"
    peak_mw: Positive | None = None
    """The year's peak load; the network's load if left out."""

    def prepare(self) -> tuple[pd.DataFrame, np.ndarray]:
        if self.network is None and self.units is not None:
            units, peak_mw = read_units(self.units), self.peak_mw
        else:
            grid = self.read_grid()
            units, peak_mw = grid.running_units, self.peak_mw or grid.buses.load_mw.sum()
            if grid.buses.fixed_mw.any():
                warn(f"Fixed injections, {grid.buses.fixed_mw.sum():,.4g} MW net, are not counted.")
        if not peak_mw:
            raise InputError("peak_mw is required where no network gives a load")
        if not isinstance(self.network, str) or self.network != "rts24":
            warn("The shape of the load is a stand-in: the IEEE RTS load model.")
        return check_units(units), peak_mw * rts_load_shares()

    def solve(self, prepared: tuple[pd.DataFrame, np.ndarray], jobs: int | None) -> Findings:
        return Findings(*adequacy(*prepared))
