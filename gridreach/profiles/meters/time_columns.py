"""Which columns of a table give its times."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import MeterOptions
from gridreach.profiles.meters.sheet import Sheet
from gridreach.profiles.meters.stamps import (
    IS_DATE,
    ZONE,
    Stamps,
    from_parts,
    names_an_end,
    read_stamps,
    with_times,
    with_zones,
)
from gridreach.tables.cells import header_key
from gridreach.tables.numbers import parse_numbers

_PARTS = {
    "year": r"year|yr|jahr",
    "month": r"month|mo|monat",
    "day": r"day|dy|tag|day_of_month",
    "hour": r"((delivery|trading|opr)_)?(hour|hr|stunde|he)"
    r"(_(ending|beginning|end|start|of_day|of_year))?",
    "minute": r"minutes?|min",
    "period": r"((settlement|trading|delivery|opr)_)?(period|interval)(_(no|number|id))?",
    "stamp": r"(\w+_)?(date|time|datetime|timestamp|epoch|datum|start|end)(_\w+)?",
}
_Found = tuple[Stamps, set[int]]


def column_texts(sheet: Sheet, column: int) -> pd.Series:
    """A column as trimmed text."""
    return sheet.cells[column].fillna("").astype(str).str.strip()


def find_stamps(
    sheet: Sheet, options: MeterOptions, day_columns: list[int]
) -> tuple[Stamps | None, set[int]]:
    """The times of the rows, if they have any, and the columns that are about time.

    Of several readings of the columns, the one with the most distinct times wins, so a date of
    billing or revision is passed over. A start wins over an end.
    """
    named: dict[str, list[int]] = {part: [] for part in _PARTS}
    for column, heading in enumerate(sheet.headings):
        if sheet.kinds[column] == "number" and column not in day_columns:
            parts = (
                part
                for part, pattern in _PARTS.items()
                if re.fullmatch(pattern, header_key(heading))
            )
            named.get(next(parts, ""), []).append(column)
    faults: list[InputError] = []
    dates = list(_dates(sheet, named, options, faults))
    found = [*dates]
    for days, _ in dates if not day_columns else ():
        if (days.times == days.times.normalize()).all():
            found += _times_of_day(sheet, named, days, faults)
    used = {column for part in _PARTS if part != "stamp" for column in named[part]}
    used |= {column for _, columns in found for column in columns}
    if not found:
        if faults or "time" in sheet.kinds:
            raise faults[0] if faults else InputError("it has times of day, but no column of dates")
        return None, used | _counters(sheet)
    counts = [stamps.times.nunique() for stamps, _ in found]
    best = [
        stamps
        for (stamps, _), count in zip(found, counts, strict=True)
        if count >= 0.98 * max(counts)
    ]
    if faults and max(counts) < len(sheet.cells) / 4:
        raise faults[0]
    chosen = min(best, key=lambda stamps: stamps.marks_end is not False)
    for ends in (stamps for stamps in best if stamps.marks_end and chosen.marks_end is False):
        _check_lengths(sheet, chosen.times, ends.times)
    for column, heading in enumerate(sheet.headings):
        is_zone = re.fullmatch(r"(time_?)?zone|tz|utc_offset", header_key(heading))
        if is_zone and sheet.kinds[column] == "text" and chosen.utc_offset_hours is None:
            zones = column_texts(sheet, column)
            chosen = with_zones(chosen, zones) if zones.str.fullmatch(ZONE).all() else chosen
    return chosen, used | _counters(sheet)


def _check_lengths(sheet: Sheet, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> None:
    """A reading longer than the others would pass for a peak followed by a gap."""
    hours = ((ends - starts) / pd.Timedelta(hours=1)).to_numpy()
    extra = hours - np.median(hours)
    is_clock_change = (np.abs(extra - 1) < 0.02) & (starts.dayofweek == 6) & (starts.hour < 3)
    if len(rows := sheet.cells.index[(extra > 0.5 * abs(np.median(hours))) & ~is_clock_change]):
        raise InputError(f"row {rows[0]} is longer than the other readings. Give them one step")


def _numbers(sheet: Sheet, column: int) -> np.ndarray:
    try:
        values = parse_numbers(sheet.cells[column], "," if sheet.separator == ";" else ".")
    except ValueError as error:
        raise InputError(f"{sheet.headings[column]}: {error}") from None
    if len(empty := sheet.cells.index[np.isnan(values)]):
        raise InputError(f"row {empty[0]}: {sheet.headings[column]} is empty")
    return values


def _dates(
    sheet: Sheet, named: dict[str, list[int]], options: MeterOptions, faults: list[InputError]
) -> Iterator[_Found]:
    for column, kind in enumerate(sheet.kinds):
        heading = sheet.headings[column]
        try:
            if kind == "date":
                yield (
                    read_stamps(column_texts(sheet, column), heading, options.date_order),
                    {column},
                )
            elif column in named["stamp"] and (stamps := _numeric_stamps(sheet, column)):
                yield stamps, {column}
        except InputError as error:
            faults.append(error)
    if named["month"] and named["day"]:
        year = _numbers(sheet, named["year"][0]) if named["year"] else None
        yield (
            from_parts(year, *(_numbers(sheet, named[part][0]) for part in ("month", "day"))),
            set(),
        )


def _numeric_stamps(sheet: Sheet, column: int) -> Stamps | None:
    """Dates as 20240131, as Unix time in seconds or milliseconds, or as a spreadsheet's days."""
    values, heading = _numbers(sheet, column), sheet.headings[column]
    first = f"{values[0]:.0f}"
    if IS_DATE.fullmatch(first):
        return read_stamps(
            pd.Series(values.astype(int).astype(str), sheet.cells.index), heading, None
        )
    if len(first) in (12, 14) and IS_DATE.fullmatch(first[:8]):
        times = pd.to_datetime(
            values.astype(np.int64).astype(str),
            format="%Y%m%d%H%M%S"[: len(first) - 2],
            errors="coerce",
        )
        return None if times.hasnans else Stamps(times, names_an_end(heading))
    for unit, scale in (("s", 1), ("ms", 1000)):
        if 5e8 < values.min() / scale <= values.max() / scale < 5e9:
            return Stamps(pd.to_datetime(values, unit=unit), names_an_end(heading), 0.0)
    if 25_000 < values.min() <= values.max() < 80_000:
        times = pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
        return Stamps(times, names_an_end(heading))
    return None


