"""What a design does in an outage, from the energy that its dispatch leaves at each step."""

import numpy as np
import pandas as pd

from gridreach.impact.facility.outages import Scenarios
from gridreach.impact.facility.ride_through import ride_through
from gridreach.impact.facility.survival import Standby
from gridreach.planning.bills.project import Project
from gridreach.planning.bills.sizing import Design
from gridreach.technologies.generator import BackupGenerator


def standby(project: Project, design: Design, critical_share: float, max_hours: float) -> Standby:
    """PV shuts down with the grid, unless a battery or a generator holds the island."""
    bank, generator_kw = project.bank(design.sizes), project.existing.generator_kw
    is_held = bool(generator_kw or (bank.power_kw and bank.usable_kwh))
    return Standby(
        pd.DatetimeIndex(project.times),
        critical_share * project.load_kw - is_held * project.pv_kw(design.sizes),
        np.roll(design.operation.stored_kwh, 1),
        bank,
        BackupGenerator(power_kw=generator_kw),
        max_hours,
    )


def expected_loss_kwh(site: Standby, scenarios: Scenarios, step_hours: float) -> float:
    """The critical load that is expected to be lost in one outage."""
    short_kw = np.maximum(site.need_kw - site.generator.power_kw, site.need_kw.clip(max=0))
    when = step_hours, scenarios.start_hours, scenarios.duration_hours
    lost_kwh, _ = ride_through(short_kw, 0 * short_kw, *when, site.bank, 0.0, site.stored_kwh)
    return float(scenarios.probability @ lost_kwh)
