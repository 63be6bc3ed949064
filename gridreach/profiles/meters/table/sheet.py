"""Finding the table of readings among titles and totals, by what its cells look like."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.timing.stamps import IS_DATE, IS_TIME
from gridreach.profiles.meters.units import is_unit, unit_in
from gridreach.tables.cells import TOTALS, Rows, header_key, is_rule
from gridreach.tables.numbers import CURRENCY, MISSING, looks_like_number
from gridreach.tables.workbooks import check_extent

SAMPLE_ROWS = 200
_TOTAL = re.compile(rf"\b({'|'.join(sorted(TOTALS))}|subtotal)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """The rows of readings, indexed by row number, with each column's heading and kind.

    A kind is `date`, `time`, `number`, `text` or `empty`. `titles` are the rows above the table.
    `labels` name each row's block, where the blocks have different headers.
    """

    cells: pd.DataFrame
    headings: list[str]
    kinds: list[str]
    titles: list[list[str]]
    separator: str
    labels: pd.Series | None

    @property
    def prose(self) -> str:
        """The titles, a line for each."""
        return "\n".join(map(" ".join, self.titles))

    def texts(self, column: int) -> pd.Series:
        """A column as trimmed text."""
        codes, distinct = pd.factorize(self.cells[column])
        texts = np.array([*(str(cell).strip() for cell in distinct), ""], object)
        return pd.Series(texts[codes], self.cells.index)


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


def sample_of(rows: list[Any]) -> list[Any]:
    """Rows from the latter part of a file, which is past its titles."""
    later = rows[len(rows) // 3 :]
    return later[:: max(1, len(later) // SAMPLE_ROWS)]


def kind_at(row: list[Any], column: int) -> str:
    """What a cell of a row looks like, even past the row's end."""
    return kind_of(row[column]) if len(row) > column else "empty"


def filled(row: list[Any]) -> list[str]:
    """A row as trimmed texts."""
    return ["" if cell is None or cell != cell else str(cell).strip() for cell in row]


def has_content(row: list[Any]) -> bool:
    """Whether any cell is more than a mark for a missing value."""
    return any(kind_of(cell) != "empty" for cell in row)


def has_number(row: list[Any]) -> bool:
    """Whether any cell is a number."""
    return any(kind_of(cell) == "number" for cell in row)


def column_kinds(rows: Rows) -> list[str]:
    """What most cells of each column look like."""
    sample = [row for row in sample_of(rows) if has_content(row)]
    counts = (Counter(map(kind_of, column)) for column in zip_longest(*sample))
    return [max(count, key=lambda kind: (kind != "empty", count[kind])) for count in counts]


def find_table(rows: Rows, separator: str, notes: list[str]) -> Sheet:
    """The table among the rows of a file."""
    check_extent(len(rows), max(map(len, rows), default=0))
    suffixes = _strip_units(rows)
    kinds = column_kinds(rows)
    if "number" not in kinds:
        raise InputError("no column of numbers was found")
    key = kinds.index("date" if "date" in kinds else "number")
    sample = [row for row in sample_of(rows) if has_content(row)]
    undated = sum(kind_at(row, key) == "empty" for row in sample)
    if kinds[key] == "date" and undated > len(sample) / 3:
        _fill_down(rows, key)
    first, last = _extent(rows, kinds, key)
    above = [filled(row) for row in rows[:first] if any(filled(row)) and not is_rule(row)]
    headings, titles = _headings(above, kinds, separator)
    cells = pd.DataFrame(rows[first : last + 1], range(first + 1, last + 2), dtype=object)
    cells = cells.reindex(columns=range(max(len(kinds), cells.shape[1])))
    skipped, headers = _not_readings(cells, above, kinds, key)
    if separator == "," and any(headings):
        width = max(len(above[-1]), *(at + 1 for at, name in enumerate(headings) if name))
        _refuse_wide_rows(cells[~skipped], width)
    numbers = [*cells.index[skipped], *range(last + 2, len(rows) + 1)]
    if left_out := [number for number in numbers if has_number(rows[number - 1])]:
        notes.append(f"These rows are not readings, and are left out: {listing(left_out)}.")
    labels = _block_labels(headers, headings, kinds, cells.index[~skipped]) if headers else None
    headings = [f"{name} {suffixes.get(at, '')}".strip() for at, name in enumerate(headings)]
    return Sheet(cells[~skipped], headings, kinds, titles, separator, labels)


def _strip_units(rows: Rows) -> dict[int, str]:
    """Move a unit that follows every value of a column, as in `10 kWh`, out of its cells.

    A sign of currency stays, and is only noted.
    """
    suffixes = {}
    for column, cell in enumerate(next((row for row in sample_of(rows) if has_content(row)), [])):
        if match := re.fullmatch(r"\s*[\d.,]+ ?([kM]?Wh?)\s*", str(cell), re.IGNORECASE):
            suffixes[column] = unit = match[1]
            for row in rows:
                if len(row) > column and re.match(r"\s*-?[\d.]", str(row[column])):
                    row[column] = str(row[column]).strip().removesuffix(unit)
        elif kind_of(cell) == "number" and (sign := CURRENCY.search(str(cell))):
            suffixes[column] = sign[0]
    return suffixes


def _fill_down(rows: Rows, key: int) -> None:
    """A date written once, as in a merged cell, holds for the rows below it."""
    date = None
    for row in rows:
        if (kind := kind_at(row, key)) != "empty":
            date = row[key] if kind == "date" else None
        elif date and len(row) > key and has_content(row) and not _is_total(row):
            row[key] = date


