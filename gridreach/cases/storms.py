"""The settings of a priority dispatch, and how its series become storms."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, NaiveDatetime, model_validator

from gridreach.equipment import Cells
from gridreach.errors import InputError, listing
from gridreach.planning.cash_flows import ProjectPrices
from gridreach.profiles.alignment import align, in_year
from gridreach.profiles.profile import Profile
from gridreach.profiles.series import DAY, HOUR, TimeSeries
from gridreach.restoration.priority.plant import AWAY, Plant, Storm
from gridreach.settings import NonNegative, Positive, Settings, Whole

LIMIT_STEPS = 3_000_000
Series = Mapping[str, TimeSeries | float]


class Tier(Settings):
    """A class of load. Tiers are ranked by weight."""

    weight: Positive
    """Its part in the resilience value."""
    profile: Profile
    """In kW."""
    price_per_kwh: NonNegative | None = None
    """Earned for serving it in an outage; twice its weight if left out, as in the paper."""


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

    def plant(self, cells: Cells) -> Plant:
        """The design as compiled code takes it."""
        battery = cells.bank(self.battery_kw, self.battery_kwh)
        return Plant(self.pv_kw, battery, self.battery_kwh, self.mobile_kw, self.mobile_kwh)


class Timetable(Settings):
    """The mobile battery starts on site, and then alternates."""

    on_site_hours: Positive = 3.0
    """Each stay."""
    away_hours: NonNegative = 3.0
    """To travel, recharge and return."""


class Economics(ProjectPrices):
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


def steps_in(hours: float, step: pd.Timedelta, key: str) -> int:
    """A length of time as a whole number of steps."""
    count = hours / (step / HOUR)
    if abs(count - round(count)) > 1e-4 or 0 < count < 0.5:
        raise InputError(f"{key}: {hours:g} hours is no whole number of steps; change step_minutes")
    return round(count)


def read_storm(loads: Series, event: StormDay, step: pd.Timedelta, timetable: Timetable) -> Storm:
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
