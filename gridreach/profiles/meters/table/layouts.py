"""The channels of a table of readings: a row for each reading, or a row for each day."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import Channel, MeterOptions
from gridreach.profiles.meters.table.roles import STEPS_A_DAY, Roles, column_roles
from gridreach.profiles.meters.table.sheet import Sheet
from gridreach.profiles.meters.table.status import (
    is_of_readings,
    marks_for,
    marks_of,
    without_invalid,
)
from gridreach.profiles.meters.table.time_columns import find_stamps
from gridreach.profiles.meters.timing.stamps import DATE
from gridreach.profiles.meters.timing.zones import named_zone
from gridreach.profiles.meters.units import (
    KW_PER_UNIT,
    KWH_PER_UNIT,
    UNIT_WORDS,
    is_unit,
    price_factor,
    unit_in,
)
from gridreach.tables.numbers import decimal_mark, parse_numbers

_MOST_LABELS = 30
_IDENTIFIER = r"(?i)meter|channel|register|account|site|type|\bid\b|_id|nmi|mpan|z\u00e4hler"


def table_channels(sheet: Sheet, options: MeterOptions, notes: list[str]) -> list[Channel]:
    """A channel for each column of numbers, and for each label if rows of several are mixed."""
    roles = column_roles(sheet)
    stamps, used = find_stamps(sheet, roles, options)
    numbers = roles["slot"] or sorted({*roles["reading"], *roles["stamp"]} - used)
    if not numbers:
        raise InputError("it has times, but no column of readings")
    splitters = [] if stamps is None else _splitters(sheet, roles, stamps.instants)
    distinct = (cell for column in numbers for cell in sheet.cells[column].unique())
    texts = (cell for cell in distinct if isinstance(cell, str))
    mark = options.decimal or decimal_mark(texts, sheet.separator)
    marks = marks_of(sheet, roles, bool(options.invalid))
    own = [at for at in roles["status"] if is_of_readings(at, sheet, roles)]
    zone = named_zone("\n".join([*sheet.headings, sheet.prose]))
    whole = Channel("", np.zeros(len(sheet.cells)), stamps, time_zone=zone, notes=tuple(notes))
    if size := re.search(r"DC System Size \(kW\):?\s+(\d+(?:[.,]\d+)?)", sheet.prose):  # PVWatts
        whole = replace(whole, rating_kw=float(size[1].replace(",", ".")))
    columns = numbers[:1] if roles["slot"] else [at for at in numbers if at not in splitters]
    channels = []
    for label, rows in _groups(sheet, splitters):
        cells, group = sheet.cells[rows], whole.take(rows)
        for column in columns:
            if roles["slot"]:
                heading = " ".join({unit_in(sheet.headings[at]) or "" for at in numbers})
                channel = _by_day(group, cells[numbers], mark)
            else:
                heading = sheet.headings[column] or f"column {column + 1}" * (sheet.labels is None)
                channel = _by_row(group, cells[column], mark, column)
            statuses = [
                (sheet.headings[at], marks[at][rows], at in own)
                for at in marks_for(column, sheet, roles, list(marks))
            ]
            channel = without_invalid(channel, statuses, options.invalid)
            channel = replace(channel, name=f"{label} {heading}".strip() or "values")
            channel = _with_unit(channel, sheet, roles, cells)
            if roles["slot"] and channel.stamps:
                days = channel.stamps.times[:: len(numbers)].repeat(len(numbers))
                channel = channel.take(np.argsort(days, kind="stable"))
            channels.append(channel)
    return [one for one in channels if one.fault or np.isfinite(one.values).any()] or channels


def _by_row(base: Channel, cells: pd.Series, mark: str | None, column: int) -> Channel:
    try:
        return replace(base, values=parse_numbers(cells, mark), position=column + 1)
    except ValueError as error:
        remedy = ", or set `decimal` (--decimal)" * ("ambiguous" in str(error))
        return replace(base, position=column + 1, fault=f"{error}{remedy}")


def _by_day(base: Channel, cells: pd.DataFrame, mark: str | None) -> Channel:
    """A day of 25 hours fills the extra columns; its second hour is then the repeated one."""
    assert base.stamps is not None
    try:
        values = np.column_stack([parse_numbers(cells[column], mark) for column in cells])
    except ValueError as error:
        raise InputError(str(error)) from None
    width = values.shape[1]
    steps = max(count for count in STEPS_A_DAY if count <= width)
    slots, hour = np.tile(np.arange(width), (len(values), 1)), steps // 24
    present = np.isfinite(values)
    slots[present[:, steps:].any(axis=1), 2 * hour :] -= hour
    if width > steps:
        is_short = (present.sum(axis=1) == steps - hour) & present[:, : steps - hour].all(axis=1)
        slots[is_short & (base.stamps.times.dayofweek == 6), 2 * hour :] += hour
    days = base.stamps.take(np.arange(len(values)).repeat(width))
    times = days.times + pd.to_timedelta(slots.ravel() * 86_400 // steps, "s")
    stamps = replace(days, times=times, marks_end=False, seconds=None)
    return replace(base, values=values.ravel(), stamps=stamps)


def _splitters(sheet: Sheet, roles: Roles, times: pd.DatetimeIndex) -> list[int]:
    """The columns, such as a meter's number or `Import`, that tell rows of one time apart."""
    keys, chosen = pd.DataFrame({-1: times}), []
    if sheet.labels is not None:
        keys["block"] = sheet.labels.to_numpy()
    repeats = keys.duplicated().sum()
    columns = sorted(roles["label"] + roles["unit"] + roles["unread"])
    columns += [at for at in roles["reading"] if re.search(_IDENTIFIER, sheet.headings[at])]
    columns += roles["status"] * bool(repeats > len(times) / 3)
    for column in columns:
        if repeats > 0.02 * len(times) and sheet.cells[column].nunique() <= _MOST_LABELS:
            trial = keys.assign(**{str(column): sheet.texts(column).to_numpy()})
            if (left := trial.duplicated().sum()) < repeats - 0.02 * len(times):
                keys, repeats = trial, left
                chosen.append(column)
    return chosen


