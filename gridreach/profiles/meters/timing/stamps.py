"""Dates and times as they are written, in one column or in several."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.series import COMMON_YEAR, LEAP_YEAR
from gridreach.settings import DATE_REMEDY
from gridreach.tables.cells import header_key

_MONTH = r"[^\W\d_]{3,9}\.?"
DATE = (
    r"(?!\d\.\d\d?\.\d\b)"  # which is an OBIS code
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d\d?(?:st|nd|rd|th)?[-/. ]+{_MONTH}[-/, ]+\d{{2,4}}|"
    rf"{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}|\d{{4}}-{_MONTH}-\d\d?|"
    r"(?:19|20)\d\d[01]\d[0-3]\d"
)
_DAY = rf"(?:[A-Za-z]{{2,9}}\.?,? )??({DATE}|\d\d?/ ?\d\d?)"
_HALF = r" ?[AaPp]\.? ?[Mm]\.?"
_TIME = rf"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?|\d\d?{_HALF}|HE ?\d\d?"
# These are times only after a date: 13.30, 1330 and 13.
_BARE_TIME = r"(?<=[T :_])(?:\d\d?\.\d\d(?:\.\d\d)?|\d{6}|\d{4}|\d\d?)"
ZONE = r"Z|(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|[+-]\d\d(?::?\d\d)?|[A-Z]{3,4}"
# A mark on an hour that comes twice is passed over, as the order of the rows tells the two apart.
_CLOCK = rf"(?: ?(?:DST|Uhr|hrs|[X*])| ?\(?({ZONE})\)?(?: [A-Z]{{3,4}}|\[[\w/]+\])?)?"
_STAMP = rf"{_DAY}(?:(?:[T,:_]| at| klo| -)? *({_TIME}|{_BARE_TIME}){_CLOCK})?"
_TO = r" *(?:[-\u2013/]|to|bis|tot|until|\u00e0) *"
# Any kind of space will do, as web pages and spreadsheets write ones that do not break.
IS_DATE = re.compile(rf"{_STAMP}(?:{_TO}({_STAMP}|(?:{_TIME}){_CLOCK}))??".replace(" ", r"\s"))
IS_TIME = re.compile(rf"({_TIME}){_CLOCK}(?:{_TO}({_TIME}){_CLOCK})??".replace(" ", r"\s"))
_ZONE_HOURS = {"Z": 0.0, "UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "HST": -10}
_ZONE_HOURS |= {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "JST": 9}
_ZONE_HOURS |= {"AWST": 8, "ACST": 9.5, "AEST": 10, "NZST": 12}
# Each is an hour ahead of its standard time.
_SUMMER_ZONES = {"BST": "GMT", "WEST": "WET", "CEST": "CET", "MESZ": "MEZ", "EEST": "EET"} | {
    f"{zone}DT": f"{zone}ST" for zone in ("E", "C", "M", "P", "AK", "AC", "AE", "NZ")
}
# These name the local clock, whatever the season.
_PREVAILING_ZONES = ("EPT", "CPT", "MPT", "PPT", "LOCAL")
_MOST_OFFSETS = 3
_FORMATS = {
    None: [
        "%Y-%m-%d",
        "%Y%m%d",
        "%Y-%b-%d",
        "%d-%b-%Y",
        "%d-%b-%y",
        "%d-%B-%Y",
        "%b-%d-%Y",
        "%B-%d-%Y",
        "%y-%m-%d",
    ],
    "day_first": ["%d-%m-%Y", "%d-%m-%y", "%d-%m"],
    "month_first": ["%m-%d-%Y", "%m-%d-%y", "%m-%d"],
}
_STARTING = re.compile(r"start|begin|(^|_)(from|von|van|d[e\u00e9]but|desde|inicio)(_|$)")
_ENDING = re.compile(r"(^|_)(end\w*|to|until|bis|he|fin|tot|hasta)(_|$)|end(time|date)")


@dataclass(frozen=True)
class Stamps:
    """The `times` of a table's rows as they are written, and each row's own length if it has one.

    If the site's standard time is known, as `utc_offset_hours`, then the times are `ahead_hours`
    ahead of UTC.
    """

    times: pd.DatetimeIndex
    marks_end: bool | None = None
    utc_offset_hours: float | None = None
    has_year: bool = True
    ahead_hours: np.ndarray | None = None
    seconds: np.ndarray | None = None

    @property
    def instants(self) -> pd.DatetimeIndex:
        """The times in UTC, as far as their zones are known."""
        if self.ahead_hours is None:
            return self.times
        return self.times - pd.to_timedelta(np.round(3600 * np.nan_to_num(self.ahead_hours)), "s")

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the rows."""
        arrays: dict[str, Any] = {
            name: value[rows]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray | pd.Index)
        }
        return replace(self, **arrays)


