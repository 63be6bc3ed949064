"""`study: black_start`."""

from typing import Literal, Self

from pydantic import model_validator

from gridreach.cases.network import GridStudy, Network, start_up_tables
from gridreach.cases.study import Findings
from gridreach.grid.data_tables import read_units
from gridreach.grid.model import Grid
from gridreach.restoration.black_start import BlackStartTiming, black_start
from gridreach.restoration.start_units import startable_units
from gridreach.tables import TableSource


class BlackStartStudy(BlackStartTiming, GridStudy):
    """The order in which units start after a blackout, and what each is worth to it."""

    study: Literal["black_start"] = "black_start"
    network: Network | None = None
    """A network; leave it out to study a table of `units` alone."""

    @model_validator(mode="after")
    def _need_units(self) -> Self:
        if self.network is None and self.units is None:
            raise ValueError("a black start needs `network`, `units` or both")
        if self.network is None and self.branches is not None:
            raise ValueError("`branches` needs a `network`")
        return self

    def prepare(self) -> Grid | TableSource:
        if self.network is None and self.units is not None:
            startable_units(read_units(self.units))
            return self.units
        grid = self.read_grid()
        startable_units(grid.units)
        return grid

    def solve(self, prepared: Grid | TableSource, jobs: int | None) -> Findings:
        start_up = black_start(prepared, self, self.solver)
        figures = {
            "pickup_energy_mwh": start_up.pickup_energy_mwh,
            "status": start_up.outcome.status,
            "gap": start_up.outcome.gap,
        }
        return Findings(figures, start_up_tables(start_up))
