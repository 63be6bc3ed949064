"""`study: outage_survival`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridreach.cases.inputs.site import Island, SitePV, SiteStudy
from gridreach.cases.study import Findings
from gridreach.equipment import BackupGenerator, BatterySize, Existing, StandbyCells
from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.profiles.profile import Profile, read_profiles
from gridreach.profiles.series import DAY, HOUR
from gridreach.restoration.facility.outages import Duration
from gridreach.restoration.facility.survival import Outage, survival
from gridreach.settings import Fraction

if TYPE_CHECKING:
    from gridreach.restoration.facility.place import Place

LIMIT_STEP_PAIRS = 2_000_000_000


class StandbyBattery(BatterySize, StandbyCells):
    """A battery of one size."""

    initial_energy_kwh: Profile | None = None
    """What is stored at the start of each step, should an outage begin then; full if left out."""


class OutageSurvivalStudy(SiteStudy):
    """How long a facility lasts in an outage that starts at any step of the year."""

    study: Literal["outage_survival"] = "outage_survival"
    load: Profile | None = None
    """In kW."""
    critical_share: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of the load to serve in an outage."""
    pv: SitePV = SitePV(profile=Profile(constant=0), power_kw=0)
    battery: StandbyBattery = StandbyBattery(power_kw=0, energy_kwh=0)
    generator: BackupGenerator = BackupGenerator(power_kw=0)
    max_hours: Duration = 336.0
    """The longest outage to follow."""

    @model_validator(mode="after")
    def _need_a_load(self) -> Self:
        if (self.load is None) == (self.site is None):
            raise ValueError("give either `load` or a `site`")
        return self

    def read(self, place: "Place | None") -> tuple[Outage, Island]:
        battery, existing = self.battery, place.existing if place else Existing()
        bank = battery.bank(battery.power_kw, battery.energy_kwh)
        full = Profile(constant=bank.floor_kwh + bank.usable_kwh)
        profiles: Any = {
            "load": (place.profile(place.load_kw()) if place else self.load, "power"),
            "pv.profile": (self.pv.profile, "pv"),
            "battery.initial_energy_kwh": (battery.initial_energy_kwh or full, "state"),
        }
        series = read_profiles(profiles)
        load_kw, pv, stored_kwh = series.to_numpy().T
        pv = pv * (1 - self.pv.uncertainty)
        step = pd.Timedelta(series.index.freq)
        if not load_kw.any():
            raise InputError("load: it is zero throughout, so there is nothing to survive")
        if stored_kwh.max() > battery.energy_kwh * 1.001:
            raise InputError(
                f"battery.initial_energy_kwh reaches {stored_kwh.max():g}, more than energy_kwh"
            )
        if len(series) * self.max_hours * (HOUR / step) > LIMIT_STEP_PAIRS:
            raise InputError(
                f"starts times steps is past the limit of {LIMIT_STEP_PAIRS:,}. Lower max_hours, "
                "or "
                "take one `year` of the load"
            )
        if len(series) * step < 364 * DAY:
            warn(f"The load covers {len(series) * step / DAY:g} days, and outages wrap round them.")
        usable_kwh = (
            stored_kwh - bank.floor_kwh if battery.initial_energy_kwh else np.full(len(pv), np.inf)
        )
        need_kw = self.critical_share * load_kw - (self.pv.power_kw + existing.pv_kw) * pv
        sun, rating_kw = pv[load_kw.argmax()], self.generator.power_kw + existing.generator_kw
        new_kw = (
            battery.power_kw * bool(battery.energy_kwh)
            + self.generator.power_kw
            + self.pv.power_kw * sun
        )
        outage = Outage(
            series.index,
            need_kw,
            usable_kwh.clip(0, bank.usable_kwh) + existing.usable_kwh,
            existing.pooled(bank),
            self.generator.model_copy(update={"power_kw": rating_kw}),
            self.max_hours,
        )
        return outage, Island("the design", self.critical_share * load_kw.max(), new_kw, sun)

    def island(self, inputs: tuple[Outage, Island], findings: Findings) -> Island:
        return inputs[1]

    def compute(self, inputs: tuple[Outage, Island], existing: Existing) -> Findings:
        tables = survival(inputs[0])
        curve = tables["survival"].set_index("hours").probability
        if lasting := curve.iloc[-1]:
            warn(
                f"{100 * lasting:.3g} % of outages are survived for all of max_hours, so the mean "
                "and the longest survival are lower bounds."
            )
        figures = {
            "min_survival_hours": curve.index[curve >= 1 - 1e-12][-1],
            "max_survival_hours": curve.index[curve > 0][-1],
            "mean_survival_hours": tables["starts"].mean_survival_hours.mean(),
            "median_survival_hours": curve.index[curve >= 0.5][-1],
        }
        return Findings(figures, tables)
