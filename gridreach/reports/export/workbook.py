"""A result as one Excel workbook: the summary, then a sheet for each table."""

import io
import math
import re
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from gridreach.reports.text.wording import Summary, Tables, flattened

LIMIT_CELLS = 300_000
_EXCEL_COLUMNS = 16_384


def workbook_bytes(summary: Summary, tables: Tables) -> bytes:
    """The workbook. A table past `LIMIT_CELLS` is left to its CSV file, and says so."""
    stream = io.BytesIO()
    book = Workbook(stream, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"})
    others = flattened({key: value for key, value in summary.items() if key != "warnings"})
    rows = [*others.items(), *(("warning", text) for text in summary["warnings"])]
    _add_sheet(book, "summary", ["key", "value"], rows, width=40)
    for name, table in tables.items():
        if table.size > LIMIT_CELLS or table.shape[1] > _EXCEL_COLUMNS:
            _add_sheet(book, name, [f"This table is too large for a sheet; see {name}.csv."], [])
        else:
            _add_sheet(book, name, list(table), table.itertuples(index=False))
    book.close()
    return stream.getvalue()


def _add_sheet(book: Any, name: str, header: list[str], rows: Any, width: int = 11) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    for column, title in enumerate(header):
        sheet.set_column(column, column, max(width, len(title) + 2))
    for row, values in enumerate((header, *rows)):
        for column, value in enumerate(values):
            value = value.item() if isinstance(value, np.generic) else value
            if isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif isinstance(value, float | int) and math.isfinite(value):
                sheet.write_number(row, column, value)
            elif isinstance(value, pd.Timestamp):
                sheet.write_datetime(row, column, value)
            elif not pd.isna(value):
                # Never a formula; nor markup, which XlsxWriter takes text that ends so for.
                sheet.write_string(row, column, re.sub("</r>$", "</r> ", str(value)))
