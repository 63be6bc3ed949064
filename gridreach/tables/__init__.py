"""The one way to read a table that a user typed: CSV, text, Excel or a DataFrame."""

from gridreach.tables.cells import header_key
from gridreach.tables.columns import (
    Column,
    TableSource,
    label_key,
    labelled,
    read_table,
    row_error,
    without_fillers,
)
from gridreach.tables.source import Table, WrittenTable, describe_source, locate, table_source

__all__ = [
    "Column",
    "Table",
    "TableSource",
    "WrittenTable",
    "describe_source",
    "header_key",
    "label_key",
    "labelled",
    "locate",
    "read_table",
    "row_error",
    "table_source",
    "without_fillers",
]
