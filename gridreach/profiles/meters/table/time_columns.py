"""Building the clock of a table from the columns that are about time."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import MeterOptions
from gridreach.profiles.meters.table.roles import MONTHS, PARTS, Roles
from gridreach.profiles.meters.table.sheet import Sheet
from gridreach.profiles.meters.timing.stamps import (
    IS_DATE,
    Stamps,
    from_parts,
    may_change_clocks,
    names_an_end,
    read_stamps,
    seconds_of_day,
    with_ends,
    with_times,
    with_zones,
)
from gridreach.profiles.meters.timing.zones import beside_utc, stated_zone
from gridreach.profiles.series import HOUR
from gridreach.tables.cells import header_key
from gridreach.tables.numbers import parse_numbers

_Found = tuple[Stamps, set[int]]
_PLAIN_STAMPS = ("date", "time", "datetime", "date_time", "timestamp")
_REMEDY = "Set `time_format` (--time-format), or write times as 2024-01-31 13:00"


def find_stamps(
    sheet: Sheet, roles: Roles, options: MeterOptions
) -> tuple[Stamps | None, set[int]]:
    """The times of the rows, if they have any, and the columns that gave a clock.

    Of several readings of the columns, the one with the most distinct times wins, so a date of
    billing or revision is passed over. A start wins over an end.
    """
    faults: list[InputError] = []
    dates = list(_dates(sheet, roles, options, faults))
    found = [*dates]
    for days, columns in dates if not roles["slot"] else ():
        if (days.times == days.times.normalize()).all():
            found += [
                (stamps, columns | others)
                for stamps, others in _times_of_day(sheet, roles, days, faults)
                if {days.marks_end, stamps.marks_end} != {True, False} or len(dates) == 1
            ]
    clocks = [_in_zone(sheet, roles, *one) for one in found]
    counts = [stamps.instants.nunique() for stamps in clocks]
    if max(counts, default=0) < len(sheet.cells) / 4:
        for fault in faults:
            raise fault
        for column in roles["unread"]:
            if not found or sheet.cells[column].nunique() >= 12:
                raise _unread(sheet, column)
    if not found:
        return None, _check_undated(sheet, roles)
    best = [one for one, count in zip(clocks, counts, strict=True) if count >= 0.98 * max(counts)]
    chosen = min(best, key=lambda stamps: stamps.marks_end is not False)
    ends = [
        one for one in best if one.marks_end and one.utc_offset_hours == chosen.utc_offset_hours
    ]
    if ends and not chosen.marks_end and (ends[0].times != chosen.times).mean() > 0.5:
        chosen = with_ends(chosen, ends[0])
    elif roles["duration"] and not roles["slot"]:
        chosen = _with_durations(chosen, sheet.texts(roles["duration"][0]))
    is_local = [
        any(re.search(r"(?i)lo[ck]al", sheet.headings[column]) for column in columns)
        for _, columns in found
    ]
    chosen = beside_utc(chosen, clocks, is_local)
    if chosen.ahead_hours is not None and np.isnan(chosen.ahead_hours).any():
        row = sheet.cells.index[np.isnan(chosen.ahead_hours)][0]
        raise InputError(f"row {row} has no time zone, as others have. Give all a zone, or none")
    return chosen, {column for _, columns in found for column in columns}


def _in_zone(sheet: Sheet, roles: Roles, stamps: Stamps, columns: set[int]) -> Stamps:
    """The zone is that in the cells, or else in a heading, a column of its own, or the titles."""
    if stamps.utc_offset_hours is not None:
        return stamps
    headings = [sheet.headings[column] for column in sorted(columns)]
    if roles["zone"] and not stated_zone(headings, ""):
        return with_zones(stamps, sheet.texts(roles["zone"][0]))
    zone = stated_zone(headings, sheet.prose)
    return with_zones(stamps, pd.Series(zone, sheet.cells.index)) if zone else stamps


def _with_durations(stamps: Stamps, cells: pd.Series) -> Stamps:
    """Durations that vary are the lengths of the readings, in the unit that fits their spacing."""
    codes, texts = pd.factorize(cells)
    lengths = np.array([_duration(text) for text in texts])[codes]
    if len(texts) < 2 or not (lengths > 0).all():
        return stamps
    spacing = np.abs(np.diff(stamps.instants.asi8)) / 1e9
    for unit_seconds in (1, 60, 3600):
        seconds = unit_seconds * lengths
        if np.isclose(spacing, seconds[1:], 0.01)[spacing > 0].mean() > 0.5:
            return replace(stamps, seconds=seconds)
    return stamps


def _duration(text: str) -> float:
    """Seconds, or a bare number as it is."""
    if np.isfinite(seconds := seconds_of_day(text)):
        return seconds
    found = re.fullmatch(r"(?:pt)?(\d+(?:\.\d+)?) ?([hms]?)[a-z]*", text.lower().replace(",", "."))
    return float(found[1]) * {"h": 3600, "m": 60}.get(found[2], 1) if found else np.nan


def _check_undated(sheet: Sheet, roles: Roles) -> set[int]:
    """Rows are counted only if each column about time counts them too. Returns those columns."""
    if roles["time"] or roles["slot"]:
        raise InputError("it has times of day, but no column of dates")
    if sheet.kinds.count("number") < 2:
        return set()
    keys = [header_key(heading) for heading in sheet.headings]
    columns = [column for part in PARTS for column in roles[part]]
    columns += [at for at in roles["stamp"] if not at or keys[at] in _PLAIN_STAMPS]
    for column in columns:
        values = _numbers(sheet, column)
        rises = np.diff(values)[np.diff(values) > 0]
        is_even = not len(rises) or np.ptp(rises) <= 0.05 * rises.min()
        is_weekday = column in roles["day"] and np.ptp(values) == 6 and values.max() <= 7
        starts = is_weekday or values[0] == values.min() <= max(1, rises.min(initial=np.inf))
        if not (is_even and starts) or (column in roles["year"] and len(rises)):
            raise _unread(sheet, column)
    return set(columns)


def _unread(sheet: Sheet, column: int) -> InputError:
    return InputError(
        f"the column {sheet.headings[column] or column + 1!r} looks like times, but its form, as "
        f"in {sheet.texts(column).iloc[0]!r:.50}, is not understood. {_REMEDY}"
    )


def _numbers(sheet: Sheet, column: int) -> np.ndarray:
    """A month may be named, and an hour that comes twice may be marked, as in 2* or 02X."""
    codes, texts = pd.factorize(sheet.texts(column))
    months = {name: str(number) for number, name in enumerate(MONTHS, start=1)}
    unmarked = (re.sub(r"(?<=\d) ?([*xab]|dst)$", "", text) for text in texts.str.lower())
    plain = [months.get(text[:3], text) for text in unmarked]
    cells = pd.Series(np.array(plain, object)[codes], sheet.cells.index)
    has_commas = sheet.separator == ";" and not any("." in text for text in plain)
    try:
        values = parse_numbers(cells, "," if has_commas else ".")
    except ValueError as error:
        raise InputError(f"{sheet.headings[column]}: {error}") from None
    if len(empty := sheet.cells.index[np.isnan(values)]):
        raise InputError(f"row {empty[0]}: {sheet.headings[column]} is empty")
    return values


def _dates(
    sheet: Sheet, roles: Roles, options: MeterOptions, faults: list[InputError]
) -> Iterator[_Found]:
    for column in sorted(roles["date"] + roles["stamp"]):
        try:
            if column in roles["date"]:
                texts = sheet.texts(column)
                yield read_stamps(texts, sheet.headings[column], options.date_order), {column}
            elif stamps := _numeric_stamps(sheet, column):
                yield stamps, {column}
        except InputError as error:
            faults.append(error)
    try:
        if stamps := _from_numbers(sheet, roles):
            yield stamps, set()
    except InputError as error:
        faults.append(error)


def _from_numbers(sheet: Sheet, roles: Roles) -> Stamps | None:
    """A month and a day; or a year, with a day or an hour that counts through it."""
    year, month, day, day_of_year, hour = (
        _numbers(sheet, roles[part][0]) if roles[part] else None
        for part in ("year", "month", "day", "day_of_year", "hour")
    )
    if month is not None and day is not None:
        return from_parts(year, month, day)
    days = day_of_year if day is None or day.max() <= 31 else day
    if year is not None and days is not None:
        hours = 24 * (days.clip(0, 400) - 1)
    elif year is not None and hour is not None and 2400 < hour.max() <= 8784:
        hours = hour - (hour.min() > 0)
    else:
        return None
    first = from_parts(year, np.ones(len(year)), np.ones(len(year)))
    return replace(first, times=first.times + pd.to_timedelta(hours, "h"))


def _numeric_stamps(sheet: Sheet, column: int) -> Stamps | None:
    """Dates as 20240131, as Unix time in seconds or milliseconds, or as a spreadsheet's days."""
    values, heading = _numbers(sheet, column), sheet.headings[column]
    first = f"{values[0]:.0f}"
    if len(first) in (8, 10, 12, 14) and IS_DATE.fullmatch(first[:8]):
        texts = pd.Series(values.astype(np.int64).astype(str), sheet.cells.index)
        try:
            return read_stamps((texts.str[:8] + " " + texts.str[8:]).str.strip(), heading, None)
        except InputError:
            if len(first) != 10:  # which may be Unix time
                raise
    for unit, scale in (("s", 1), ("ms", 1000)):
        if 5e8 < values.min() / scale <= values.max() / scale < 5e9:
            return Stamps(pd.to_datetime(values, unit=unit), names_an_end(heading), 0.0)
    if 25_000 < values.min() <= values.max() < 80_000:
        times = pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
        return Stamps(times, names_an_end(heading))
    return None


