"""Settings that name a file, or hold a table in its place."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationInfo

from gridreach.tables.columns import TableSource

# As a case file gives one.
WrittenTable = str | list[dict[str, Any]]


def locate(path: str | Path, info: ValidationInfo) -> Path:
    """Resolve a path against the case file's folder, or else the working folder."""
    folder = (info.context or {}).get("folder", Path())
    if isinstance(path, str) and "\\" in path:
        path = PureWindowsPath(path).as_posix()
    return (folder / Path(path).expanduser()).absolute()


def table_source(value: Any, info: ValidationInfo) -> TableSource:
    """Accept a path, a DataFrame, or a list of rows."""
    if isinstance(value, str | Path):
        return locate(value, info)
    if isinstance(value, pd.DataFrame):
        return value.copy()
    if isinstance(value, list) and all(isinstance(row, Mapping) for row in value):
        return value
    raise ValueError(f"needs the path of a table, or a list of rows, not {value!r:.60}")


def describe_source(value: Any) -> Any:
    """A source as the summary of a result records it."""
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, pd.DataFrame):
        frame = value if value.index.name in (None, *value) else value.reset_index()
        return frame.astype(object).where(frame.notna(), None).to_dict("records")
    return str(value) if isinstance(value, Path) else value


Table = Annotated[
    TableSource,
    PlainValidator(table_source, json_schema_input_type=WrittenTable),
    PlainSerializer(describe_source),
]
