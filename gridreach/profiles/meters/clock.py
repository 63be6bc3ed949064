"""From a file's clock times to regular steps in standard time."""

from datetime import tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.series import HOUR, MINUTE

LIMIT_STEPS = 6_000_000
# One zone for each common rule of daylight saving.
_RULES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Mexico_City",
    "America/Santiago",
    "Asia/Jerusalem",
)
_STEP_CHANGE_RUN = 6


def known_zone(name: str) -> str:
    """Raises ValueError for a name that is not an IANA time zone."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone, such as Europe/Paris or UTC") from None
    return name


def standard_offset_hours(zone: str | tzinfo, year: int) -> float:
    """The zone's offset from UTC without daylight saving."""
    return (
        min(pd.Timestamp(year=year, month=month, day=1, tz=zone).utcoffset() for month in (1, 7))
        / HOUR
    )


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The most common distance between times, of which the least if several are as common."""
    distances = np.diff(np.unique(times.asi8))
    if len(distances) and np.median(distances) > 4 * MINUTE.value:
        # A logger's clock may wander by some seconds.
        distances = np.round(distances / MINUTE.value).clip(min=1) * MINUTE.value
    distances, counts = np.unique(distances, return_counts=True)
    if not len(distances):
        raise InputError("it needs readings at two different times at least, to tell their step")
    return pd.Timedelta(int(distances[counts.argmax()]))


def to_standard_time(
    starts: pd.DatetimeIndex,
    values: np.ndarray,
    step: pd.Timedelta,
    zone: str | None,
    marks_end: bool,
) -> tuple[pd.DatetimeIndex, bool]:
    """Undo daylight saving if the times show it, or if `zone` has it and they do not deny it.

    Returns the times, with NaT for a zero in an hour that never was, and whether they moved.
    """
    is_regular = (np.diff(starts.asi8) == step.value).all()
    if step > HOUR or (is_regular and zone is None):
        return starts, False
    is_summer, fits = ~starts.duplicated(), []
    for rule in [zone] if zone else _RULES:
        offset = standard_offset_hours(rule, starts[0].year) * HOUR
        # The end of the last step before a change may be written in either clock.
        for lead in (0 * step, step)[: 1 + marks_end]:
            local = (starts + lead).tz_localize(rule, ambiguous=is_summer, nonexistent="NaT")
            moved = local.tz_convert(None) + offset - lead
            is_real = moved.notna()
            mends_repeat = moved[is_real].duplicated().sum() < starts.duplicated().sum()
            if values[~is_real].any() or not (is_real.all() or mends_repeat):
                continue
            mends_gap = (np.diff(moved.asi8) == step.value) & (
                np.diff(starts.asi8) == (step + HOUR).value
            )
            if zone or mends_repeat or mends_gap.any():
                steps = np.diff(np.sort(moved[is_real].asi8))
                fits.append(((steps != step.value).sum(), moved))
                if not fits[-1][0]:
                    return moved, not moved.equals(starts)
    moved = min(fits, key=lambda fit: fit[0])[1] if fits else starts
    return moved, not moved.equals(starts)


def on_regular_steps(
    starts: pd.DatetimeIndex, values: np.ndarray, step: pd.Timedelta, notes: list[str]
) -> np.ndarray:
    """The values at each step from the earliest, with NaN where there is none."""
    first = starts.min()
    steps = ((starts - first) / step).to_numpy()
    positions = np.round(steps).astype(int)
    if len(odd := np.flatnonzero(np.abs(steps - positions) > 0.02)):
        raise InputError(
            f"the reading near {starts[odd[0]]} is off the usual step of {step / HOUR * 60:g} "
            "minutes. Give readings at one regular step"
        )
    if positions.max() >= LIMIT_STEPS:
        raise InputError(
            f"from {first} to {starts.max()} is past the limit of {LIMIT_STEPS:,} steps. "
            "Look for a wrong date"
        )
    regular = np.full(positions.max() + 1, np.nan)
    regular[positions] = values
    if len(odd := np.flatnonzero(regular[positions] != values)):
        raise InputError(
            f"{starts[odd[0]]} has several different readings. Keep one, or set time_zone if the "
            "clocks went back then"
        )
    present = np.flatnonzero(~np.isnan(regular))
    if repeats := len(values) - len(present):
        notes.append(f"{repeats:,} readings that repeat another were counted once.")
    _refuse_a_change_of_step(present, first, step)
    return regular


def _refuse_a_change_of_step(present: np.ndarray, first: pd.Timestamp, step: pd.Timedelta) -> None:
    """Hourly energy among quarter-hours would pass for gaps, and be four times too high."""
    distances = np.diff(present)
    runs = np.flatnonzero(np.diff(distances, prepend=0, append=0))
    for run in runs[:-1][(np.diff(runs) >= _STEP_CHANGE_RUN) & (distances[runs[:-1]] > 1)][:1]:
        minutes = step / HOUR * 60
        raise InputError(
            f"the step changes from {minutes:g} to {minutes * distances[run]:g} minutes at "
            f"{first + present[run] * step}. Split the file there"
        )