def _times_of_day(
    sheet: Sheet, roles: Roles, days: Stamps, faults: list[InputError]
) -> Iterator[_Found]:
    halves = " " + sheet.texts(roles["half"][0]) if roles["half"] else ""
    for column in roles["time"]:
        try:
            stamps = with_times(days, sheet.texts(column) + halves, sheet.headings[column])
            yield _past_midnight(stamps), {column}
        except InputError as error:
            faults.append(error)
    for column in [*roles["hour"], *roles["period"], *roles["stamp"]]:
        values, heading = _numbers(sheet, column), sheet.headings[column]
        counts_rows = (np.diff(values) > 0).all() and days.times.nunique() > 2
        if values.min() < 0 or values.max() > 2400 or counts_rows:
            continue
        is_hours = column not in roles["period"] and values.max() <= 25
        is_split = roles["minute"] or (
            roles["period"] and _numbers(sheet, roles["period"][0]).max() <= 12
        )
        if column in roles["hour"] and is_split:
            yield _within_hours(sheet, roles, days, values, heading), {column}
            continue
        minutes = np.round(100 * (values % 1), 6)
        if is_hours and set(minutes) - {0, 50} and np.isin(minutes, range(0, 60, 5)).all():
            hours = values // 1 + minutes / 60  # as 13.45
        elif values.max() <= 1 and (values % 1).any():
            hours = (1440 * values).round() / 60  # a spreadsheet's share of a day
        elif is_hours and values.min() == 1 and values.max() >= 24 and not (values % 1).any():
            times = _count_through_day(days.times, values) + HOUR
            yield replace(days, times=times, marks_end=True), {column}
            continue
        elif is_hours and values.max() <= 24:
            hours = values
        elif is_hours or column in roles["period"]:
            times = _count_through_day(days.times, values)
            yield replace(days, times=times, marks_end=False), {column}
            continue
        else:
            hours = values // 100 + values % 100 / 60
        marks_end = True if hours.max() >= 24 else names_an_end(heading)
        times = days.times + pd.to_timedelta(np.round(hours * 3600), "s")
        yield replace(days, times=times, marks_end=marks_end), {column}


