"""Dates and times as they are written, in one column or in several."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.series import COMMON_YEAR, LEAP_YEAR
from gridreach.tables.cells import header_key

_MONTH = r"[^\W\d_]{3,9}\.?"
DATE = (
    r"(?:[A-Za-z]{2,9}\.?,? )??"
    rf"(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d\d?[-/. ]+{_MONTH}[-/, ]+\d{{2,4}}|"
    rf"{_MONTH} \d\d?,? \d{{4}}|"
    r"(?:19|20)\d\d[01]\d[0-3]\d|\d\d?/ ?\d\d?)"
)
TIME = r"HE ?\d\d?|\d\d?(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?| ?[AaPp][Mm])"
ZONE = r"Z|(?:UTC|GMT)?[+-]\d\d:?\d\d|[+-]\d\d|[A-Z]{3,4}"
_RANGE = rf"(?: ?(?:-|\u2013|to) ?(?:[\d./-]+ )?(?:{TIME}))"
IS_DATE = re.compile(rf"{DATE}(?:[T,:]? *({TIME}) ?(?:({ZONE})|{_RANGE})?)?")
IS_TIME = re.compile(rf"({TIME}){_RANGE}?")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONE_HOURS |= {"AEST": 10, "AEDT": 11} | {
    f"{region}{season}T": hours + (season == "D")
    for region, hours in {"E": -5, "C": -6, "M": -7, "P": -8}.items()
    for season in "SD"
}
_SUMMER_ZONE = re.compile(r"[A-Z]*(DT|ES[TZ]|BST)")
_FORMATS = {
    None: [
        "%Y-%m-%d",
        "%Y%m%d",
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
_ENDING = re.compile(r"(^|_)(end\w*|to|until|bis|he|fin)(_|$)|end(time|date)")


@dataclass(frozen=True)
class Stamps:
    """The times of a table's rows. They are in UTC if `utc_offset_hours` is known."""

    times: pd.DatetimeIndex
    marks_end: bool | None = None
    utc_offset_hours: float | None = None
    has_year: bool = True


def names_an_end(heading: str) -> bool | None:
    """True for a heading such as `End Time`, False for `Start`, and None if it does not say."""
    key = header_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return (
        False
        if re.search(r"start|begin|(^|_)(from|von)(_|$)", key)
        else True
        if _ENDING.search(key)
        else None
    )


def read_stamps(
    cells: pd.Series, heading: str, order: str | None, is_series: bool = True
) -> Stamps:
    """A column of dates, each of which may have a time and a zone.

    Only in a series do the days follow each other, so only there does spacing tell their order.
    """
    codes, texts = pd.factorize(cells)
    parts = texts.str.extract(f"^{IS_DATE.pattern}$")
    if (unread := parts[0].isna()).any():
        row = cells.index[np.flatnonzero(unread.to_numpy()[codes])[0]]
        raise InputError(f"row {row}: {cells[row]!r:.40} is not a date")
    days, has_year = _dates(parts[0], order, is_series)
    stamps = with_times(Stamps(days, has_year=has_year), parts[1].fillna("0:00"), heading)
    if re.search(rf"(?:{TIME}){_RANGE}$", texts[0]) and pd.isna(parts[2][0]):
        stamps = replace(stamps, marks_end=False)
    stated = re.search(r"(UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?", heading.upper())
    stamps = with_zones(stamps, parts[2].fillna(stated[0] if stated else ""))
    return replace(stamps, times=stamps.times[codes])


def with_zones(stamps: Stamps, zones: pd.Series) -> Stamps:
    """Move times to UTC, if each has a zone."""
    if (zones != "").all():
        hours = zones.map({zone: _zone_hours(zone) for zone in zones.unique()}).to_numpy(float)
        standard = (hours - zones.map({zone: _is_summer(zone) for zone in zones.unique()})).min()
        times = stamps.times - pd.to_timedelta(hours, "h")
        stamps = replace(stamps, times=times, utc_offset_hours=float(standard))
    return stamps


