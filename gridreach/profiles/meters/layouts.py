"""The channels of a table of readings: a row for each reading, or a row for each day."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import Channel, MeterOptions
from gridreach.profiles.meters.sheet import Sheet
from gridreach.profiles.meters.stamps import seconds_of_day
from gridreach.profiles.meters.time_columns import column_texts, find_stamps
from gridreach.profiles.meters.units import unit_in
from gridreach.tables.numbers import decimal_mark, parse_numbers

_STEPS_A_DAY = (24, 48, 96, 144, 288)
_MOST_LABELS = 30
_IDENTIFIER = r"(?i)meter|channel|register|account|site|type|\bid\b|_id|nmi|mpan|z\u00e4hler"


def table_channels(sheet: Sheet, options: MeterOptions) -> list[Channel]:
    """A channel for each column of numbers, and for each label if rows of several are mixed."""
    day_columns, steps = _day_columns(sheet)
    stamps, used = find_stamps(sheet, options, day_columns)
    numbers = [
        column for column, kind in enumerate(sheet.kinds) if kind == "number" and column not in used
    ]
    if not numbers:
        raise InputError("it has times, but no column of readings")
    times = None if stamps is None else stamps.times
    splitters = [] if times is None else _splitters(sheet, times, used | set(day_columns))
    texts = (
        cell for column in numbers for cell in sheet.cells[column].unique() if isinstance(cell, str)
    )
    mark = options.decimal or decimal_mark(texts, sheet.separator)
    base = Channel("", np.zeros(0), notes=sheet.notes, rating_kw=_rating_kw(sheet.titles))
    if stamps is not None:
        base = replace(base, **vars(stamps))
    channels = []
    for label, rows in _groups(sheet, splitters):
        cells, group = (
            sheet.cells[rows],
            replace(base, times=None if times is None else times[rows]),
        )
        if day_columns:
            parts = [_by_day(group, cells[day_columns], steps, mark)]
            headings = [" ".join({unit_in(sheet.headings[column]) or "" for column in day_columns})]
        else:
            columns = [column for column in numbers if column not in splitters]
            parts = [_by_row(group, cells[column], mark, column) for column in columns]
            headings = [sheet.headings[column] or f"column {column + 1}" for column in columns]
        for part, heading in zip(parts, headings, strict=True):
            name = f"{label} {heading}".strip() or "readings"
            channels.append(
                replace(part, name=name, unit=unit_in(name) or _unit_nearby(sheet, cells))
            )
    return [one for one in channels if one.fault or np.isfinite(one.values).any()] or channels


def _by_row(base: Channel, cells: pd.Series, mark: str | None, column: int) -> Channel:
    """A fault counts only if the column is the one that is used."""
    try:
        return replace(base, values=parse_numbers(cells, mark), position=column + 1)
    except ValueError as error:
        return replace(base, values=np.zeros(len(cells)), position=column + 1, fault=str(error))


def _by_day(base: Channel, cells: pd.DataFrame, steps: int, mark: str | None) -> Channel:
    """A day of 25 hours fills the extra columns; its second hour is then the repeated one."""
    assert base.times is not None
    try:
        values = np.column_stack([parse_numbers(cells[column], mark) for column in cells])
    except ValueError as error:
        raise InputError(str(error)) from None
    slots, hour = np.tile(np.arange(values.shape[1]), (len(values), 1)), steps // 24
    present = np.isfinite(values)
    slots[present[:, steps:].any(axis=1), 2 * hour :] -= hour
    if values.shape[1] > steps:
        is_short = (present.sum(axis=1) == steps - hour) & present[:, : steps - hour].all(axis=1)
        slots[is_short & (base.times.dayofweek == 6), 2 * hour :] += hour
    days = np.argsort(base.times, kind="stable")
    times = base.times[days].repeat(values.shape[1]) + pd.to_timedelta(
        slots[days].ravel() * 86_400 // steps, "s"
    )
    return replace(base, values=values[days].ravel(), times=times, marks_end=False)


def _day_columns(sheet: Sheet) -> tuple[list[int], int]:
    """The columns that run through a day, and the number of its steps; or none."""
    columns = [column for column, kind in enumerate(sheet.kinds) if kind in ("number", "empty")]
    if not any(sheet.headings):
        columns = [column for column in columns if sheet.kinds[column] == "number"]
        is_wide = "date" in sheet.kinds and len(columns) in _STEPS_A_DAY
        return (columns, len(columns)) if is_wide else ([], 0)
    pattern = r"(?i)^[a-z_ ]*|[ _(\[]+[km]?wh?[)\]]?$"
    labels = {column: re.sub(pattern, "", sheet.headings[column]) for column in columns}
    if {"2300", "1200"} <= set(labels.values()):
        labels = {
            key: f"{text[:-2] or 0}:{text[-2:]:0>2}" if text.isdigit() else text
            for key, text in labels.items()
        }
    timed = {
        column: seconds
        for column in columns
        if np.isfinite(seconds := seconds_of_day(labels[column]))
    }
    counted = {column: float(label) for column, label in labels.items() if label.isdigit()}
    places = timed or counted
    steps = max((count for count in _STEPS_A_DAY if count <= len(places)), default=0)
    spacing = np.diff(list(places.values())[:steps]) % 86_400
    is_even = steps and (spacing == (86_400 / steps if timed else 1)).all()
    if not is_even or len(places) > steps + steps // 24 or next(iter(places.values())) > spacing[0]:
        return [], 0
    return list(places), steps


def _splitters(sheet: Sheet, times: pd.DatetimeIndex, used: set[int]) -> list[int]:
    """The columns, such as a meter's number or `Import`, that tell rows of one time apart."""
    keys, chosen = pd.DataFrame({-1: times}), []
    repeats = keys.duplicated().sum()
    columns = [column for column, kind in enumerate(sheet.kinds) if kind == "text"]
    columns += [
        column
        for column, heading in enumerate(sheet.headings)
        if re.search(_IDENTIFIER, heading)
        and sheet.kinds[column] == "number"
        and column not in used
    ]
    for column in columns:
        if repeats > 0.02 * len(times) and sheet.cells[column].nunique() <= _MOST_LABELS:
            trial = keys.assign(**{str(column): column_texts(sheet, column).to_numpy()})
            if (left := trial.duplicated().sum()) < repeats - 0.02 * len(times):
                keys, repeats = trial, left
                chosen.append(column)
    return chosen


