"""What the cells, rows and columns of a meter file look like."""

from collections import Counter
from typing import Any

from gridreach.profiles.meters.timing.stamps import IS_DATE, IS_TIME
from gridreach.tables.cells import Rows
from gridreach.tables.numbers import MISSING, looks_like_number

SAMPLE_ROWS = 200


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


def _column_kind(rows: Rows, column: int) -> str:
    counts = Counter(kind_of(row[column]) for row in rows if len(row) > column)
    del counts["empty"]
    return counts.most_common(1)[0][0] if counts else "empty"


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
    return [_column_kind(sample, column) for column in range(max(map(len, sample), default=0))]
