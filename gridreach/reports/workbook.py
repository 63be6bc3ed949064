"""A result as one Excel workbook: the summary, then a sheet for each table."""

import math
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from gridreach.reports.wording import Summary, Tables, flattened

LIMIT_CELLS = 300_000
_EXCEL_COLUMNS = 16_384


def write_workbook(summary: Summary, tables: Tables, path: Path) -> None:
    """Write the workbook. A table past `LIMIT_CELLS` is left to its CSV file, and says so."""
    book = Workbook(write_only=True)
    others = flattened({key: value for key, value in summary.items() if key != "warnings"})
    rows = [*others.items(), *(("warning", text) for text in summary["warnings"])]
    _add_sheet(book, "summary", ["key", "value"], rows, width=40)
    for name, table in tables.items():
        if table.size > LIMIT_CELLS or table.shape[1] > _EXCEL_COLUMNS:
            _add_sheet(book, name, [f"This table is too large for a sheet; see {name}.csv."], [])
        else:
            _add_sheet(book, name, list(table), table.itertuples(index=False))
    book.save(path)


def _add_sheet(book: Any, name: str, header: list[str], rows: Any, width: int = 11) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for position, title in enumerate(header, start=1):
        sheet.column_dimensions[get_column_letter(position)].width = max(width, len(title) + 2)
    for row in (header, *rows):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    cell.data_type = "s"  # never a formula, whatever it starts with
    return cell
