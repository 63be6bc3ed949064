"""Finding the table of readings in a text file or a workbook, among titles and totals."""

import csv
import datetime
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import MeterOptions
from gridreach.profiles.meters.stamps import IS_DATE, IS_TIME
from gridreach.profiles.meters.units import unit_in
from gridreach.tables.cells import TOTALS, Rows, header_key, read_sheets
from gridreach.tables.numbers import MISSING, looks_like_number

_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Sheet:
    """The rows of readings, indexed by row number, with each column's heading and kind.

    A kind is `date`, `time`, `number`, `text` or `empty`. `titles` is the text above the table.
    """

    cells: pd.DataFrame
    headings: list[str]
    kinds: list[str]
    titles: list[str]
    separator: str
    notes: tuple[str, ...]


def text_sheet(text: str, options: MeterOptions) -> Sheet:
    """The table in a text, split by the separator that its rows of data show."""
    lines = text.split("\n")
    separator = _separator(lines, options)
    if separator == " ":
        return _find_table([re.split(r"\s+(?![AaPp][Mm]\b)", line.strip()) for line in lines], "")
    if not separator:
        return _find_table([[line.strip().strip('"')] for line in lines], "")
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{error}. Look for a quote that is not closed") from None
    return _find_table(rows, separator)


def workbook_sheet(data: bytes, path: Path, options: MeterOptions) -> Sheet:
    """The table in the sheet that was named, or in the only long one."""
    sheets = read_sheets(data, path)
    longest = max(map(len, sheets.values()), default=0)
    names = [name for name, rows in sheets.items() if len(rows) > longest / 2]
    if options.sheet is not None:
        names = [name for name in sheets if header_key(name) == header_key(options.sheet)]
    if len(names) != 1:
        raise InputError(f"which sheet, of {listing(sheets)}? Set `sheet` (--sheet)")
    return _find_table([list(map(_as_written, row)) for row in sheets[names[0]]], "")


def kind_of(cell: Any) -> str:
    """What a cell looks like."""
    if not isinstance(cell, str):
        return "empty" if cell is None or cell != cell else "number"
    text = cell.strip()
    if text.lower() in MISSING:
        return "empty"
    if looks_like_number(text):
        return "number"
    return "date" if IS_DATE.fullmatch(text) else "time" if IS_TIME.fullmatch(text) else "text"


