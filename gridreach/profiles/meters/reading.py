"""From a channel to a regular series, with all that was assumed on the way."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import Channel, MeterOptions
from gridreach.profiles.meters.steps import as_starts, on_regular_steps
from gridreach.profiles.meters.timing.clock import (
    saving_zone,
    standard_offset_hours,
    to_standard_time,
)
from gridreach.profiles.meters.units import KW_PER_UNIT, KWH_PER_UNIT
from gridreach.profiles.series import DAY, HOUR, MINUTE, TimeSeries

_STEPS_AN_HOUR = (1, 2, 4, 6, 12, 60)
_MOST_DESIGN_DAYS = 30
_REGISTER_WORDS = re.compile(
    r"cumul|register|reading|total|today|yield|lifetime|stand", re.IGNORECASE
)


@dataclass(frozen=True)
class Reading:
    """A series in the file's own unit. `rating_kw` and `price_factor` are those of its channel."""

    name: str
    series: TimeSeries
    unit: str | None
    notes: tuple[str, ...]
    rating_kw: float | None = None
    price_factor: float | None = None

    def in_kw(self) -> TimeSeries:
        """Mean power over each step."""
        hours = self.series.step / HOUR
        if self.unit is None:
            ratio = f"at this step, kW and kWh differ {1 / hours:g}-fold"
            differ = ratio if hours < 1 else "W, kW or MW"
            raise InputError(f"what is the unit of {self.name!r} ({differ})? Set `unit` (--unit)")
        factor = KW_PER_UNIT.get(self.unit) or KWH_PER_UNIT[self.unit] / hours
        return replace(self.series, values=factor * self.series.values)


def regularise(channel: Channel, options: MeterOptions, is_state: bool = False) -> Reading:
    """Put a channel's readings on regular steps of standard time."""
    if channel.fault:
        raise InputError(f"{channel.name}: {channel.fault}")
    if not np.isfinite(channel.values).any():
        raise InputError(f"{channel.name!r} has no readings")
    notes, unit = list(channel.notes), options.unit or channel.unit
    if channel.unit not in (None, unit):
        notes.append(f"The unit {unit} was given, and overrides the file's {channel.unit}.")
    if channel.stamps is None:
        series = _undated(channel.values, options, notes)
    else:
        is_instant = is_state or bool(options.cumulative)
        series = _dated(replace(channel, unit=unit), options, is_instant, notes)
    if not is_state and _is_register(series, channel.name, unit, options):
        series = _differences(series)
    return Reading(
        channel.name, series, unit, tuple(notes), channel.rating_kw, channel.price_factor
    )


def _undated(values: np.ndarray, options: MeterOptions, notes: list[str]) -> TimeSeries:
    years = {days * 24 * steps: HOUR / steps for steps in _STEPS_AN_HOUR for days in (365, 366)}
    missing = np.isnan(values)
    is_spaced = not missing[::2].any() and missing[1::2].all()
    if len(values) not in years and missing.any() and (is_spaced or (~missing).sum() in years):
        values = values[~missing]
    is_total = len(values) > 3 and np.isclose(values[-1], np.nansum(values[:-1]), 1e-6, 0)
    if is_total and values[-1] > np.nanmax(values[:-1]):
        values = values[:-1]
        notes.append("The last value is the total of the others, and is left out.")
    if options.step_minutes:
        series = TimeSeries.undated(values, pd.Timedelta(minutes=options.step_minutes).round("s"))
    elif len(values) in years:
        series = TimeSeries.undated(values, years[len(values)])
        if series.step != HOUR:
            notes.append(f"{len(values):,} values without times are taken as one year.")
    else:
        raise InputError(
            f"its {len(values):,} values have no times and are not a whole year. What is their "
            "step? Set `step_minutes` (--step-minutes)"
        )
    zone, year = options.time_zone, series.start.year
    return replace(series, utc_offset_hours=standard_offset_hours(zone, year)) if zone else series