def _times_of_day(
    sheet: Sheet, named: dict[str, list[int]], days: Stamps, faults: list[InputError]
) -> Iterator[_Found]:
    for column, kind in enumerate(sheet.kinds):
        try:
            if kind == "time":
                stamps = with_times(
                    days, column_texts(sheet, column) + _halves(sheet), sheet.headings[column]
                )
                yield _past_midnight(stamps), {column}
        except InputError as error:
            faults.append(error)
    for column in [*named["hour"], *named["period"], *named["stamp"]]:
        values, heading = _numbers(sheet, column), sheet.headings[column]
        if values.min() < 0 or values.max() > 2400:
            continue
        is_hours = column not in named["period"] and values.max() <= 25
        if column in named["hour"] and (named["minute"] or named["period"]):
            yield _within_hours(sheet, named, days, values, heading), {column}
            continue
        if values.max() <= 1 and (values % 1).any():
            hours = (1440 * values).round() / 60  # a spreadsheet's share of a day
        elif is_hours and values.max() <= 24:
            hours = values
        elif is_hours or column in named["period"]:
            yield (
                replace(days, times=_count_through_day(days.times, values), marks_end=False),
                {column},
            )
            continue
        else:
            hours = values // 100 + values % 100 / 60
        marks_end = True if hours.max() >= 24 else names_an_end(heading)
        times = days.times + pd.to_timedelta(np.round(hours * 3600), "s")
        yield replace(days, times=times, marks_end=marks_end), {column}


def _within_hours(
    sheet: Sheet, named: dict[str, list[int]], days: Stamps, hours: np.ndarray, heading: str
) -> Stamps:
    """An hour, with a minute or the number of a part of it."""
    minutes = _numbers(sheet, (named["minute"] or named["period"])[0])
    if not named["minute"]:
        minutes = (minutes - minutes.min()) * 60 / (np.ptp(minutes) + 1)
    # Hours that run to 24 name their end, unless 24 is only the midnight that closes a day.
    is_ending = names_an_end(heading) or (minutes[hours == 24] > 0).any()
    marks_end = minutes.max() == 60 or (not is_ending and hours.max() == 24)
    seconds = np.round(3600 * (hours - bool(is_ending)) + 60 * minutes)
    return replace(
        days, times=days.times + pd.to_timedelta(seconds, "s"), marks_end=bool(marks_end)
    )


def _halves(sheet: Sheet) -> pd.Series | str:
    """AM or PM from a column of its own."""
    texts = (
        column_texts(sheet, column) for column, kind in enumerate(sheet.kinds) if kind == "text"
    )
    return next((" " + half for half in texts if half.str.upper().isin(["AM", "PM"]).all()), "")


def _past_midnight(stamps: Stamps) -> Stamps:
    """A day's rows that run from 00:15 to 00:00 end at the next midnight."""
    times = stamps.times
    days = times.normalize()
    is_midnight = np.asarray(times == days)
    same_as_last, same_as_next = days == np.roll(days, 1), days == np.roll(days, -1)
    rising = np.roll(times, 1) > np.roll(times, 2)
    closes = is_midnight & same_as_last & rising
    closes[:1] = False  # in a file of one day, the roll puts the last row before the first
    if closes.sum() < max(1, is_midnight.sum() - 1) or (closes & same_as_next)[:-1].all():
        return stamps
    return replace(stamps, times=times + pd.to_timedelta(closes.astype(int), "D"), marks_end=True)


def _count_through_day(days: pd.DatetimeIndex, periods: np.ndarray) -> pd.DatetimeIndex:
    """Periods count elapsed time, so a short or long day has its hour dropped or repeated."""
    periods = periods - (periods.min() > 0)
    lengths = pd.Series(periods).groupby(days).transform("max").to_numpy() + 1
    steps = np.median(lengths)
    hour = steps / 24
    is_changed = (np.abs(lengths - steps) == hour) & (days.dayofweek == 6) & (periods >= 2 * hour)
    is_changed &= (days > days.min()) & (days < days.max())
    periods = periods - is_changed * (lengths - steps)
    return days + pd.to_timedelta(np.round(periods * 86_400 / steps), "s")


def _counters(sheet: Sheet) -> set[int]:
    """A first column that only counts the rows."""
    if sheet.kinds[0] != "number" or sheet.kinds.count("number") < 2:
        return set()
    counts = pd.to_numeric(sheet.cells[0], errors="coerce").to_numpy()
    return {0} if (np.diff(counts) == 1).all() else set()