def _extent(rows: Rows, kinds: list[str], key: int) -> tuple[int, int]:
    """The first and last row of readings. A faulty reading at either end still counts as one."""
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"]

    def is_sound(row: list[Any]) -> bool:
        texts = sum(kind_at(row, column) in ("text", "time") for column in numbers)
        is_titled = kind_at(row, 0) == "text" != kinds[0]
        is_total = kinds[key] != "date" and _is_total(row)
        is_other = is_titled or is_total or texts > len(numbers) / 2
        return kind_at(row, key) == kinds[key] and not is_other

    def belongs(row: list[Any]) -> bool:
        if kinds[key] == "date":
            is_dated = kind_at(row, key) == "date" and kind_at(row, 0) == kinds[0]
            return is_dated and len(row) > numbers[0]
        is_marked_missing = any(filled(row)) and not has_content(row)
        is_flagged = len(row) > key and re.fullmatch(r"\s*[\d.]+ ?[A-Za-z*]\s*", str(row[key]))
        return is_marked_missing or bool(is_flagged)

    sound = (number for number, row in enumerate(rows) if is_sound(row))
    if (first := next(sound, None)) is None:
        raise InputError("no row of readings was found")
    last = len(rows) - 1
    while not (is_sound(rows[last]) or belongs(rows[last])):
        last -= 1
    while first and belongs(rows[first - 1]):
        first -= 1
    return first, last


def _not_readings(
    cells: pd.DataFrame, above: Rows, kinds: list[str], key: int
) -> tuple[pd.Series, dict[int, list[str]]]:
    """Totals, empty rows, and titles between blocks; and among those, any headers that differ."""
    keys = cells[key].fillna("").astype(str).str.strip()
    skipped = keys.isin([row[key] for row in above if len(row) > key and row[key]])
    skipped |= (keys == "") & (len(kinds) > 1)
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"]
    header, headers = list(filter(None, above[-1])) if above else [], {}
    wordy = cells[np.array([text[:1].isalpha() for text in keys])]
    if len(wordy) > len(cells) / 2:  # the dates begin with a word
        wordy = wordy[[not IS_DATE.fullmatch(text) for text in keys[wordy.index]]]
    for number, row in zip(wordy.index, wordy.to_numpy().tolist(), strict=True):
        found = {kind_at(row, column) for column in numbers}
        is_title = kinds[key] == "date" and kind_at(row, key) == "text" and "number" not in found
        is_repeated = bool(above) and above[-1][key : key + 1] == [keys[number]]
        if header and (is_repeated or (is_title and found == {"text"} and not skipped[number])):
            headers[number] = filled(row)
        skipped[number] |= is_title or bool(_TOTAL.search(keys[number]))
    is_same = all(header_key(row) == header_key(header) for row in headers.values())
    return skipped, {} if is_same else headers


def _block_labels(
    headers: dict[int, list[str]], headings: list[str], kinds: list[str], rows: pd.Index
) -> pd.Series:
    """Blocks such as `Delivered kWh` and `Received kWh` are named by their one heading."""
    column = kinds.index("number")
    labels = pd.Series({0: headings[column]} | {at: row[column] for at, row in headers.items()})
    labels = labels.groupby(labels.map(header_key)).transform("first")
    is_other = (labels.map(unit_in) != unit_in(labels[0])) & (labels != labels[0])
    if is_other.any() or kinds.count("number") > 1:
        number = labels.index[is_other][0] if is_other.any() else min(headers)
        raise InputError(f"row {number} is a header with other columns. Split the file there")
    headings[column] = ""
    return labels.reindex(rows, method="ffill")


def _refuse_wide_rows(cells: pd.DataFrame, width: int) -> None:
    for column in cells.columns[width:]:
        kinds = cells[column].dropna().map(kind_of)
        if len(rows := kinds.index[kinds == "number"]):
            raise InputError(
                f"row {rows[0]} has more numbers than the header has names. Look for a comma "
                "inside a number, and put such numbers in quotes"
            )


def _is_total(row: list[Any]) -> bool:
    return any(header_key(cell) in TOTALS for cell in row[:2])


def _headings(above: Rows, kinds: list[str], separator: str) -> tuple[list[str], Rows]:
    """The heading of each column, and the titles above them."""
    width, rows = len(kinds), [list(row) for row in above]
    if separator == " " and rows and len(rows[-1]) != width:
        if len(rows[-1]) != width - 1 or kinds[:2] != ["date", "time"]:
            return [""] * width, above
        rows[-1].insert(0, rows[-1][0])
    rows = [(row + [""] * width)[:width] for row in rows]
    if not rows or (width > 1 and not any(rows[-1][1:])):
        return [""] * width, above
    depths = (2, 3)[: len(rows) - 1]
    depth = next((depth for depth in depths if _is_stacked(rows[-depth:], kinds)), 1)
    headings = [" ".join(filter(None, parts)) for parts in zip(*rows[-depth:], strict=True)]
    used = [column for column, kind in enumerate(kinds) if kind != "empty"]
    if not headings[used[-1]] and all(headings[: len(used)]):
        # EnergyPlus can write empty cells that its header leaves out.
        named = dict(zip(used, headings, strict=False))
        headings = [named.get(column, "") for column in range(width)]
    return headings, above[:-depth]


def _is_stacked(rows: list[list[str]], kinds: list[str]) -> bool:
    """Whether rows are one header: names, then units over numbers, and perhaps `Avg`."""
    names, units, *others = rows
    is_short = all(
        len(cell) <= 12 or is_unit(cell) or re.search(r"(?i)yy|hh|^[(\[]", cell)
        for row in (units, *others)
        for cell in row
    )
    has_unit = any(is_unit(units[at]) for at, kind in enumerate(kinds) if kind == "number")
    is_wide = sum(map(bool, names)) >= sum(map(bool, units))
    return is_short and has_unit and is_wide and not has_number(names)
