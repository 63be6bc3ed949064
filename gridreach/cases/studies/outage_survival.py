"""`study: outage_survival`."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from gridreach.cases.inputs.site import SitePV, SiteStudy, existing_at
from gridreach.cases.study import Findings
from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.impact.facility.outages import Duration
from gridreach.impact.facility.place import Place
from gridreach.impact.facility.survival import (
    Standby,
    peak_island,
    survival,
    warn_if_outlasted,
)
from gridreach.profiles.profile import Profile, read_profiles
from gridreach.profiles.series import DAY, HOUR
from gridreach.settings import PositiveFraction
from gridreach.technologies.battery import BatterySize, StandbyCells
from gridreach.technologies.generator import BackupGenerator

LIMIT_STEP_PAIRS = 2_000_000_000


class StandbyBattery(BatterySize, StandbyCells):
    """The battery that `outage_survival` has on site when an outage starts."""

    initial_energy_kwh: Profile | None = None
    """What is stored at the start of each step, should an outage begin then; full if left out."""


class OutageSurvivalStudy(SiteStudy):
    """How long a facility lasts in an outage that starts at any step of the year."""

    study: Literal["outage_survival"] = "outage_survival"
    load: Profile | None = None
    """The whole load, in kW."""
    critical_share: PositiveFraction = 1.0
    """The share of the load to serve in an outage."""
    pv: SitePV = SitePV(profile=Profile(constant=0), power_kw=0)
    battery: StandbyBattery = StandbyBattery(power_kw=0, energy_kwh=0)
    generator: BackupGenerator = BackupGenerator(power_kw=0)
    max_hours: Duration = 336.0
    """The longest outage to follow."""

    def idle_keys(self) -> set[str]:
        sizes = {
            "pv": self.pv.power_kw,
            "battery": self.battery.energy_kwh,
            "generator": self.generator.power_kw,
        }
        return set() if self.site else {key for key, size in sizes.items() if not size}

    def prepare(self) -> tuple[Place | None, pd.DataFrame]:
        place, initial = self.read_site(self.battery), self.battery.initial_energy_kwh
        profiles: Any = {
            "load": (place.profile(place.load_kw()) if place else self.load, "power"),
            "pv.profile": (self.pv.profile, "pv"),
            "battery.initial_energy_kwh": (initial or Profile(constant=0), "state"),
        }
        series = read_profiles(profiles)
        load_kw, pv, stored_kwh = series.to_numpy().T
        step = pd.Timedelta(series.index.freq)
        if not load_kw.any():
            key = "site.load_shape" if place else "load"
            raise InputError(f"{key}: it is zero throughout, so there is nothing to survive")
        if stored_kwh.max() > self.battery.energy_kwh * 1.001:
            raise InputError(
                f"battery.initial_energy_kwh reaches {stored_kwh.max():g}, more than energy_kwh"
            )
        if len(series) * self.max_hours * (HOUR / step) > LIMIT_STEP_PAIRS:
            raise InputError(
                f"starts times steps is past the limit of {LIMIT_STEP_PAIRS:,}. Lower max_hours, "
                "or take one `year` of the load"
            )
        if len(series) * step < 364 * DAY:
            warn(f"The load covers {len(series) * step / DAY:g} days, and outages wrap round them.")
        columns = {
            "critical_kw": self.critical_share * load_kw,
            "pv": pv * (1 - self.pv.uncertainty),
            "stored_kwh": stored_kwh if initial else np.inf,
        }
        return place, pd.DataFrame(columns, series.index)

    def solve(self, prepared: tuple[Place | None, pd.DataFrame]) -> Findings:
        (place, series), battery, pv_kw = prepared, self.battery, self.pv.power_kw
        bank = battery.bank(battery.power_kw, battery.energy_kwh)
        existing = existing_at(place)
        standby = Standby.of(series, pv_kw, bank, self.generator, existing, self.max_hours)
        if pv_kw + existing.pv_kw and not standby.bank.power_kw + standby.generator.power_kw:
            warn("The PV is taken to run with no battery or generator, which few inverters can.")
        findings = Findings(*survival(standby))
        warn_if_outlasted(findings.tables["survival"], "of max_hours")
        if place is None:
            return findings
        firm_kw = battery.power_kw * bool(battery.energy_kwh) + self.generator.total_kw
        return findings.plus(*place.findings(peak_island(series, firm_kw, pv_kw)))