def _as_written(cell: Any) -> Any:
    if isinstance(cell, datetime.datetime):
        if cell.year == 1900 and cell.timetuple().tm_yday == 1:
            return "24:00"
        return (cell + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return cell.isoformat() if isinstance(cell, datetime.time | datetime.date) else cell


def _sample(rows: list[Any]) -> list[Any]:
    """Rows from the latter part of a file, which is past its titles."""
    later = rows[len(rows) // 3 :]
    return later[:: max(1, len(later) // _SAMPLE_ROWS)]


def _separator(lines: list[str], options: MeterOptions) -> str:
    filled = [line.strip(" ") for line in lines if line.strip()]
    if not filled:
        raise InputError("the file is empty")
    sample = [re.sub(r'"[^"]*"', "0", line) for line in _sample(filled)]

    def share(test: Any) -> float:
        return sum(map(bool, map(test, sample))) / len(sample)

    for mark in "\t;|":
        if share(lambda line, mark=mark: mark in line) > 0.5:
            return mark
    if share(lambda line: kind_of(line) in ("number", "empty")) > 0.9:
        return "," if _commas_separate(filled, sample, options) else ""
    if share(lambda line: re.search(r",(?!\d+(\s|$))|^\S*,|[:-]\d+,", line)) > 0.5:
        return ","
    return " " if share(lambda line: " " in line) > 0.5 else ","


def _commas_separate(lines: list[str], sample: list[str], options: MeterOptions) -> bool:
    """Whether `12,5` on every line is two columns, or one with a decimal comma."""
    if options.decimal == "," or not all("," in line for line in sample):
        return False
    headings = [line for line in lines[:30] if kind_of(line) == "text"]
    if options.decimal or headings:
        return not headings or "," in re.sub(r'"[^"]*"', "", headings[-1])
    pairs = [line.split(",") for line in lines[-_SAMPLE_ROWS:] if line.count(",") == 1]
    if len(pairs) < 2 or any("." in first or re.match(r"0\d", rest) for first, rest in pairs):
        return False
    raise InputError(
        f"is {sample[0]!r} one number or two columns? Set `decimal` (--decimal) to ',' for one "
        "number, or to '.' for two"
    )


def _find_table(rows: Rows, separator: str) -> Sheet:
    sample = [row for row in _sample(rows) if any(kind_of(cell) != "empty" for cell in row)]
    kinds = [_column_kind(sample, column) for column in range(max(map(len, sample), default=0))]
    if "number" not in kinds:
        raise InputError("no column of numbers was found")
    key = kinds.index("date" if "date" in kinds else "number")
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"]

    def is_data(row: list[Any]) -> bool:
        found = [kind_of(cell) for cell in row] + ["empty"] * len(kinds)
        texts = sum(found[column] in ("text", "time") for column in numbers)
        return found[key] == kinds[key] and texts <= len(numbers) / 2 and not _is_total(row)

    first = next(
        (number for number, row in enumerate(rows) if is_data(row) and not _is_titled(row, kinds)),
        None,
    )
    if first is None:
        raise InputError("no row of readings was found")
    while (
        kinds[key] == "number"
        and first
        and any(_filled(rows[first - 1]))
        and not _has_content(rows[first - 1])
    ):
        first -= 1  # a leading "n/a" is a missing reading, and holds its place
    last = next(
        number
        for number in range(len(rows) - 1, -1, -1)
        if is_data(rows[number]) or _is_marked_missing(rows[number])
    )
    above = [row for row in rows[:first] if any(_filled(row))]
    headings, titles = _headings(above, len(kinds))
    used = [column for column, kind in enumerate(kinds) if kind != "empty"]
    if not headings[used[-1]] and all(headings[: len(used)]):
        # EnergyPlus can write empty cells that its header leaves out.
        named = dict(zip(used, headings, strict=False))
        headings = [named.get(column, "") for column in range(len(kinds))]
    cells = pd.DataFrame(rows[first : last + 1], range(first + 1, last + 2), dtype=object)
    cells = cells.reindex(columns=range(len(kinds)))
    notes = [
        f"Row {number + 1} is not a reading, and is left out."
        for number in range(last + 1, len(rows))
        if _has_number(rows[number])
    ]
    keys = cells[key].astype(str).str.strip()
    # A header that comes again, as where downloads were joined, is no reading.
    skipped = keys.isin(
        [str(row[key]).strip() for row in above if len(row) > key and _filled(row)[key]]
    )
    skipped |= keys.str.lower().isin(TOTALS)
    if len(kinds) > 1:
        skipped |= cells[key].isna() | (keys == "")
    return Sheet(cells[~skipped], headings, kinds, titles, separator, tuple(notes[:3]))


def _column_kind(rows: Rows, column: int) -> str:
    counts = Counter(kind_of(row[column]) for row in rows if len(row) > column)
    del counts["empty"]
    return counts.most_common(1)[0][0] if counts else "empty"


def _filled(row: list[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]


def _has_content(row: list[Any]) -> bool:
    return any(kind_of(cell) != "empty" for cell in row)


def _has_number(row: list[Any]) -> bool:
    return any(kind_of(cell) == "number" for cell in row)


def _is_marked_missing(row: list[Any]) -> bool:
    return any(_filled(row)) and not _has_content(row)


def _is_total(row: list[Any]) -> bool:
    return any(header_key(cell) in TOTALS for cell in row[:2])


def _is_titled(row: list[Any], kinds: list[str]) -> bool:
    """Whether a row has words where the readings have none, as `Account,12345` does."""
    return any(kind_of(cell) == "text" != kind for cell, kind in zip(row[:1], kinds, strict=False))


def _headings(above: Rows, width: int) -> tuple[list[str], list[str]]:
    """The last row above the table, joined to the one before if it holds only units."""
    rows = [(_filled(row) + [""] * width)[:width] for row in above]
    titles = [" ".join(filter(None, _filled(row))) for row in above]
    if not rows or (width > 1 and not any(rows[-1][1:])):
        return [""] * width, titles
    is_units = all(len(cell) <= 12 for cell in rows[-1]) and any(
        unit_in(cell) and len(cell) <= 5 for cell in rows[-1]
    )
    if (
        is_units
        and len(rows) > 1
        and sum(map(bool, rows[-2])) >= sum(map(bool, rows[-1]))
        and not _has_number(rows[-2])
    ):
        return [f"{name} {unit}".strip() for name, unit in zip(*rows[-2:], strict=True)], titles[
            :-2
        ]
    return rows[-1], titles[:-1]
