"""`study: feeder_restoration`."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from gridreach.cases.inputs.network import GridStudy
from gridreach.cases.inputs.suppliers import (
    check_held_voltages,
    fixed_suppliers,
    truck_supplier,
)
from gridreach.cases.study import Findings
from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.grid.feeder import read_feeder
from gridreach.grid.model import Grid
from gridreach.grid.readers.net_files import net_to_json
from gridreach.grid.voltage import VoltageLimits
from gridreach.profiles.horizon import Horizon
from gridreach.profiles.profile import Profile, read_multiplier
from gridreach.restoration.feeder.damage import damaged
from gridreach.restoration.feeder.options import FeederDamage, FeederSource, Truck
from gridreach.restoration.feeder.problem import Problem, steps_until
from gridreach.restoration.feeder.search import restore
from gridreach.restoration.feeder.tables import findings
from gridreach.settings import Label, Named, NonNegative, Positive, Several

LIMIT_BUS_STEPS = 50_000


class FeederRestorationStudy(GridStudy):
    """The switching, islands and truck routes that serve the most priority-weighted energy."""

    study: Literal["feeder_restoration"] = "feeder_restoration"
    damage: FeederDamage = FeederDamage()
    horizon_hours: Positive = 12.0
    """How far to plan."""
    step_minutes: Annotated[Positive, Field(ge=1)] = 60.0
    """Repairs and trips are rounded up to whole steps."""
    start_hour: NonNegative = 0.0
    """How far into the series the horizon starts. Sun is taken on the dates of a dated load."""
    load_shape: Profile = Profile(constant=1)
    """Multiplies every load."""
    pv_profile: Profile | None = None
    """Output for each kW of the network's own PV, which otherwise stays within its set-point."""
    priorities: dict[Label, NonNegative] = Field(default={})
    """By bus; 1 for the others."""
    voltage: VoltageLimits = VoltageLimits()
    switchable: Several[Label] | None = None
    """Branches or switches, or `all`; by default, those with a switch and those that are open."""
    switching_hours: Several[NonNegative] = Field(default=[])
    """Further times at which switches may move, besides the start and each repair."""
    sources: Annotated[dict[str, FeederSource], Named] = Field(default={})
    """By name."""
    mobile: Annotated[dict[str, Truck], Named] = Field(default={})
    """Trucks by name."""

    def prepare(self) -> tuple[Grid, Problem]:
        grid, hours = self.read_grid(), self.step_minutes / 60
        steps = steps_until(self.horizon_hours, hours)
        if abs(steps * hours - self.horizon_hours) > 1e-6:
            raise InputError("horizon_hours must be a whole number of steps of step_minutes")
        if (size := steps * len(grid.buses)) > LIMIT_BUS_STEPS:
            raise InputError(f"{size:,} buses times steps is past the limit of {LIMIT_BUS_STEPS:,}")
        feeder = read_feeder(grid)
        horizon = Horizon(self.start_hour, steps, self.step_minutes)
        shape = horizon.means(read_multiplier(self.load_shape, "load_shape"), "load_shape")
        shares: dict[str, np.ndarray] = {}

        def read(profile: Profile, key: str) -> np.ndarray:
            if key not in shares:  # the network's own arrays share one profile
                shares[key] = horizon.means(profile.read("pv", key), key)
            return shares[key]

        suppliers = fixed_suppliers(grid, feeder, self.sources, self.pv_profile, read)
        suppliers += [truck_supplier(grid, *truck, steps, hours) for truck in self.mobile.items()]
        check_held_voltages(feeder, suppliers, self.voltage)
        priority = pd.Series(1.0, grid.buses.index)
        priority.iloc[grid.find("bus", self.priorities, "priorities")] = list(
            self.priorities.values()
        )
        if not shape.any() or not feeder.buses.load_kw.any():
            raise InputError(f"{grid.name} has no load to restore")
        units = grid.running_units
        supply_kw = 1000 * units.max_mw[units.bus.isin(feeder.substations_pu.index)].sum()
        if len(feeder.substations_pu) and supply_kw < shape.max() * feeder.buses.load_kw.sum():
            warn(
                f"The substations' limit of {supply_kw:,.5g} kW is below the peak load, and is not "
                "enforced. To hold it, feed them through a branch of that rating."
            )
        branches, substation_step = damaged(feeder, self.damage, self.switchable, steps, hours)
        switching_steps = [steps_until(time, hours) for time in self.switching_hours]
        problem = Problem(
            feeder,
            branches,
            hours,
            shape,
            priority[feeder.buses.index],
            self.voltage,
            substation_step,
            suppliers,
            switching_steps,
        )
        problem.loops(steps - 1)  # refuses a loop that cannot be opened
        return grid, problem

    def solve(self, prepared: tuple[Grid, Problem]) -> Findings:
        grid, problem = prepared
        figures, tables = findings(restore(problem, self.solver), problem, grid, self.solver)
        return Findings(figures, tables, {"network.json": net_to_json(problem.feeder.net)})
