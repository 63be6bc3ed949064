"""Placing the rows of a weather file on regular steps, by their own dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.alignment import same_date
from gridreach.profiles.series import DAY, HOUR, LEAP_YEAR, MINUTE, SHORT_GAP, TimeSeries


def place(table: pd.DataFrame, notes: list[str]) -> TimeSeries:
    """The line of the file that holds each step, or NaN, on the file's own clock.

    Months of different years make a typical year, which has no year of its own.
    """
    lines, (starts, has_year) = table.index.to_numpy(), _starts(table)
    usual = pd.Series(starts.unique().sort_values()).diff().mode()
    if usual.empty or (step := usual[0]) < MINUTE or HOUR % step:
        raise InputError("its rows are not an hour or an even part of one apart. Give hourly data")
    # Years that follow each other change only at New Year.
    jumps = (np.diff(starts.year) != 0) & (abs(np.diff(starts)) > 31 * DAY)
    if not has_year or (jumps.any() and len(starts) * step <= 367 * DAY):
        return _typical(starts, lines, step)
    series = _regular(starts, lines, step, has_year=True)
    index, values = series.index, series.values
    leap_day = np.flatnonzero((index.month == 2) & (index.day == 29) & np.isnan(values))
    for day in (leap_day[index.year[leap_day] == year] for year in set(index.year[leap_day])):
        if len(day) * step == DAY:
            values[day] = values[np.maximum(day - len(day), 0)]
            notes.append("It has no 29 February, so 28 February is repeated.")
    if series.end - series.start < 365 * DAY:
        notes.append(f"It covers only {(series.end - series.start) / DAY:.4g} days.")
    return series


def moved(series: TimeSeries, hours: float) -> TimeSeries:
    """On a clock that is `hours` ahead. Whole years are turned round, to start at its midnight."""
    if any(edge != pd.Timestamp(edge.year, 1, 1) for edge in (series.start, series.end)):
        return replace(series, start=series.start + hours * HOUR)
    steps, rest = divmod(hours * HOUR, series.step)
    return replace(series, values=np.roll(series.values, steps), start=series.start + rest)


def _starts(table: pd.DataFrame) -> tuple[pd.DatetimeIndex, bool]:
    """The start of each row, and whether its year can be a real one."""
    parts = table[["year", "month", "day"]]
    parts = parts.where(parts.abs() < 10_000, 0)
    dates = pd.to_datetime(parts.assign(year=LEAP_YEAR), errors="coerce")
    is_odd = dates.isna() | ~table.minutes.between(-60, 1440) | (parts.month * parts.day > 372)
    if is_odd.any():
        raise InputError(f"line {is_odd.idxmax() + 1:,} has no date and time. Correct or delete it")
    own = pd.to_datetime(parts, errors="coerce")
    has_year = bool(own.notna().all() and parts.year.between(1900, 2200).all())
    times = pd.to_timedelta(table.minutes, "min").dt.round("s")
    return pd.DatetimeIndex((own if has_year else dates) + times), has_year


def _typical(starts: pd.DatetimeIndex, lines: np.ndarray, step: pd.Timedelta) -> TimeSeries:
    is_leap = ((starts.month == 2) & (starts.day == 29)).sum() * step > DAY / 2
    year = TimeSeries.undated(np.full((365 + is_leap) * DAY // step, np.nan), step)
    starts = same_date(starts, year.start.year)
    # It may start in any month, and go round through New Year.
    length = year.end - year.start
    turns = np.cumsum(np.diff(starts, prepend=starts.to_numpy()[:1]) < 7 * DAY - length)
    series = _regular(starts + turns * length, lines, step, has_year=False)
    if not 0 <= (len(year.values) - len(series.values)) * step / SHORT_GAP <= 1:
        raise InputError(
            f"its months are of different years, and its {len(lines):,} rows are not one whole "
            "year. It may be truncated; download it again"
        )
    positions = (series.start - year.start) // step + np.arange(len(series.values))
    year.values[positions % len(year.values)] = series.values
    return year


def _regular(
    starts: pd.DatetimeIndex, lines: np.ndarray, step: pd.Timedelta, has_year: bool
) -> TimeSeries:
    before, after = starts[:-1], starts[1:]
    # The NSRDB leaves out 29 February unless it is asked for.
    skips_leap_day = (after - before == DAY + step) & after.is_leap_year & (after.dayofyear == 61)
    skips_leap_day &= after == after.normalize()
    is_repeat, is_off_step = starts.duplicated()[1:], (after - before) % step != pd.Timedelta(0)
    faults = {
        "repeats an earlier time. Keep one row for each time, in standard time": is_repeat,
        "is out of order. Sort the rows from earliest to latest": after < before,
        f"is off the usual step of {step / MINUTE:g} minutes. Give rows at one step": is_off_step,
        "comes after more than 4 hours of missing rows. Fill them in, or download it again": (
            (after - before > SHORT_GAP + step) & ~skips_leap_day
        ),
    }
    for fault, is_at_fault in faults.items():
        for row in np.flatnonzero(is_at_fault)[:1] + 1:
            when = starts[row].strftime("%Y-%m-%d %H:%M" if has_year else "%d %B, %H:%M")
            raise InputError(f"line {lines[row] + 1:,} (from {when}) {fault}")
    positions = (starts - starts[0]) // step
    values = np.full(positions[-1] + 1, np.nan)
    values[positions] = lines
    return TimeSeries(values, starts[0], step, has_year)
