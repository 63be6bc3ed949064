"""The key `days`: a table, or how to cluster one."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridreach.profiles.days import ClusteredDays
from gridreach.tables import TableSource, WrittenTable, describe_source, table_source


def _days_source(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping | ClusteredDays):
        return ClusteredDays.model_validate(value, context=info.context)
    return table_source(value, info)


def _describe_days(value: Any) -> Any:
    return value.model_dump() if isinstance(value, ClusteredDays) else describe_source(value)


Days = Annotated[
    TableSource | ClusteredDays,
    PlainValidator(_days_source, json_schema_input_type=ClusteredDays | WrittenTable),
    PlainSerializer(_describe_days),
]
