"""From a file to rows of cells, with the header found among any title rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gridreach.errors import InputError
from gridreach.tables.workbooks import Rows, is_workbook, read_sheets
from gridreach.text import decode, naming, read_bytes

LIMIT_MB = 50
HEADER_SEARCH_ROWS = 30
TOTALS = {"total", "totals", "grand_total", "sum", "summe", "gesamt"}


class Cells(NamedTuple):
    """The rows of a file, the position of its header, and its separator if it has one."""

    rows: Rows
    header_at: int
    separator: str


def header_key(cell: object) -> str:
    """A header in our spelling: `Max (MW)` becomes `max_mw`."""
    return "" if cell is None else re.sub(r"[\W_]+", "_", str(cell).lower()).strip("_")


def is_rule(row: list[Any]) -> bool:
    """Whether a row is a line drawn under a header, as database tools print one."""
    cells = [str(cell) for cell in row if cell is not None and str(cell).strip()]
    return bool(cells) and all(re.fullmatch(r"[\s:+]*[-=]{3}[-=\s:+]*", cell) for cell in cells)


def read_cells(path: Path, names: Collection[str]) -> Cells:
    """The cells of a file. Its header is the row with the most of `names`."""
    data = read_bytes(path, LIMIT_MB)
    readings: Iterator[tuple[str, Rows]]
    if is_workbook(data, path):
        readings = (("", rows) for rows in read_sheets(data, path).values())
    else:
        readings = _splits(decode(data, path), path)
    best_score, best = 0, None
    for separator, rows in readings:
        for position, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
            score = len({header_key(cell) for cell in row} & set(names))
            if score > best_score:
                best_score, best = score, Cells(rows, position, separator)
    if best is None:
        raise InputError(f"{path}: no header row was found. Name the columns {', '.join(names)}")
    return best


def split_rows(text: str, separator: str) -> Rows:
    """The cells of a text, which may be quoted."""
    try:
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{error}. Look for a quote that is not closed") from None


def _splits(text: str, path: Path) -> Iterator[tuple[str, Rows]]:
    """The text as split by each separator that its first lines use."""
    lines = text.split("\n")
    start = "\n".join(lines[:HEADER_SEARCH_ROWS])
    for separator in [mark for mark in ",;\t|" if mark in start] or [","]:
        with naming(path):
            yield separator, split_rows(text, separator)
    yield " ", [line.split() for line in lines]
