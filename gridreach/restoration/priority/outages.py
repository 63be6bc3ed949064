"""From tiers of load and a series of sun to an outage, step by step."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.impact.facility.place import Place
from gridreach.profiles.alignment import align, in_year
from gridreach.profiles.profile import Profile
from gridreach.profiles.series import DAY, HOUR, TimeSeries
from gridreach.restoration.priority.options import MobileTimetable, StormDay, Tier
from gridreach.restoration.priority.plant import AWAY, Outage

LIMIT_STEPS = 3_000_000
Series = Mapping[str, TimeSeries | float]


def tier_profiles(tiers: Mapping[str, Tier], place: Place | None) -> dict[str, Profile]:
    """Each tier's load under its key, from its own profile or from the site."""
    if any((tier.profile is None) == (place is None) for tier in tiers.values()):
        raise InputError("loads: with a `site`, tiers have `buses` or a `share`; else, a `profile`")
    profiles = {name: tier.profile for name, tier in tiers.items() if tier.profile}
    if place:
        left, grid = place.buses, place.grid
        for name, tier in tiers.items():
            places = grid.find("bus", tier.buses or [], f"loads.{name}.buses")
            buses = grid.buses.index[np.unique(places)]
            if len(odd := buses.difference(left)):
                raise InputError(
                    f"loads.{name}: bus {listing(odd)} is outside the site, or in two tiers"
                )
            profiles[name], left = place.profile(place.load_kw(buses)), left.difference(buses)
        shares = {name: tier.share for name, tier in tiers.items() if tier.share is not None}
        if place.load_kw(left) and abs(sum(shares.values()) - 1) > 1e-6:
            raise InputError(f"loads: the shares must add up to 1, to cover bus {listing(left)}")
        for name, share in shares.items():
            profiles[name] = place.profile(share * place.load_kw(left))
    return {f"loads.{name}": profiles[name] for name in tiers}


def steps_in(hours: float, step: pd.Timedelta, key: str) -> int:
    """A length of time as a whole number of steps."""
    count = hours / (step / HOUR)
    if abs(count - round(count)) > 1e-4 or 0 < count < 0.5:
        raise InputError(f"{key}: {hours:g} hours is no whole number of steps; change step_minutes")
    return round(count)


def cut_outage(
    loads: Series,
    sun: TimeSeries | float,
    event: StormDay,
    step: pd.Timedelta,
    timetable: MobileTimetable,
) -> Outage:
    """Cut an outage out of the loads and its own sun."""
    series = {**loads, "pv": sun}
    varying = {name: one for name, one in series.items() if isinstance(one, TimeSeries)}
    spans = {name: one.end - one.start for name, one in varying.items()}
    lengths = set(spans.values()) - ({DAY} if event.duration_hours else set())
    if len(lengths) > 1 and event.start is None:
        found = listing(f"{name} has {span / HOUR:g} hours" for name, span in spans.items())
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
    others = {name: one for name, one in series.items() if name != lead_name}
    frame = align({lead_name: lead} | others, step=finest)
    start = pd.Timestamp(event.start or frame.index[0])
    hours = event.duration_hours or (24 if event.start else len(frame) * finest / HOUR)
    count = steps_in(hours, step, "duration_hours" if event.duration_hours else "its length")
    if count > LIMIT_STEPS:
        raise InputError(
            f"{count:,} steps is past the limit of {LIMIT_STEPS:,}; raise step_minutes, or lower "
            "duration_hours"
        )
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
            f"{frame.index[0]} to {frame.index[-1] + finest}. Change its start or duration_hours, "
            f"or lengthen {lead_name}"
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
    visit = np.where(into_visit < stay, visit, AWAY)
    return Outage(step / HOUR, np.column_stack(load_kw), np.array(pv), visit)
