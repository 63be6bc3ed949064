"""Result tables as CSV files that a spreadsheet opens safely and that read back exactly."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api import types

from gridreach.errors import InputError
from gridreach.text import read_bytes

_LIMIT_MB = 2000
# A spreadsheet takes these for the start of a formula. The apostrophe is how we escape them.
_NEEDS_ESCAPE = re.compile(r"\s*[=+\-@]|['\t\r\n]")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d*")
_TYPES = {"number": "float64", "integer": "int64", "flag": "bool", "text": "object"}


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """What each column holds. `label` is a mix of whole numbers and text."""
    return {str(name): _kind(column) for name, column in table.items()}


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8, with a byte-order mark only where Excel needs it to show the text."""
    escaped = table.copy()
    for name in table.select_dtypes(object):
        # `map` would turn whole numbers among empty cells into floats.
        escaped[name] = pd.Series([*map(_escape, table[name])], table.index, object)
    text = escaped.rename(columns=_escape).to_csv(index=False, lineterminator="\r\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def read_csv(path: Path, kinds: dict[str, str], rows: int) -> pd.DataFrame:
    """Read what `csv_bytes` gave, and refuse a file that has since lost rows or columns."""
    data = read_bytes(path, _LIMIT_MB)
    try:
        table = pd.read_csv(
            io.BytesIO(data),
            dtype={_escape(name): _TYPES.get(kind, "object") for name, kind in kinds.items()},
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip",
        ).rename(columns=_unescape)
    except ValueError:
        table = pd.DataFrame()
    if list(table) != list(kinds) or len(table) != rows:
        raise InputError(
            f"{path} has changed since it was saved. Restore it, or run the study again"
        )
    for name, kind in kinds.items():
        if kind == "time":
            table[name] = pd.to_datetime(table[name], format="ISO8601")
        elif kind in ("text", "label"):
            values = [_restore(cell, kind) for cell in table[name]]
            table[name] = pd.Series(values, dtype=object)
    return table


def _kind(column: pd.Series) -> str:
    if types.is_bool_dtype(column):
        return "flag"
    if types.is_integer_dtype(column):
        return "integer"
    if types.is_float_dtype(column):
        return "number"
    if types.is_datetime64_dtype(column):
        return "time"
    return "label" if any(map(types.is_integer, column)) else "text"


def _escape(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NEEDS_ESCAPE.match(value) else value


def _unescape(text: str) -> str:
    return text.removeprefix("'")


def _restore(cell: Any, kind: str) -> Any:
    if not isinstance(cell, str):
        return None
    return int(cell) if kind == "label" and _WHOLE_NUMBER.fullmatch(cell) else _unescape(cell)
