"""The one reader of meter files. It infers from structure, and asks what it cannot tell.

A table is read in steps: find it (`rows`, `arrangement`, `sheet`), give each column a role
(`roles`), build the clock (`time_columns`), take its channels (`layouts`), choose one (`choice`),
and put that on regular steps of standard time (`reading`).
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import Channel, MeterOptions, Role
from gridreach.profiles.meters.choice import choose
from gridreach.profiles.meters.green_button import green_button_channels
from gridreach.profiles.meters.nem12 import IS_NEM12, import_streams, nem12_channels
from gridreach.profiles.meters.reading import Reading, regularise
from gridreach.profiles.meters.table.arrangement import dated_rows
from gridreach.profiles.meters.table.layouts import table_channels
from gridreach.profiles.meters.table.rows import text_rows, workbook_rows
from gridreach.profiles.meters.table.sheet import find_table
from gridreach.tables.cells import Rows
from gridreach.tables.workbooks import is_workbook
from gridreach.text import decode, naming, read_bytes

__all__ = ["Channel", "MeterOptions", "Reading", "Role", "read_meter", "regularise"]

LIMIT_MB = 200


def read_meter(
    path: Path, options: MeterOptions, role: Role = "load", is_state: bool = False
) -> Reading:
    """Read the channel of a file that `options` name, or that fits the role."""
    data, wanted = read_bytes(path, LIMIT_MB), options.column
    text = "" if is_workbook(data, path) else decode(data, path)
    notes: list[str] = []
    with naming(path):
        if is_workbook(data, path):
            channels = _in_rows(workbook_rows(data, path, options, notes), "", options, notes)
        elif text.lstrip().startswith("<"):
            channels = green_button_channels(text)
        elif start := IS_NEM12.match(text):
            channels = nem12_channels(text, start[1] or start[2])
            wanted = wanted or (import_streams(channels) if role in ("load", "any") else None)
        else:
            channels = _in_rows(*text_rows(text, options), options, notes)
        chosen = choose(channels, wanted, role)
        return _added([regularise(one, options, is_state) for one in chosen])


def _in_rows(rows: Rows, separator: str, options: MeterOptions, notes: list[str]) -> list[Channel]:
    sheet = find_table(dated_rows(rows, options.time_format, notes), separator, notes)
    return table_channels(sheet, options, notes)


def _added(readings: list[Reading]) -> Reading:
    """The sum, over the span that all of them cover."""
    first, names = readings[0], listing(reading.name for reading in readings)
    if len(readings) == 1:
        return first
    if len({(one.unit, one.price_factor, one.series.step) for one in readings}) > 1:
        raise InputError(f"{names} differ in unit or step, so they cannot be added. Set `column`")
    start = max(reading.series.start for reading in readings)
    end = min(reading.series.end for reading in readings)
    if start >= end:
        raise InputError(f"{names} cover different times, so they cannot be added. Set `column`")
    step, count = first.series.step, (end - start) // first.series.step
    parts = [one.series.values[(start - one.series.start) // step :][:count] for one in readings]
    notes = dict.fromkeys(note for reading in readings for note in reading.notes)
    series = replace(first.series, values=np.sum(parts, axis=0), start=start)
    note = f"These were added up, over the times that they share: {names}."
    return Reading(names, series, first.unit, (*notes, note), price_factor=first.price_factor)
