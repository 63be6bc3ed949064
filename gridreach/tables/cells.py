"""From a file to rows of cells, with the header found among any title rows."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gridreach.errors import InputError
from gridreach.text import decode, read_bytes

LIMIT_MB = 50
HEADER_SEARCH_ROWS = 30
TOTALS = {"total", "totals", "grand_total", "sum", "summe", "gesamt"}

Rows = list[list[Any]]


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


def check_workbook_size(data: bytes, path: Path, limit_mb: float) -> None:
    """Refuse a workbook that is damaged or unpacks to more than `limit_mb`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked_mb = sum(member.file_size for member in archive.infolist()) / 1e6
    except zipfile.BadZipFile:
        raise InputError(f"{path}: this workbook is damaged. Save it again as .xlsx") from None
    if unpacked_mb > limit_mb:
        raise InputError(
            f"{path}: unpacks to {unpacked_mb:,.0f} MB, past the limit of {limit_mb:g} MB"
        )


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
        try:
            yield separator, split_rows(text, separator)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    yield " ", [line.split() for line in lines]


def is_workbook(data: bytes, path: Path) -> bool:
    """Whether a file is an .xlsx workbook, whatever its name."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: old or encrypted Excel files are not read. Save it as .xlsx")
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, path: Path) -> dict[str, Rows]:
    """The rows of each visible sheet of a workbook."""
    import openpyxl

    check_workbook_size(data, path, 4 * LIMIT_MB)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in parts)
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        return {
            sheet.title: list(_sheet_rows(sheet, formulas and formulas[sheet.title]))
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }
    except Exception as error:  # openpyxl has no error type of its own
        raise InputError(f"{path}: not a readable workbook ({error}). Save it as .xlsx") from None


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    values.reset_dimensions()
    if not formulas:
        yield from map(list, values.values)
        return
    formulas.reset_dimensions()
    for row, written in zip(values.iter_rows(), formulas.values, strict=True):
        # A formula that was never calculated must not pass for an empty cell.
        yield [
            formula if cell.value is None and cell.data_type == "n" else cell.value
            for cell, formula in zip(row, written, strict=True)
        ]
