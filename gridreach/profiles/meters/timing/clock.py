"""From a file's clock times to standard time, and back."""

from datetime import tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from gridreach.profiles.series import HOUR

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


def known_zone(name: str) -> str:
    """Raises ValueError for a name that is not an IANA time zone."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone, such as Europe/Paris or UTC") from None
    return name


def standard_offset_hours(zone: str | tzinfo, year: int) -> float:
    """The zone's offset from UTC without daylight saving."""
    seasons = (pd.Timestamp(year=year, month=month, day=1, tz=zone) for month in (1, 7))
    return min(moment.utcoffset() for moment in seasons) / HOUR


def clock_times(standard: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    """What a clock shows at these standard times, if it changes when that of `zone` does."""
    if zone is None:
        return standard
    universal = standard - standard_offset_hours(zone, standard[0].year) * HOUR
    return universal.tz_localize("UTC").tz_convert(zone).tz_localize(None)


def saving_zone(shown: pd.DatetimeIndex, universal: pd.DatetimeIndex) -> str | None:
    """A zone with the daylight saving of a clock, from what it showed at times in UTC."""
    ahead = shown - universal
    if ahead.min() == ahead.max():
        return None
    agreed = {zone: (clock_times(universal + ahead.min(), zone) == shown).mean() for zone in _RULES}
    best = max(agreed, key=agreed.__getitem__)
    return best if agreed[best] > 0.995 else None


def to_standard_time(
    starts: pd.DatetimeIndex, values: np.ndarray, step: pd.Timedelta, zone: str | None
) -> tuple[pd.DatetimeIndex, str | None]:
    """Undo daylight saving if the times show it, or if `zone` has it and they do not deny it.

    Returns the times, with NaT for a zero in an hour that never was, and the zone that moved them.
    """
    distances = np.diff(starts.asi8)
    if step > HOUR or ((distances == step.value).all() and zone is None):
        return starts, None
    repeats, fits = starts.duplicated().sum(), []
    for rule in [zone] if zone else _RULES:
        if (moved := _by_rule(starts, values, step, rule)) is None:
            continue
        is_real = moved.notna()
        mends_repeat = repeats and moved[is_real].duplicated().sum() < repeats
        mends_gap = (np.diff(moved.asi8) == step.value) & (distances == (step + HOUR).value)
        if (is_real.all() or mends_repeat) and (zone or mends_repeat or mends_gap.any()):
            fits.append((_breaks(moved, step), moved, rule))
            if not fits[-1][0]:
                break
    _, moved, rule = min(fits, key=lambda fit: fit[0], default=(0, starts, ""))
    return moved, None if moved.equals(starts) else rule


def _by_rule(
    starts: pd.DatetimeIndex, values: np.ndarray, step: pd.Timedelta, zone: str
) -> pd.DatetimeIndex | None:
    """The times in standard time, or None if readings stand in an hour that the zone skipped.

    Files differ in which clock they write the steps around a change in, so each way is tried.
    """
    offset, ticks = standard_offset_hours(zone, starts[0].year) * HOUR, starts.asi8

    def standard(times: pd.DatetimeIndex, lead: pd.Timedelta) -> pd.DatetimeIndex:
        local = (times + lead).tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="NaT")
        return local.tz_convert(None) + offset - lead

    noons = pd.date_range(starts.min().normalize() - 12 * HOUR, starts.max() + 36 * HOUR, freq="D")
    order, mended = np.argsort(ticks, kind="stable"), []
    for noon in noons[:-1][np.diff(standard(noons, 0 * HOUR).asi8) != (24 * HOUR).value]:
        first, last = np.searchsorted(ticks, [noon.value, (noon + 24 * HOUR).value], sorter=order)
        rows, ways = np.sort(order[first:last]), []
        for lead in dict.fromkeys([0 * HOUR, step, -step, HOUR, -HOUR]):
            moved = standard(starts[rows], lead)
            if not values[rows][moved.isna()].any():
                ways.append((_breaks(moved, step) + moved.hasnans / 2, moved))
                if not ways[-1][0]:
                    break
        if not ways:
            return None
        mended.append((rows, min(ways, key=lambda way: way[0])[1]))
    whole = standard(starts, 0 * HOUR).to_numpy(copy=True)
    for rows, moved in mended:
        whole[rows] = moved
    return pd.DatetimeIndex(whole)


def _breaks(times: pd.DatetimeIndex, step: pd.Timedelta) -> int:
    """The number of gaps and repeats."""
    return int((np.diff(np.sort(times.dropna().asi8)) != step.value).sum())
