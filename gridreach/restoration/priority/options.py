"""The settings of a priority dispatch: tiers, outages and designs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridreach.profiles.profile import Profile
from gridreach.restoration.priority.plant import Plant
from gridreach.settings import Fraction, Label, Moment, NonNegative, Positive, Settings, Several
from gridreach.technologies.battery import Cells
from gridreach.technologies.existing import Existing


class Tier(Settings):
    """A class of load in `priority_dispatch`. A tier of more weight is served first."""

    weight: Positive
    """Its part in the resilience value."""
    profile: Profile | None = None
    """In kW."""
    buses: Several[Label] | None = None
    """With a `site`, the buses whose load this is."""
    share: Fraction | None = None
    """With a `site`, its share of the load at the buses that no tier lists."""
    price_per_kwh: NonNegative | None = None
    """Earned for serving it in an outage; twice its weight if left out, as in the paper."""

    @model_validator(mode="after")
    def _need_one_load(self) -> Self:
        if sum(one is not None for one in (self.profile, self.buses, self.share)) != 1:
            raise ValueError("a tier needs a `profile`; or with a site, `buses` or a `share`")
        return self


class StormDay(Settings):
    """One outage of `priority_dispatch`, with its sun.

    It lasts as long as its series, unless `start` or `duration_hours` is given.
    """

    pv: Profile
    """Output for each kW of rating."""
    start: Moment | None = None
    """Where to begin in longer series, as `2017-08-27 06:00`."""
    duration_hours: Annotated[Positive, Field(le=8784)] | None = None
    """With `start`, 24 if left out. A series of one day repeats."""


class Design(Settings):
    """The sizes of PV and of fixed and mobile batteries in one design of `priority_dispatch`."""

    pv_kw: NonNegative = 0.0
    """The array's rating."""
    battery_kw: NonNegative = 0.0
    """The fixed battery's power."""
    battery_kwh: NonNegative = 0.0
    """Its nameplate energy."""
    mobile_kw: NonNegative = 0.0
    """The mobile battery's power."""
    mobile_kwh: NonNegative = 0.0
    """The AC energy that it brings on each visit."""

    @model_validator(mode="after")
    def _pair_power_and_energy(self) -> Self:
        for kind in ("battery", "mobile"):
            if bool(getattr(self, f"{kind}_kw")) != bool(getattr(self, f"{kind}_kwh")):
                raise ValueError(f"give both {kind}_kw and {kind}_kwh, or neither")
        return self

    def plant(self, cells: Cells, existing: Existing) -> Plant:
        """The design, with what is already there, as compiled code takes it."""
        energy_kwh = self.battery_kwh + existing.usable_kwh / (cells.max_soc - cells.min_soc)
        battery = cells.bank(self.battery_kw + existing.battery_kw, energy_kwh)
        battery = battery._replace(charge_kw=self.battery_kw + existing.charge_kw)
        pv_kw, generator_kw = self.pv_kw + existing.pv_kw, existing.generator_kw
        return Plant(pv_kw, battery, energy_kwh, self.mobile_kw, self.mobile_kwh, generator_kw)


class MobileTimetable(Settings):
    """The visits of the mobile battery in `priority_dispatch`. It starts an outage on site."""

    on_site_hours: Positive = 3.0
    """How long it stays on each visit."""
    away_hours: NonNegative = 3.0
    """To travel, recharge and return."""


class FixedBattery(Cells):
    """The cells of the fixed battery in `priority_dispatch`. It starts an outage at `max_soc`."""

    max_soc: Fraction = 0.9
    """Highest state of charge."""
