"""The settings of a priority dispatch, and how its series become storms."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, NaiveDatetime, model_validator

from gridreach.equipment import Cells, Existing
from gridreach.errors import InputError, listing
from gridreach.planning.cash_flows import ProjectPrices
from gridreach.profiles.alignment import align, in_year
from gridreach.profiles.profile import Profile
from gridreach.profiles.series import DAY, HOUR, TimeSeries
from gridreach.restoration.priority.plant import AWAY, Plant, Storm
from gridreach.settings import Fraction, Label, NonNegative, Positive, Settings, Several, Whole

if TYPE_CHECKING:
    from gridreach.restoration.facility.place import Place

LIMIT_STEPS = 3_000_000
Series = Mapping[str, TimeSeries | float]


class Tier(Settings):
    """A class of load. Tiers are ranked by weight."""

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
    """An outage. It lasts as long as its series, unless `start` or `duration_hours` is given."""

    pv: Profile
    """Output for each kW of rating."""
    start: NaiveDatetime | None = None
    """Where to begin in longer series, as `2017-08-27 06:00`."""
    duration_hours: Annotated[Positive, Field(le=8784)] | None = None
    """With `start`, 24 if left out. A series of one day repeats."""


class Design(Settings):
    """The sizes of one design."""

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
        mobile = self.mobile_kw, self.mobile_kwh
        return Plant(
            self.pv_kw + existing.pv_kw, battery, energy_kwh, *mobile, existing.generator_kw
        )


class MobileTimetable(Settings):
    """The mobile battery starts on site, and then alternates."""

    on_site_hours: Positive = 3.0
    """Each stay."""
    away_hours: NonNegative = 3.0
    """To travel, recharge and return."""


class StormEconomics(ProjectPrices):
    """The project's prices, its ordinary year and its storms."""

    storms: Annotated[Whole, Field(le=1000)] = 3
    """The number expected in the project's life. Each is the mean of the `events`."""
    ordinary_pv: Profile | None = None
    """A year of output for each kW; the bundled `newark` if left out."""
    ordinary_load: Profile | None = None
    """A year of load in kW; the tiers' own series, repeated, if left out."""
    price_per_kwh: NonNegative = 0.1
    """Earned for supplying the load on ordinary days."""
    export_price_per_kwh: NonNegative = 0.0
    """Earned for PV that neither the load nor the battery takes."""


def tier_loads(tiers: Mapping[str, Tier], place: "Place | None") -> Series:
    """Each tier's load under its key, from its own profile or from the site."""
    if any((tier.profile is None) == (place is None) for tier in tiers.values()):
        raise InputError("loads: with a `site`, tiers have `buses` or a `share`; else, a `profile`")
    profiles = {name: tier.profile for name, tier in tiers.items() if tier.profile}
    if place:
        left, grid = place.buses, place.grid
        for name, tier in tiers.items():
            buses = grid.buses.index[
                np.unique(grid.find("bus", tier.buses or [], f"loads.{name}.buses"))
            ]
            if len(odd := buses.difference(left)):
                raise InputError(
                    f"loads.{name}: bus {listing(odd)} is outside the site, or in two tiers"
                )
            profiles[name], left = place.profile(place.load_kw(buses)), left.difference(buses)
        shares = {name: tier.share for name, tier in tiers.items() if tier.share is not None}
        if place.load_kw(left) and abs(sum(shares.values()) - 1) > 1e-6:
            raise InputError(f"loads: the shares must add up to 1, to cover bus {listing(left)}")
        profiles |= {
            name: place.profile(share * place.load_kw(left)) for name, share in shares.items()
        }
    return {f"loads.{name}": profiles[name].read("power", f"loads.{name}") for name in tiers}


def steps_in(hours: float, step: pd.Timedelta, key: str) -> int:
    """A length of time as a whole number of steps."""
    count = hours / (step / HOUR)
    if abs(count - round(count)) > 1e-4 or 0 < count < 0.5:
        raise InputError(f"{key}: {hours:g} hours is no whole number of steps; change step_minutes")
    return round(count)


def read_storm(
    loads: Series, event: StormDay, step: pd.Timedelta, timetable: MobileTimetable
) -> Storm:
    """Cut an event out of the loads and its own sun."""
    series = {**loads, "pv": event.pv.read("pv", "pv")}
    varying = {name: one for name, one in series.items() if isinstance(one, TimeSeries)}
    spans = {name: one.end - one.start for name, one in varying.items()}
    lengths = set(spans.values()) - ({DAY} if event.duration_hours else set())
    if len(lengths) > 1 and event.start is None:
        found = listing(
            (f"{name} has {span / HOUR:g} hours" for name, span in spans.items()), most=8
        )
        raise InputError(
            f"its series differ in length: {found}. Make them equal, or give the event a `start` "
            "and `duration_hours`"
        )
    lead_name = max(spans, key=lambda name: spans[name], default="")
    lead = varying.get(lead_name, TimeSeries.undated(np.zeros(24)))
    repeats = lead.end - lead.start == DAY and not any(one.has_year for one in varying.values())
    if event.start and not any(one.has_year for one in varying.values()) and not repeats:
        lead = in_year(lead, event.start.year, lead_name)
    finest = min((one.step for one in varying.values()), default=HOUR)
    frame = align(
        {lead_name: lead} | {name: one for name, one in series.items() if name != lead_name},
        step=finest,
    )
    start = pd.Timestamp(event.start or frame.index[0])
    hours = event.duration_hours or (24 if event.start else len(frame) * finest / HOUR)
    count = steps_in(hours, step, "its length")
    if count > LIMIT_STEPS:
        raise InputError(f"{count:,} steps is past the limit of {LIMIT_STEPS:,}")
    first, into_step = divmod(start - frame.index[0], finest)
    rows = first + np.arange(-(-(count * step + into_step) // finest))
    if into_step:
        raise InputError(
            f"start: it falls inside a step of its series, which have {finest / HOUR * 60:g} "
            "minutes"
        )
    if not repeats and (rows[0] < 0 or rows[-1] >= len(frame)):
        raise InputError(
            f"it runs from {start} for {hours:g} hours, outside its series, which run from "
            f"{frame.index[0]} to {frame.index[-1] + finest}"
        )
    *load_kw, pv = (
        TimeSeries(frame[name].to_numpy()[rows % len(frame)], start, finest)
        .resampled(step, start)
        .values[:count]
        for name in series
    )
    for name, values in zip(loads, load_kw, strict=True):
        if not values.any():
            raise InputError(f"{name} has no demand in it, so no share of that can be served")
    stay = steps_in(timetable.on_site_hours, step, "mobile.on_site_hours")
    away = steps_in(timetable.away_hours, step, "mobile.away_hours")
    visit, into_visit = np.divmod(np.arange(count), stay + away)
    return Storm(
        step / HOUR,
        np.column_stack(load_kw),
        np.array(pv),
        np.where(into_visit < stay, visit, AWAY),
    )
