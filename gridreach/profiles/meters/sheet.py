"""Finding the table of readings in a text file or a workbook, among titles and totals."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import MeterOptions
from gridreach.profiles.meters.stamps import IS_DATE, IS_TIME
from gridreach.profiles.meters.units import unit_in
from gridreach.tables.cells import TOTALS, Rows, header_key, is_rule, read_sheets, split_rows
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
        # A unit in brackets, or AM or PM, belongs to what comes before it.
        return _find_table(
            [re.split(r"\s+(?![AaPp][Mm]\b|[(\[])", line.strip()) for line in lines], " "
        )
    if not separator:
        return _find_table([[line.strip().strip('"')] for line in lines], "")
    return _find_table(split_rows(text, separator), separator)


def workbook_sheet(data: bytes, path: Path, options: MeterOptions) -> Sheet:
    """The table in the sheet that was named, or in the only long one."""
    sheets = read_sheets(data, path)
    longest = max(map(len, sheets.values()), default=0)
    names = [name for name, rows in sheets.items() if len(rows) >= min(longest / 2, 24)]
    if options.sheet is not None:
        names = [name for name in sheets if header_key(name) == header_key(options.sheet)]
    if len(names) != 1:
        raise InputError(f"which sheet, of {listing(sheets)}? Set `sheet` (--sheet)")
    table = _find_table([list(map(_as_written, row)) for row in sheets[names[0]]], "")
    others = [name for name, rows in sheets.items() if name != names[0] and rows]
    notes = [f"The sheet {names[0]} is read, and not {listing(others)}."] * bool(others)
    return replace(table, notes=(*table.notes, *notes))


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
    pairs = [line.split(",") for line in lines[-_SAMPLE_ROWS:] if line.count(",") == 1]
    if len(pairs) < 2 or any("." in first or re.match(r"0\d", rest) for first, rest in pairs):
        return False
    raise InputError(
        f"is {sample[0]!r} one number or two columns? Set `decimal` (--decimal) to ',' for one "
        "number, or to '.' for two"
    )


def _find_table(rows: Rows, separator: str) -> Sheet:
    sample = [row for row in _sample(rows) if _has_content(row)]
    suffixes = _strip_units(rows, sample)
    kinds = [_column_kind(sample, column) for column in range(max(map(len, sample), default=0))]
    if "number" not in kinds:
        raise InputError("no column of numbers was found")
    key = kinds.index("date" if "date" in kinds else "number")
    if (
        kinds[key] == "date"
        and sum(_kind_at(row, key) == "empty" for row in sample) > len(sample) / 3
    ):
        _fill_down(rows, key)
    first, last = _extent(rows, kinds, key)
    above = [row for row in rows[:first] if any(_filled(row)) and not is_rule(row)]
    headings, titles = _headings(above, kinds, separator)
    cells = pd.DataFrame(rows[first : last + 1], range(first + 1, last + 2), dtype=object)
    cells = cells.reindex(columns=range(max(len(kinds), cells.shape[1])))
    skipped = _not_readings(cells, above, key, len(kinds))
    if separator == "," and any(headings):
        _refuse_wide_rows(
            cells[~skipped],
            max(len(above[-1]), *(at + 1 for at, name in enumerate(headings) if name)),
        )
    numbers = [*cells.index[skipped], *range(last + 2, len(rows) + 1)]
    left_out = [number for number in numbers if _has_number(rows[number - 1])]
    notes = [f"These rows are not readings, and are left out: {listing(left_out)}."] * bool(
        left_out
    )
    headings = [
        f"{name} {suffixes.get(column, '')}".strip() for column, name in enumerate(headings)
    ]
    return Sheet(cells[~skipped], headings, kinds, titles, separator, tuple(notes))


def _strip_units(rows: Rows, sample: Rows) -> dict[int, str]:
    """Move a unit that follows every value of a column, as in `10 kWh`, out of its cells."""
    suffixes = {}
    for column, cell in enumerate(sample[0] if sample else []):
        if match := re.fullmatch(r"\s*[\d.,]+ ?([kM]?Wh?)\s*", str(cell), re.IGNORECASE):
            suffixes[column] = unit = match[1]
            for row in rows:
                if len(row) > column and re.match(r"\s*-?[\d.]", str(row[column])):
                    row[column] = str(row[column]).strip().removesuffix(unit)
    return suffixes


def _fill_down(rows: Rows, key: int) -> None:
    """A date written once, as in a merged cell, holds for the rows below it."""
    date = None
    for row in rows:
        if (kind := _kind_at(row, key)) != "empty":
            date = row[key] if kind == "date" else None
        elif date and len(row) > key and _has_content(row) and not _is_total(row):
            row[key] = date


def _extent(rows: Rows, kinds: list[str], key: int) -> tuple[int, int]:
    """The first and last row of readings. A faulty reading at either end still counts as one."""
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"]

    def is_sound(row: list[Any]) -> bool:
        texts = sum(_kind_at(row, column) in ("text", "time") for column in numbers)
        is_titled = _kind_at(row, 0) == "text" != kinds[0]
        is_total = kinds[key] != "date" and _is_total(row)
        return (
            _kind_at(row, key) == kinds[key]
            and texts <= len(numbers) / 2
            and not (is_titled or is_total)
        )

    def belongs(row: list[Any]) -> bool:
        if kinds[key] == "date":
            return (
                _kind_at(row, key) == "date"
                and len(row) > numbers[0]
                and _kind_at(row, 0) == kinds[0]
            )
        return _is_marked_missing(row) or bool(
            len(row) > key and re.fullmatch(r"\s*[\d.]+ ?[A-Za-z*]\s*", str(row[key]))
        )

    sound = (number for number, row in enumerate(rows) if is_sound(row))
    if (first := next(sound, None)) is None:
        raise InputError("no row of readings was found")
    last = next(
        number
        for number in reversed(range(len(rows)))
        if is_sound(rows[number]) or belongs(rows[number])
    )
    while first and belongs(rows[first - 1]):
        first -= 1
    return first, last


def _not_readings(cells: pd.DataFrame, above: Rows, key: int, width: int) -> pd.Series:
    """Totals, empty rows, and titles that come again where downloads were joined."""
    keys = cells[key].fillna("").astype(str).str.strip()
    titles = [_filled(row) for row in above]
    skipped = keys.isin([row[key] for row in titles if len(row) > key and row[key]])
    for number, row in cells[
        skipped & keys.isin(titles[-1][key : key + 1] if titles else [])
    ].iterrows():
        if list(filter(None, _filled(row.dropna().tolist()))) != list(filter(None, titles[-1])):
            raise InputError(f"row {number} is a header with other columns. Split the file there")
    return skipped | keys.str.lower().isin(TOTALS) | ((keys == "") & (width > 1))


def _refuse_wide_rows(cells: pd.DataFrame, width: int) -> None:
    for column in cells.columns[width:]:
        if len(
            rows := cells.index[
                cells[column]
                .dropna()
                .map(kind_of)
                .eq("number")
                .reindex(cells.index, fill_value=False)
            ]
        ):
            raise InputError(
                f"row {rows[0]} has more numbers than the header has names. Look for a comma "
                "inside a number, and put such numbers in quotes"
            )


def _kind_at(row: list[Any], column: int) -> str:
    return kind_of(row[column]) if len(row) > column else "empty"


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


def _headings(above: Rows, kinds: list[str], separator: str) -> tuple[list[str], list[str]]:
    """The heading of each column, and the titles above them."""
    width, titles = len(kinds), [" ".join(filter(None, _filled(row))) for row in above]
    rows = [_filled(row) for row in above]
    if separator == " " and rows and len(rows[-1]) != width:
        if len(rows[-1]) == width - 1 and kinds[:2] == ["date", "time"]:
            rows[-1].insert(0, rows[-1][0])
        else:
            return [""] * width, titles
    rows = [(row + [""] * width)[:width] for row in rows]
    if not rows or (width > 1 and not any(rows[-1][1:])):
        return [""] * width, titles
    depth = next(
        (depth for depth in (2, 3) if len(rows) >= depth and _is_stacked(rows[-depth:])), 1
    )
    headings = [" ".join(filter(None, parts)) for parts in zip(*rows[-depth:], strict=True)]
    used = [column for column, kind in enumerate(kinds) if kind != "empty"]
    if not headings[used[-1]] and all(headings[: len(used)]):
        # EnergyPlus can write empty cells that its header leaves out.
        named = dict(zip(used, headings, strict=False))
        headings = [named.get(column, "") for column in range(width)]
    return headings, titles[:-depth]


def _is_stacked(rows: list[list[str]]) -> bool:
    """Whether rows are one header: names, then units, and perhaps a row such as `Avg`."""
    names, units, *others = rows
    is_short = all(len(cell) <= 12 for row in (units, *others) for cell in row)
    has_unit = any(unit_in(cell) and len(cell) <= 5 for cell in units)
    is_wide = sum(map(bool, names)) >= sum(map(bool, units))
    return is_short and has_unit and is_wide and not _has_number(names)
