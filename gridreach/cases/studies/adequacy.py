"""`study: adequacy`."""

from typing import Literal

import pandas as pd

from gridreach.cases.inputs.network import UnitStudy
from gridreach.cases.study import Findings
from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.data_tables import read_units
from gridreach.grid.inventory import LOAD
from gridreach.impact.reliability.adequacy import adequacy, check_units
from gridreach.profiles.profile import Profile, read_profiles
from gridreach.profiles.series import DAY
from gridreach.settings import Positive


class AdequacyStudy(UnitStudy):
    """Generation adequacy: how often the units fall short of a year of load, with no network."""

    study: Literal["adequacy"] = "adequacy"
    load: Profile = Profile(library="rts24")
    """A year of load, of which only the shape is used. The default is the IEEE RTS load model."""
    peak_mw: Positive | None = None
    """The year's peak load; the network's load if left out."""

    def prepare(self) -> tuple[pd.DataFrame, pd.Series]:
        if self.network is None and self.units is not None:
            units, peak_mw = read_units(self.units), self.peak_mw
            if len(drawing := units.index[units.kind == LOAD]):
                warn(
                    f"Unit {listing(drawing)} draws power, which is not counted; add it to peak_mw."
                )
        else:
            grid = self.read_grid()
            units, peak_mw = grid.running_units, self.peak_mw or grid.load_mw.sum()
            if (grid.buses.load_shape != "").any():
                warn("All buses follow `load` here, and not shapes of their own.")
            if grid.buses.fixed_mw.any():
                warn(f"Fixed injections, {grid.buses.fixed_mw.sum():,.4g} MW net, are not counted.")
        if not peak_mw:
            raise InputError("peak_mw is required where no network gives a load")
        is_its_own = isinstance(self.network, str) and self.network == "rts24"
        if self.load.library == "rts24" and not is_its_own:
            warn("The shape of the load is a stand-in: the IEEE RTS load model.")
        shape = read_profiles({"load": (self.load, "shape")}).load
        if not shape.any():
            raise InputError("load: it is zero throughout")
        if not 364 * DAY <= (span := len(shape) * pd.Timedelta(shape.index.freq)) <= 366 * DAY:
            warn(f"The load covers {span / DAY:g} days, and the indices are for that span.")
        return check_units(units), peak_mw * shape / shape.max()

    def solve(self, prepared: tuple[pd.DataFrame, pd.Series]) -> Findings:
        return Findings(*adequacy(*prepared))