def with_times(days: Stamps, cells: pd.Series, heading: str) -> Stamps:
    """Add a column of times of day. One of 24:00, or of 23:59, marks the end of a step."""
    codes, texts = pd.factorize(cells)
    seconds = np.array([seconds_of_day(text) for text in texts])
    if np.isnan(seconds).any():
        row = cells.index[np.flatnonzero(np.isnan(seconds)[codes])[0]]
        raise InputError(f"row {row}: {cells[row]!r:.40} is not a time of day")
    marks_end = True if (seconds == 86_400).any() else names_an_end(heading)
    if texts[0].startswith("HE") or re.search(rf"\d.*{_RANGE}$", texts[0]):
        marks_end = texts[0].startswith("HE")  # of a range, the start is read
    for short in (1, 60):
        if len(seconds) > 1 and ((seconds + short) % 300 == 0).all():
            seconds, marks_end = seconds + short, True
    return replace(
        days, times=days.times + pd.to_timedelta(seconds[codes], "s"), marks_end=marks_end
    )


def seconds_of_day(text: str) -> float:
    """The first time in a cell, or NaN."""
    if not (match := IS_TIME.fullmatch(text)):
        return np.nan
    hour, minute, second = (
        *map(float, re.findall(r"\d+(?:\.\d+)?", match[1].replace(",", "."))),
        0,
        0,
    )[:3]
    if half := re.search("[ap]", match[1].lower()):
        hour = hour % 12 + 12 * (half[0] == "p")
    seconds = round(3600 * hour + 60 * minute + second)
    return seconds if minute < 60 and seconds <= 86_400 else np.nan


def from_parts(year: np.ndarray | None, month: np.ndarray, day: np.ndarray) -> Stamps:
    """Dates from columns of numbers. A typical year, whose months come from many, has no year."""
    month_changes = np.flatnonzero(np.diff(month))
    is_typical = (
        year is not None and len(month_changes) == 11 and month[0] == 1 and np.ptp(year) > 0
    )
    has_year = year is not None and not is_typical
    stand_in = LEAP_YEAR if ((month == 2) & (day == 29)).any() else COMMON_YEAR
    parts = pd.DataFrame({"year": year if has_year else stand_in, "month": month, "day": day})
    dates = pd.to_datetime(parts, errors="coerce")
    if dates.isna().any():
        raise InputError(f"{parts[dates.isna()].iloc[0].to_dict()} is not a date")
    return Stamps(pd.DatetimeIndex(dates), has_year=has_year)


def _dates(cells: pd.Series, order: str | None, is_series: bool) -> tuple[pd.DatetimeIndex, bool]:
    """Of the formats that fit every date, the one that leaves the days closest together."""
    codes, texts = pd.factorize(cells)
    plain = texts.str.replace(r"[-/., ]+", "-", regex=True).str.replace("Sept-", "Sep-")
    has_year = plain[0].count("-") != 1
    is_dotted = order is None and texts[0].count(".") == 2
    orders = [None, order or "day_first"] if order or is_dotted else list(_FORMATS)
    forms = [form for key in orders for form in _FORMATS[key]]
    readings = []
    for form in (form for form in forms if len(orders) > 2 or not form.startswith("%y")):
        suffixes = [""] if has_year else [f"-{COMMON_YEAR}", f"-{LEAP_YEAR}"]
        for suffix in suffixes if ("y" in form.lower()) == has_year else ():
            dates = pd.to_datetime(
                plain + suffix, format=form + "-%Y" * bool(suffix), errors="coerce"
            )
            if dates.notna().all():
                readings.append(
                    (np.median(np.abs(np.diff(dates.asi8))) if len(dates) > 1 else 0, dates)
                )
                break
    if not readings:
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


def _is_summer(zone: str) -> bool:
    return zone != "AEST" and zone != "EST" and bool(_SUMMER_ZONE.fullmatch(zone))