def names_an_end(heading: str) -> bool | None:
    """True for a heading such as `End Time`, False for `Start`, and None if it does not say."""
    key = header_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return False if _STARTING.search(key) else True if _ENDING.search(key) else None


def read_stamps(
    cells: pd.Series, heading: str, order: str | None, is_series: bool = True
) -> Stamps:
    """A column of dates, each of which may have a time, a zone, and the end of its period.

    Only in a series do the days follow each other, so only there does spacing tell their order.
    """
    dates, times, zones, ends = _parts(cells, IS_DATE, 4, "a date that is understood")
    days, has_year = _dates(dates, order, is_series)
    zones, ends = _zones_or_ends(zones, ends) if is_series else (zones, ends)
    stamps = _at(Stamps(days, has_year=has_year), times.fillna("0:00"), zones, heading)
    if ends.notna().all():
        is_dated = IS_DATE.fullmatch(ends.iloc[0])
        closing = read_stamps(ends, "", order) if is_dated else with_times(Stamps(days), ends, "")
        return with_ends(stamps, closing)
    return stamps


def with_times(days: Stamps, cells: pd.Series, heading: str) -> Stamps:
    """Add a column of times of day, or of periods such as 13:00-13:30."""
    times, zones, ends = _parts(cells, IS_TIME, 3, "a time of day")
    zones, ends = _zones_or_ends(zones, ends)
    stamps = _at(days, times, zones, heading)
    return with_ends(stamps, with_times(days, ends, "")) if ends.notna().all() else stamps


def with_zones(stamps: Stamps, zones: pd.Series) -> Stamps:
    """Note how far each time is ahead of UTC, which is NaN for one without a zone."""
    codes, names = pd.factorize(zones.mask(zones.isin(["", *_PREVAILING_ZONES])))
    if not len(names):
        return stamps
    standard = np.array([_zone_hours(_SUMMER_ZONES.get(name, name)) for name in names])
    ahead_hours = np.append(standard + names.isin(list(_SUMMER_ZONES)), np.nan)[codes]
    return replace(stamps, utc_offset_hours=float(standard.min()), ahead_hours=ahead_hours)


def with_ends(starts: Stamps, ends: Stamps) -> Stamps:
    """Give each row its length. A change of the clocks does not make a period longer or shorter."""
    seconds = (ends.times - starts.times).total_seconds().to_numpy()
    if np.median(np.abs(seconds)) < 43_200:
        seconds = np.where(seconds < -3600, seconds + 86_400, seconds)  # ends at the next midnight
    usual = pd.Series(seconds).rolling(7, 1, center=True).median().to_numpy()
    is_changed = (np.abs(np.abs(seconds - usual) - 3600) <= 60) & may_change_clocks(starts.times)
    seconds = np.where(is_changed & ((starts.times.hour + 2) % 24 < 7), usual, seconds)
    return replace(starts, marks_end=False, seconds=seconds if (seconds > 0).all() else None)


def may_change_clocks(times: pd.DatetimeIndex) -> np.ndarray:
    """Whether each time is at the end of a week in spring or autumn."""
    return times.month.isin([3, 4, 9, 10, 11]) & (times.dayofweek >= 4)


def seconds_of_day(text: str) -> float:
    """The first time in a cell, or NaN."""
    return _seconds(match[1]) if (match := IS_TIME.fullmatch(text)) else np.nan


def _parts(cells: pd.Series, pattern: re.Pattern[str], count: int, what: str) -> list[pd.Series]:
    """The first groups of a pattern in each cell, with None for one that is absent."""
    codes, texts = pd.factorize(cells)
    matches: list[Any] = list(map(pattern.fullmatch, texts))
    if None in matches:
        row = cells.index[np.flatnonzero(codes == matches.index(None))[0]]
        raise InputError(f"row {row}: {cells[row]!r:.40} is not {what}")
    return [
        pd.Series(np.array([match[group] for match in matches], dtype=object)[codes], cells.index)
        for group in range(1, count + 1)
    ]


def _zones_or_ends(zones: pd.Series, ends: pd.Series) -> tuple[pd.Series, pd.Series]:
    """13:00-14:00 is a time with an offset, or a period. Only a period's end keeps changing."""
    if zones.nunique() > _MOST_OFFSETS and zones.str.startswith("-", na=False).all():
        return ends, zones.str[1:]
    return zones, ends


