"""The key `events` of a recovery: the load that it meets, and when its crews set out."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.cases.inputs.event_keys import Conditions
from gridreach.cases.inputs.hazards import HazardDraw
from gridreach.errors import InputError
from gridreach.feedback import remark
from gridreach.hazards.exposure import Exposure
from gridreach.impact.events.events import LIMIT_WHOLE_HOURS, Clock
from gridreach.impact.events.hazard_events import nearly_all_back, utc_offset_hours, within_limits
from gridreach.profiles.alignment import hours_into
from gridreach.profiles.profile import Profile
from gridreach.profiles.series import DAY, HOUR
from gridreach.restoration.recovery.losses import Setting
from gridreach.settings import Moment, Positive, idle_if

# Of a recovery that runs by the clock: without batteries, with them, and times the buses.
LIMIT_HOURS, LIMIT_STORED_HOURS, LIMIT_BUS_HOURS = 8760, 1500, 2_000_000


class RecoveryEvents(HazardDraw, Conditions):
    """What the grid faces until the last repair ends, and any hazard that does the damage."""

    duration_hours: Positive = 2.0
    """It plays no part: a recovery runs to its last repair."""
    start: Moment | None = None
    """When the crews set out, in the standard time of a series of load or sun. If left out, when a
    storm has passed, or else at the hour of the highest load."""
    lost_load_cost_per_mwh: Positive | None = None
    """The value of lost load, at the buses for which the `buses` table gives none."""

    def idle_keys(self) -> set[str]:
        is_frozen = not isinstance(self.load, Profile) and not isinstance(self.pv, Profile)
        return super().idle_keys() | idle_if({"duration_hours": True, "start": is_frozen})


def first_row(keys: RecoveryEvents, clock: Clock, exposure: Exposure | None, hours: float) -> int:
    """The row of the shapes at which the crews set out, for work of up to so many hours."""
    if "duration_hours" in keys.model_fields_set:
        remark("A recovery lasts until its last repair ends, so events.duration_hours is not used.")
    if clock.is_frozen:
        if keys.start:
            remark("events.start plays no part while events.load and events.pv are numbers.")
        return 0
    times = pd.DatetimeIndex(clock.shapes.index)
    # Work wraps round a whole year, and must fit in any shorter series.
    last = len(times) - (1 if len(times) * HOUR >= 364 * DAY else max(math.ceil(hours), 1))
    start = pd.Timestamp(keys.start) if keys.start else _after_the_hazard(clock, exposure)
    if start is None:
        row = int(np.argmax(clock.shapes.load.to_numpy()[: max(last, 0) + 1]))
        remark(
            f"The crews set out on {times[row]:%d %B, %H:%M}, at the highest load that leaves time "
            "for the work. For another time, give events.start."
        )
    else:
        try:
            row = int(hours_into(pd.DatetimeIndex([start]), times)[0])
        except InputError as error:
            raise InputError(
                f"events.start: {error}. Give another start, or a longer series"
            ) from None
        if start != start.floor("h"):
            remark("events.start is not on the hour, and is moved back to it.")
        if clock.has_year and not times[0] <= start < times[-1] + HOUR:
            remark(
                f"The start, {start:%Y-%m-%d}, is outside the series, so it takes the load and sun "
                "of the same date within them."
            )
    if row > last:
        raise InputError(
            f"events: the series end {len(times) - row:,} hours after the crews set out, and the "
            f"work may take {hours:,.0f}. Give a year of load and sun, or check repair_hours"
        )
    return row


def with_outages(
    keys: RecoveryEvents, clock: Clock, exposure: Exposure | None, start: int, work_hours: float
) -> tuple[Clock, int]:
    """The clock and the crews' first row, with the outages of customers' own lines if they count.

    It then has just the hours that are counted: until nearly all are back, and any order has ended.
    """
    if exposure is None or not (outages := exposure.customer_outages()):
        return clock, start
    peak_hours = outages.peak_hours - _hours_since_the_storm(keys, clock, exposure)
    outages, grid = outages._replace(peak_hours=peak_hours), exposure.grid
    least_hours = max(math.ceil(work_hours), 2)
    (hours,) = within_limits(nearly_all_back(outages, grid), grid, clock, [start], least_hours)
    shapes = clock.shapes.iloc[
        (start + np.arange(max(int(hours), least_hours))) % len(clock.shapes)
    ]
    return replace(clock, shapes=shapes, outages=np.stack(outages, axis=1)), 0


def check_hours(setting: Setting, hours: float) -> None:
    """Refuse a recovery that runs by the clock for too long."""
    buses = len(setting.grid.buses)
    most = min(LIMIT_STORED_HOURS if setting.has_storage else LIMIT_HOURS, LIMIT_BUS_HOURS // buses)
    if not setting.clock.is_frozen and hours > most:
        outages = " and leave events.distribution out" * (setting.clock.outages is not None)
        raise InputError(
            f"the work may take {hours:,.0f} hours, past the limit of {most:,} for a series on "
            f"{buses:,} buses{' with batteries' * setting.has_storage}. Give events.load and "
            f"events.pv as numbers{outages}, or more crews, or check repair_hours and "
            "speed_km_per_hour"
        )


def _hours_since_the_storm(keys: RecoveryEvents, clock: Clock, exposure: Exposure) -> float:
    """From a storm's start until the crews set out."""
    (passage,) = exposure.passages()
    if clock.is_frozen or not keys.start:
        return math.ceil(passage.lasts_hours)
    arrival = passage.start + utc_offset_hours(exposure, clock) * HOUR
    hours = (pd.Timestamp(keys.start).floor("h") - arrival) / HOUR
    if not 0 <= hours <= LIMIT_WHOLE_HOURS:
        raise InputError(
            "events.start: events.distribution goes by the time since the storm, which comes at "
            f"{arrival:%Y-%m-%d %H:%M}. Give a start within 60 days after that, or leave it out"
        )
    return hours


def _after_the_hazard(clock: Clock, exposure: Exposure | None) -> pd.Timestamp | None:
    """The first whole hour after a dated event has passed, as no crew works in a storm."""
    if exposure is None or not (passages := exposure.passages()):
        return None
    hours = passages[0].lasts_hours + utc_offset_hours(exposure, clock)
    return (passages[0].start + hours * HOUR).ceil("h")