def _groups(sheet: Sheet, splitters: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    parts = [sheet.texts(column) for column in splitters]
    parts += [] if sheet.labels is None else [sheet.labels]
    if not parts:
        yield "", np.ones(len(sheet.cells), bool)
        return
    labels = parts[0].str.cat(parts[1:], " ") if parts[1:] else parts[0]
    # One label may be written with other spaces or capitals.
    folded = {one: unicodedata.normalize("NFKC", one).casefold() for one in labels.unique()}
    keys = labels.map({one: " ".join(text.split()) for one, text in folded.items()})
    for key, label in labels.groupby(keys, sort=False).first().items():
        yield label, (keys == key).to_numpy()


def _with_unit(channel: Channel, sheet: Sheet, roles: Roles, cells: pd.DataFrame) -> Channel:
    """The unit is in the name, or else in a column of text, or else in the titles."""
    beside = [
        " ".join(map(str, texts))
        for column in roles["unit"] + roles["label"]
        if len(texts := cells[column].dropna().unique()) <= _MOST_LABELS
    ]
    factors = map(price_factor, [channel.name, *beside, sheet.prose])
    channel = replace(channel, price_factor=next(filter(None, factors), None))
    if unit := unit_in(channel.name):
        return replace(channel, unit=unit)
    for column in roles["unit"] + roles["label"]:
        codes, texts = pd.factorize(cells[column].replace("", None))
        is_named = column in roles["unit"]
        units = [unit_in(str(text), in_prose=not is_named) for text in texts[: _MOST_LABELS + 1]]
        if len(set(units)) == 1 and None not in units:
            return replace(channel, unit=units[0])
        if is_named and any(units):
            return _in_one_unit(channel, units, codes, texts)
    if any(map(unit_in, sheet.headings)) and not roles["slot"]:
        return channel
    return replace(channel, unit=_unit_in_titles(sheet.titles))


def _in_one_unit(
    channel: Channel, units: list[str | None], codes: np.ndarray, texts: pd.Index
) -> Channel:
    for unit, factors in (("kW", KW_PER_UNIT), ("kWh", KWH_PER_UNIT)):
        if len(units) == len(texts) and set(units) <= set(factors):
            scales = np.array([*(factors[str(one)] for one in units), np.nan])[codes]
            values = channel.values * scales.repeat(len(channel.values) // len(codes))
            return replace(channel, values=values, unit=unit)
    return replace(channel, fault=f"its unit changes, among {listing(texts)}. Split the file there")


def _unit_in_titles(titles: list[list[str]]) -> str | None:
    """A unit beside or under a word such as `Unit`, or else the one that the prose names."""
    for above, row in zip([[], *titles], titles, strict=False):
        for at, cell in enumerate(row):
            labels = " ".join(row[:at][-1:] + above[at : at + 1])
            if is_unit(cell) and re.search(rf"(?i)\b({UNIT_WORDS})\b", labels):
                return unit_in(cell)
    # A title with a figure beside its unit is about something else, such as a peak or a size.
    lines = (re.sub(rf"{DATE}|\b20\d\d\b(?! ?[kM]?W)", ";", " ".join(row)) for row in titles)
    plain = [line for line in lines if not re.search(r"(?i)\d\W{0,2}[km]?wh?\b|wh?[^\w;]+\d", line)]
    # A letter alone is more likely a building's wing than watts.
    alone = [f"({one.strip()})" for one in plain if is_unit(one) and len(one.strip()) > 1]
    return unit_in(" ".join(plain), True) or unit_in(" ".join(alone), True)
