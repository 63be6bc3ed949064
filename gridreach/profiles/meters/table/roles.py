"""What each column of a table is for."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from gridreach.profiles.meters.table.sheet import Sheet
from gridreach.profiles.meters.timing.stamps import ZONE, seconds_of_day
from gridreach.profiles.meters.units import UNIT_WORDS, unit_in
from gridreach.tables.cells import header_key

# The columns of each role:
#   slot: a step of the day, where each row is a day
#   date, time, zone, half (AM or PM), and the keys of PARTS: the clock
#   stamp: numbers that may be times;  unread: texts that look like times, in no known form
#   duration, unit, status: of each reading
#   counter: of the rows;  reading: other numbers;  label: other texts
Roles = dict[str, list[int]]

STEPS_A_DAY = (24, 48, 96, 144, 288)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
PARTS = {
    "year": r"year|yr|yyyy|jahr|ann[e\u00e9]e|a[n\u00f1]o|jaar",
    "month": r"month|mo|mon|monat|mois|mes|maand",
    "day": r"day|dy|dd|tag|day_of_month|jour|d[i\u00ed]a|dag",
    "day_of_year": r"day_of_year|doy|julian_day",
    "hour": r"((delivery|trading|opr|local|read|usage)_)?(hours?|hr|hh|stunde|he|hora|heure|uur)"
    r"(_?(ending|beginning|end|start|of_day|of_year|number|no))?(_(utc|gmt|[a-z]{1,2}[sdp]t))?",
    "minute": r"minutes?|min",
    "period": r"((settlement|trading|delivery|opr)_?)?(period|interval|step)(_(no|number|id))?",
}
_STAMP = r"(\w+_)?(date|time|datetime|timestamp|epoch|datum|start|end)(_\w+)?"
_DURATION = (
    r"(\w+_)?(duration|dauer|dur[e\u00e9]e|duur|interval_?(length|size|min\w*|sec\w*)|resolution)"
    r"(_\w+)?|length|hours|seconds|step(_\w+)?|pas(_\w+)?"
)
STATUS = re.compile(r"status|statut|qualit|valid|flag|calidad|estado|missing|error|(^|_)qc$")
_ABOUT_TIME = re.compile(
    r"date|time|hour|period|interval|stamp|start|(?<![a-z])end|day|datum|zeit|fecha|hora|heure|tijd"
)
_LIKE_A_TIME = re.compile(
    rf"\d[:h]\d\d|\d[-/._ ]\d\d?[-/._ ]\d|(19|20)\d\d\D+\d|\d\D+(19|20)\d\d|"
    rf"\d\W*({'|'.join(MONTHS)})|({'|'.join(MONTHS)})\w*\W*\d|\d\u5e74"
)


def column_roles(sheet: Sheet) -> Roles:
    """The columns of each role, from their headings and cells."""
    roles: Roles = defaultdict(list, slot=_slots(sheet))
    for column in range(len(sheet.kinds)):
        if column not in roles["slot"]:
            roles[_role(sheet, column)].append(column)
    return roles


def _role(sheet: Sheet, column: int) -> str:
    kind, heading = sheet.kinds[column], sheet.headings[column]
    key = header_key(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    if kind == "date":
        return kind
    if kind == "number" and unit_in(heading):
        return "reading"
    if re.fullmatch(_DURATION, key) and (sheet.cells[column].nunique() < 12 or "dur" in key):
        return "duration"
    if kind == "time":
        return kind
    if STATUS.search(key) and (kind != "number" or sheet.cells[column].nunique() < 12):
        return "status"
    if re.fullmatch(r"(time_?)?zone|tz|utc_offset", key) and kind == "text":
        return "zone" if sheet.texts(column).str.fullmatch(ZONE).all() else "label"
    return _number_role(sheet, column, key) if kind == "number" else _text_role(sheet, column, key)


def _number_role(sheet: Sheet, column: int, key: str) -> str:
    for part, pattern in (PARTS | {"stamp": _STAMP}).items():
        if re.fullmatch(pattern, key):
            return "reading" if key == "min" and "max" in map(header_key, sheet.headings) else part
    if sheet.kinds.count("number") < 2 or (column and "date" in sheet.kinds):
        return "reading"
    values = pd.to_numeric(sheet.cells[column], errors="coerce").to_numpy(float)
    rises = np.diff(values)
    if not column and (rises == 1).all() and ("date" in sheet.kinds or values[0] < 25_000):
        return "counter"
    # Dates as numbers are large, and mostly move by one step.
    rises = rises[rises != 0]
    is_steady = len(rises) and np.isclose(rises, np.median(rises), 0.05).mean() > 0.8
    is_stamp = is_steady and values.min() > 25_000 and "date" not in sheet.kinds
    return "stamp" if is_stamp else "reading"


def _text_role(sheet: Sheet, column: int, key: str) -> str:
    texts = [str(cell).strip().lower() for cell in sheet.cells[column].dropna().unique()[:200]]
    texts = list(filter(None, texts))
    if texts and set(texts) <= {"am", "pm"}:
        return "half"
    is_month = len(texts) > 2 or re.fullmatch(PARTS["month"], key)
    if texts and is_month and all(text[:3] in MONTHS and text.isalpha() for text in texts):
        return "month"
    if texts and re.fullmatch(rf"(\w+_)?({UNIT_WORDS})(_of_\w+)?", key):
        return "unit"
    # A few names, as of shifts or tariff periods, are no clock.
    looks = r"\d" if _ABOUT_TIME.search(key) and len(texts) > 7 else _LIKE_A_TIME
    is_time = sum(bool(re.search(looks, text)) for text in texts) > max(1, len(texts) / 2)
    return "unread" if is_time else "label"


def _slots(sheet: Sheet) -> list[int]:
    """The columns that run through a day, with any more for a day of 25 hours."""
    columns = [column for column, kind in enumerate(sheet.kinds) if kind in ("number", "empty")]
    if not any(sheet.headings):
        columns = [column for column in columns if sheet.kinds[column] == "number"]
        is_wide = "date" in sheet.kinds and len(columns) in STEPS_A_DAY
        return columns if is_wide else []
    pattern = r"(?i)^[a-z_ ]*|[ _(\[]+[km]?wh?[)\]]?$"
    labels = {column: re.sub(pattern, "", sheet.headings[column]) for column in columns}
    if {"2300", "1200"} <= set(labels.values()):
        labels = {
            key: f"{text[:-2] or 0}:{text[-2:]:0>2}" if text.isdigit() else text
            for key, text in labels.items()
        }
    times = {column: seconds_of_day(label) for column, label in labels.items()}
    timed = {column: seconds for column, seconds in times.items() if np.isfinite(seconds)}
    counted = {column: float(label) for column, label in labels.items() if label.isdigit()}
    places = timed or counted
    steps = max((count for count in STEPS_A_DAY if count <= len(places)), default=0)
    spacing = np.diff(list(places.values())[:steps]) % 86_400
    is_even = steps and (spacing == (86_400 / steps if timed else 1)).all()
    if not is_even or len(places) > steps + steps // 24 or next(iter(places.values())) > spacing[0]:
        return []
    return list(places)
