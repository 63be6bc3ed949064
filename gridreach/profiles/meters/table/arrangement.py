"""Rearranging rows so that each has its own date, in a form that is understood."""

import re
from contextlib import suppress
from datetime import datetime
from functools import cache
from itertools import zip_longest
from typing import Any

from gridreach.errors import InputError
from gridreach.profiles.meters.table.sheet import (
    column_kinds,
    filled,
    has_content,
    kind_at,
    kind_of,
)
from gridreach.profiles.meters.timing.stamps import DATE
from gridreach.tables.cells import HEADER_SEARCH_ROWS, Rows
from gridreach.tables.workbooks import check_extent

_A_DATE = re.compile(rf"(?<![\d.])(?:{DATE})(?![\d.]?\d)")


def dated_rows(rows: Rows, time_format: str | None, notes: list[str]) -> Rows:
    """Rows with dates down a column, if they run across the top or stand above blocks."""
    if time_format:
        rows = _rewritten(rows, time_format)
    for number, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if sum(kind_of(cell) == "date" for cell in row) >= 2:
            if "date" in (kinds := column_kinds(rows[number + 1 :])):
                break
            over = [kind_at(row, column) for column, kind in enumerate(kinds) if kind == "number"]
            if over.count("date") >= max(2, len(over) - 2):
                return [*rows[:number], *_turned(rows[number:])]
    kinds = column_kinds(rows)
    if "date" in kinds or "number" not in kinds or len(kinds) < 2:
        return rows
    return _dated_by_block(rows, kinds, notes)


def _rewritten(rows: Rows, time_format: str) -> Rows:
    has_day, has_time, has_year = (
        bool(re.search(f"%[{codes}]", time_format)) for codes in ("djx", "HIX", "yYx")
    )
    form = ("%Y-%m-%d" if has_year else "%m/%d") * has_day + " %H:%M:%S%z" * has_time

    @cache
    def rewrite(cell: Any) -> Any:
        with suppress(ValueError, re.error):
            return datetime.strptime(str(cell).strip(), time_format).strftime(form).strip()
        return cell

    middle = rows[len(rows) // 2 :][:HEADER_SEARCH_ROWS]
    columns = {at for row in middle for at, cell in enumerate(row) if rewrite(cell) != cell}
    if not columns and "date" not in column_kinds(rows):
        raise InputError(f"no column is written as the time_format {time_format!r} says")
    return [
        [rewrite(cell) if at in columns else cell for at, cell in enumerate(row)] for row in rows
    ]


def _turned(rows: Rows) -> Rows:
    """Columns as rows. Of those before the first date, one that counts the day is the header."""
    rows = [row for row in rows if has_content(row)]
    check_extent(len(rows), max(map(len, rows)))
    columns = [list(column) for column in zip_longest(*rows)]
    first = next(at for at, column in enumerate(columns) if kind_of(column[0]) == "date")
    labels = [filled(column) for column in columns[:first]]
    counts = [
        column for column in labels if kind_at(column, len(column) // 2) in ("time", "number")
    ]
    header = counts[0] if counts else [" ".join(parts) for parts in zip(*labels, strict=True)]
    titles = [[" ".join(dict.fromkeys(column))] for column in labels if column not in counts]
    corner = [[cell] for cell in header[:1] if cell]
    return [*titles * bool(counts), *corner, ["Date", *header[1:]], *columns[first:]]


def _dated_by_block(rows: Rows, kinds: list[str], notes: list[str]) -> Rows:
    """Each reading takes the date in the title of its block, as a last column."""
    width, value = len(kinds), len(kinds) - 1 - kinds[::-1].index("number")
    dated: Rows = []
    dates: set[str | None] = set()
    date, counts = None, 0
    for row in rows:
        if kind_at(row, 0) == kinds[0] and kind_at(row, value) in ("number", "empty"):
            dated.append([*(row + [None] * width)[:width], date, *row[width:]])
            dates.add(date)
            counts += 1
            continue
        if len(found := set(_A_DATE.findall(" ".join(filled(row))))) == 1:
            date = found.pop()
        is_header = sum(map(bool, filled(row))) > 1 and kind_at(row, value) == "text"
        dated.append([*(row + [None] * width)[:width], "Date"] if is_header else row)
    if len(dates) > 1 and None not in dates:
        return dated
    if "time" not in kinds or None in dates:
        return rows
    column = kinds.index("time")
    if len({row[column] for row in dated if kind_at(row, column) == "time"}) < counts:
        return rows
    notes.append(f"The readings are taken to be of {date}, the date above them.")
    return dated