def _dated(
    channel: Channel, options: MeterOptions, is_instant: bool, notes: list[str]
) -> TimeSeries:
    """`is_instant` is for a register or a state, whose readings have no length."""
    channel = channel.oldest_first()
    assert channel.stamps is not None
    if not channel.stamps.has_year:
        channel = _through_the_year(channel, notes)
    channel, step = as_starts(channel, options, is_instant, notes)
    minutes = step / HOUR * 60
    if options.step_minutes and abs(options.step_minutes - minutes) > 1e-3:
        raise InputError(f"its times are {minutes:g} minutes apart; leave step_minutes out")
    stamps, values, zone = channel.stamps, channel.values, options.time_zone or channel.time_zone
    assert stamps is not None
    times, offset_hours = stamps.instants.as_unit("ns"), stamps.utc_offset_hours
    saving = zone or channel.saving_zone or saving_zone(stamps.times, stamps.instants)
    if zone:
        offset_hours = standard_offset_hours(zone, times[0].year)
    if offset_hours is not None and stamps.utc_offset_hours is not None:
        times += offset_hours * HOUR
        if step == DAY and stamps.ahead_hours is not None and np.ptp(stamps.ahead_hours):
            times = stamps.times  # a day is a day, also when the clocks change in it
        if not offset_hours and not zone:
            notes.append("Times are in UTC. Set time_zone if the site is elsewhere.")
    elif stamps.has_year:
        times, moved_by = to_standard_time(times, values, step, zone)
        times, values = times[times.notna()], values[times.notna()]
        if moved_by:
            saving = moved_by
            notes.append("Times follow daylight saving, and were moved to standard time.")
    regular = on_regular_steps(times, values, step, notes)
    start = times.min().round("min" if step >= 5 * MINUTE else "s")
    return TimeSeries(regular, start, step, stamps.has_year, offset_hours, saving_zone=saving)


def _through_the_year(channel: Channel, notes: list[str]) -> Channel:
    """Dates without a year go on into the next after December. Design days come before the run."""
    assert channel.stamps is not None
    times = channel.stamps.times.as_unit("ns")
    distances = np.diff(times.asi8)
    if len(jumps := np.flatnonzero(np.abs(distances) > DAY.value)) and (distances < 0).any():
        wraps = np.flatnonzero(distances < -360 * DAY.value)
        if len(wraps) == len(jumps):
            times += np.searchsorted(wraps, np.arange(len(times))) * 365 * DAY
            return replace(channel, stamps=replace(channel.stamps, times=times))
        if times[: jumps[-1] + 1].normalize().nunique() <= 2 * min(len(jumps), _MOST_DESIGN_DAYS):
            notes.append(f"The first {jumps[-1] + 1} rows are design days, and are left out.")
            return channel.take(slice(jumps[-1] + 1, None))
    return channel


def _is_register(series: TimeSeries, name: str, unit: str | None, options: MeterOptions) -> bool:
    """Values that hardly ever fall are asked about, unless they are a plain ramp from near zero."""
    if options.cumulative is not None or unit not in KWH_PER_UNIT:
        return bool(options.cumulative)
    values = series.values[series.values > 0]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], (changes < 0).sum()
    if len(rises) < 5 or falls > len(rises) / 8:
        return False
    is_high = values.min() > 200 * rises.sum() / len(changes)
    is_uneven = not falls and len(rises) >= 20 and rises.std() > 0.05 * rises.mean()
    if is_high or is_uneven or _REGISTER_WORDS.search(name):
        raise InputError(
            "its values hardly ever fall. Are they the running total of a register? Set "
            "`cumulative` (--cumulative or --no-cumulative)"
        )
    return False


def _differences(series: TimeSeries) -> TimeSeries:
    """A register read at each time; what it gains across a gap is spread evenly over the gap."""
    rises = np.diff(series.filled("interpolate").values)
    if len(falls := np.flatnonzero(rises < 0)):
        raise InputError(
            f"the register falls at {series.index[falls[0] + 1]}. Split the file there"
        )
    return replace(series, values=rises)
