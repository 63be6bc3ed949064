"""The one reader of Excel workbooks, with the limits that keep a small file from filling memory."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridreach.errors import InputError
from gridreach.feedback import progress

UNPACKED_LIMIT_MB = 200
LIMIT_CELLS = 50_000_000
_LIMIT_ROWS = 1_048_576

Rows = list[list[Any]]


class Percentage(float):
    """A fraction that its sheet shows as a percentage."""


def is_workbook(data: bytes, path: Path) -> bool:
    """Whether a file is an .xlsx workbook, whatever its name."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: old or encrypted Excel files are not read. Save it as .xlsx")
    return data.startswith(b"PK\x03\x04")


def check_extent(rows: int, columns: int) -> None:
    """Refuse a table that one far cell would make too large to hold."""
    if rows * columns > LIMIT_CELLS:
        raise InputError(
            f"{rows:,} rows by {columns:,} columns is past the limit of {LIMIT_CELLS:,} cells. "
            "Delete any stray cells far from the table"
        )


def read_sheets(data: bytes, path: Path, hidden: bool = False) -> dict[str, Rows]:
    """The rows of each visible sheet, or of every one, without the empty cells that end them."""
    import openpyxl

    try:
        has_formulas = _has_formulas(data)
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        sheets, cells = {}, 0
        for sheet in progress(values.worksheets, f"Reading {path.name}"):
            if hidden or sheet.sheet_state == "visible":
                rows = _sheet_rows(sheet, formulas and formulas[sheet.title])
                sheets[sheet.title], cells = _within_limits(rows, sheet.title, cells)
        return sheets
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except zipfile.BadZipFile:
        raise InputError(f"{path}: this workbook is damaged. Save it again as .xlsx") from None
    except Exception as error:  # openpyxl has no error type of its own
        raise InputError(f"{path}: not a readable workbook ({error}). Save it as .xlsx") from None


def _has_formulas(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_mb = sum(member.file_size for member in archive.infolist()) / 1e6
        if unpacked_mb > UNPACKED_LIMIT_MB:
            raise InputError(
                f"unpacks to {unpacked_mb:,.0f} MB, past the limit of {UNPACKED_LIMIT_MB} MB. "
                "Save a table as CSV, or a network as JSON"
            )
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        return any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in parts)


def _sheet_rows(values: Any, formulas: Any) -> Iterator[tuple[Any, ...]]:
    """The cells of each row, and what is written in them."""
    values.reset_dimensions()
    if formulas:
        formulas.reset_dimensions()
        yield from zip(values.iter_rows(), formulas.values, strict=True)
    else:
        yield from ((row, None) for row in values.iter_rows())


def _within_limits(source: Iterator[tuple[Any, ...]], title: str, cells: int) -> tuple[Rows, int]:
    """The values of a sheet, and the count of cells in it and in those before it."""
    from openpyxl.utils import get_column_letter

    rows: Rows = []
    width = last = padded = 0
    for number, (row, written) in enumerate(source, start=1):
        values = list(map(_value, row, written or [None] * len(row))) if row else []
        padded += len(values)
        while values and values[-1] is None:
            values.pop()
        if values:
            width, last = max(width, len(values)), number
        if cells + max(last * width, padded) > LIMIT_CELLS or number > _LIMIT_ROWS:
            corner = f"{get_column_letter(max(width, len(row), 1))}{number}"
            raise InputError(
                f"the sheet {title} reaches to {corner}, past the limit of {LIMIT_CELLS:,} cells. "
                "Delete any stray cells far from the table"
            )
        rows.append(values)
    return rows[:last], cells + max(last * width, padded)


def _value(cell: Any, written: Any) -> Any:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return written if cell.data_type == "n" else None
    is_percentage = type(value) in (int, float) and cell.has_style and "%" in cell.number_format
    return Percentage(value) if is_percentage else value
