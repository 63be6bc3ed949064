"""From a text file or a workbook to rows of cells."""

import datetime
import re
from pathlib import Path
from typing import Any

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import MeterOptions
from gridreach.profiles.meters.table.sheet import SAMPLE_ROWS, kind_of, sample_of
from gridreach.tables.cells import HEADER_SEARCH_ROWS, Rows, header_key, split_rows
from gridreach.tables.workbooks import read_sheets


def text_rows(text: str, options: MeterOptions) -> tuple[Rows, str]:
    """The rows of a text, and the separator that its rows of data show."""
    lines = text.split("\n")
    separator = _separator(lines, options)
    if separator == " ":
        # A unit in brackets, or AM or PM, belongs to what comes before it.
        return [re.split(r"\s+(?![AaPp]\.?[Mm]\b|[(\[])", line.strip()) for line in lines], " "
    if not separator:
        return [[line.strip().strip('"')] for line in lines], ""
    return split_rows(text, separator), separator


def workbook_rows(data: bytes, path: Path, options: MeterOptions, notes: list[str]) -> Rows:
    """The rows of the sheet that was named, or of the only long one."""
    sheets = read_sheets(data, path)
    longest = max(map(len, sheets.values()), default=0)
    names = [name for name, rows in sheets.items() if len(rows) >= min(longest / 2, 24)]
    if options.sheet is not None:
        names = [name for name in sheets if header_key(name) == header_key(options.sheet)]
    if len(names) != 1:
        raise InputError(f"which sheet, of {listing(sheets)}? Set `sheet` (--sheet)")
    if others := [name for name, rows in sheets.items() if name != names[0] and rows]:
        notes.append(f"The sheet {names[0]} is read, and not {listing(others)}.")
    return [list(map(_as_written, row)) for row in sheets[names[0]]]


def _as_written(cell: Any) -> Any:
    if isinstance(cell, datetime.datetime):
        if cell.year == 1900 and cell.timetuple().tm_yday == 1:
            return "24:00"
        return (cell + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return cell.isoformat() if isinstance(cell, datetime.time | datetime.date) else cell


def _separator(lines: list[str], options: MeterOptions) -> str:
    lines = [line.strip(" ") for line in lines if line.strip()]
    if not lines:
        raise InputError("the file is empty")
    sample = [re.sub(r'"[^"]*"', "0", line) for line in sample_of(lines)]

    def share(test: Any) -> float:
        return sum(map(bool, map(test, sample))) / len(sample)

    for mark in "\t;|":
        if share(lambda line, mark=mark: mark in line) > 0.5:
            return mark
    if sum('","' in line for line in sample_of(lines)) > len(sample) / 2:
        return ","
    if share(lambda line: kind_of(line) in ("number", "empty")) > 0.9:
        return "," if _commas_separate(lines, sample, options) else ""
    headers = [line for line in lines[:HEADER_SEARCH_ROWS] if not re.search(r"\d", line)]
    commas = headers[-1].count(",") if headers else 0
    if commas and share(lambda line: line.count(",") == commas) > 0.5:
        return ","
    if share(lambda line: re.search(r",(?!\d+(\s|$))|(?<!\d),|^\S*,|[:-]\d+,", line)) > 0.5:
        return ","
    return " " if share(lambda line: " " in line) > 0.5 else ","


def _commas_separate(lines: list[str], sample: list[str], options: MeterOptions) -> bool:
    """Whether `12,5` on every line is two columns, or one with a decimal comma."""
    if options.decimal == "," or not all("," in line for line in sample):
        return False
    headings = [line for line in lines[:30] if kind_of(line) == "text"]
    if options.decimal or headings:
        return not headings or "," in re.sub(r'"[^"]*"', "", headings[-1])
    pairs = [line.split(",") for line in lines[-SAMPLE_ROWS:] if line.count(",") == 1]
    if len(pairs) < 2 or any("." in first or re.match(r"0\d", rest) for first, rest in pairs):
        return False
    raise InputError(
        f"is {sample[0]!r} one number or two columns? Set `decimal` (--decimal) to ',' for one "
        "number, or to '.' for two"
    )