def _within_hours(
    sheet: Sheet, roles: Roles, days: Stamps, hours: np.ndarray, heading: str
) -> Stamps:
    """An hour, with a minute or the number of a part of it."""
    minutes = _numbers(sheet, (roles["minute"] or roles["period"])[0])
    if not roles["minute"]:
        minutes = (minutes - minutes.min()) * 60 / (np.ptp(minutes) + 1)
    # Hours that run to 24 name their end, unless 24 is only the midnight that closes a day.
    is_ending = names_an_end(heading) or (minutes[hours == 24] > 0).any()
    marks_end = minutes.max() == 60 or (not is_ending and hours.max() == 24)
    seconds = np.round(3600 * (hours - bool(is_ending)) + 60 * minutes)
    times = days.times + pd.to_timedelta(seconds, "s")
    return replace(days, times=times, marks_end=bool(marks_end))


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
    steps = next((count for count in (24, 48, 96, 288) if abs(steps - count) <= count / 24), steps)
    hour = steps / 24
    is_changed = (np.abs(lengths - steps) == hour) & (days.dayofweek == 6)
    is_changed &= may_change_clocks(days) & ((lengths > steps) | (days < days.max()))
    # Some markets number the repeated hour 25, in its place after hour 2.
    is_inserted = (periods == 24) & (np.roll(periods, 1) == 1) & (np.roll(periods, -1) == 2)
    is_changed &= ~days.isin(days[is_inserted]) & (periods >= 2 * hour)
    periods = np.where(is_inserted & (steps == 24), 1, periods - is_changed * (lengths - steps))
    return days + pd.to_timedelta(np.round(periods * 86_400 / steps), "s")