def _groups(sheet: Sheet, splitters: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    if not splitters:
        yield "", np.ones(len(sheet.cells), bool)
        return
    labels = column_texts(sheet, splitters[0])
    for column in splitters[1:]:
        labels = labels + " " + column_texts(sheet, column)
    for label in labels.unique():
        yield label, (labels == label).to_numpy()


def _unit_nearby(sheet: Sheet, cells: pd.DataFrame) -> str | None:
    """A unit that a column of text repeats on every row, or else that the titles name."""
    for column, kind in enumerate(sheet.kinds):
        if kind == "text" and len(texts := cells[column].dropna().unique()) <= _MOST_LABELS:
            units = {
                unit_in(
                    str(text),
                    in_prose=len(str(text)) > 3 or "unit" not in sheet.headings[column].lower(),
                )
                for text in texts
            }
            if len(units) == 1 and None not in units:
                return units.pop()
    if any(map(unit_in, sheet.headings)) and len(sheet.headings) < _STEPS_A_DAY[0]:
        return None
    # A title with a figure beside its unit is about something else, such as a peak or a size.
    plain = [
        title for title in sheet.titles if not re.search(r"(?i)\d\W{0,2}[km]?wh?\b|wh?\W+\d", title)
    ]
    return unit_in(" ".join(plain), in_prose=True)


def _rating_kw(titles: list[str]) -> float | None:
    """The size of the array, which PVWatts states."""
    found = re.search(r"DC System Size \(kW\):?\s+(\d+(?:[.,]\d+)?)", "\n".join(titles))
    return float(found[1].replace(",", ".")) if found else None