def _at(days: Stamps, times: pd.Series, zones: pd.Series, heading: str) -> Stamps:
    """A time of 24:00, or of 23:59, marks the end of a step."""
    codes, texts = pd.factorize(times)
    seconds = np.array([_seconds(text) for text in texts])
    if np.isnan(seconds).any():
        row = times.index[np.flatnonzero(np.isnan(seconds)[codes])[0]]
        raise InputError(f"row {row}: {times[row]!r:.40} is not a time of day")
    is_ending = (seconds == 86_400).any() or texts[0].startswith("HE")
    marks_end = True if is_ending else names_an_end(heading)
    for short in (1, 60):
        if len(seconds) > 1 and ((seconds + short) % 300 == 0).all():
            seconds, marks_end = seconds + short, True
    moved = days.times + pd.to_timedelta(seconds, "s")[codes]
    return with_zones(replace(days, times=moved, marks_end=marks_end), zones)


def _seconds(time: str) -> float:
    if time.isdigit():
        figures = re.findall(r"\d\d?", time)
    else:
        figures = re.findall(r"\d+(?:\.\d+)?" if ":" in time else r"\d+", time.replace(",", "."))
    hour, minute, second = (*map(float, figures), 0, 0)[:3]
    if half := re.search("[ap]", time.lower()):
        hour = hour % 12 + 12 * (half[0] == "p")
    seconds = round(3600 * hour + 60 * minute + second)
    return seconds if minute < 60 and seconds <= 86_400 else np.nan


def from_parts(year: np.ndarray | None, month: np.ndarray, day: np.ndarray) -> Stamps:
    """Dates from columns of numbers. A typical year, whose months come from many, has no year."""
    is_whole_year = np.count_nonzero(np.diff(month)) == 11 and month[0] == 1
    has_year = year is not None and not (is_whole_year and np.ptp(year) > 0)
    stand_in = LEAP_YEAR if ((month == 2) & (day == 29)).any() else COMMON_YEAR
    parts = pd.DataFrame({"year": year if has_year else stand_in, "month": month, "day": day})
    dates = pd.to_datetime(parts, errors="coerce")
    if dates.isna().any():
        raise InputError(f"{parts[dates.isna()].iloc[0].to_dict()} is not a date")
    return Stamps(pd.DatetimeIndex(dates), has_year=has_year)


def _dates(cells: pd.Series, order: str | None, is_series: bool) -> tuple[pd.DatetimeIndex, bool]:
    """Of the formats that fit every date, the one that leaves the days closest together."""
    codes, texts = pd.factorize(cells)
    plain = texts.str.replace(r"((?<=\d)(st|nd|rd|th))?[-/.,\s]+", "-", regex=True)
    plain = plain.str.replace("Sept-", "Sep-")
    has_year = plain[0].count("-") != 1
    is_dotted = order is None and texts[0].count(".") == 2
    orders = [None, order or "day_first"] if order or is_dotted else list(_FORMATS)
    forms = [form for key in orders for form in _FORMATS[key]]
    readings = []
    for form in (form for form in forms if len(orders) > 2 or not form.startswith("%y")):
        suffixes = [""] if has_year else [f"-{COMMON_YEAR}", f"-{LEAP_YEAR}"]
        for suffix in suffixes if ("y" in form.lower()) == has_year else ():
            full_form = form if has_year else f"{form}-%Y"
            dates = pd.to_datetime(plain + suffix, format=full_form, errors="coerce")
            if dates.notna().all():
                spacing = np.median(np.abs(np.diff(dates.asi8))) if len(dates) > 1 else 0
                readings.append((spacing, dates))
                break
    if not readings:
        fits = [pd.to_datetime(plain, format=form, errors="coerce").notna() for form in forms]
        for text in texts[~np.any(fits, axis=0) & texts.str.fullmatch(r"[\d./-]{8,}")]:
            row = cells.index[cells == text][0]
            raise InputError(f"row {row}: there is no day {text}; {DATE_REMEDY}")
        raise InputError(f"dates such as {texts[0]!r} and {texts[-1]!r} fit no one format")
    if not is_series and any(not dates.equals(readings[0][1]) for _, dates in readings):
        raise InputError(f"is {texts[0]!r} day first or month first? Write dates as 2018-03-02")
    readings.sort(key=lambda reading: (reading[0], np.ptp(reading[1].asi8)))
    (spacing, dates), *others = readings
    if any(
        other == spacing and np.ptp(rival.asi8) == np.ptp(dates.asi8) and not rival.equals(dates)
        for other, rival in others
    ):
        raise InputError(
            f"is {texts[0]!r} day first or month first? Set `date_order` (--date-order)"
        )
    return dates[codes], has_year


def _zone_hours(zone: str) -> float:
    if match := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return float(f"{match[1]}1") * (int(match[2]) + int(match[3] or 0) / 60)
    if zone not in _ZONE_HOURS:
        raise InputError(f"the zone {zone!r} is not known. Write offsets such as +01:00")
    return _ZONE_HOURS[zone]
