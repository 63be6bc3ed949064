"""The reference of every case key, written from the models that validate them."""

import json
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gridreach.cases.files.schema import case_schema
from gridreach.cases.registry import STUDIES, study_class

_HEADING = """\
# Case keys

Generated from the models that validate a case, by `python -m gridreach.cases.files.reference`.
In Python, a heading is the name of a class and its keys are the arguments. A mapping may stand for
any nested class. Limits on the size of a whole study are on its own page.
"""
_BOUNDS = {
    "minimum": "≥ {:,.8g}",
    "exclusiveMinimum": "> {:,.8g}",
    "maximum": "≤ {:,.8g}",
    "exclusiveMaximum": "< {:,.8g}",
}


def key_reference() -> str:
    """A Markdown table for each study, and then one for each group of settings."""
    queue, sections = [study_class(name) for name in STUDIES], []
    schemas = json.loads(case_schema())["definitions"]
    for model in queue:
        rows = ["| key | default | allowed | meaning |", "| --- | --- | --- | --- |"]
        keys = schemas[model.__name__].get("anyOf", [schemas[model.__name__]])[0]["properties"]
        for name, field in model.model_fields.items():
            groups = list(dict.fromkeys(_groups(field.annotation)))
            queue += [group for group in groups if group not in queue]
            links = [f"See [{group.__name__}](#{group.__name__.lower()})." for group in groups]
            meaning = " ".join([*(field.description or "").split(), *links])
            rows.append(f"| `{name}` | {_default(field)} | {_allowed(keys[name])} | {meaning} |")
        about = " ".join((model.__doc__ or "").split())
        sections.append("\n".join([f"## {model.__name__}", "", about, "", *rows, ""]))
    return "\n".join([_HEADING, *sections])


def _groups(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _groups(argument)


def _allowed(schema: dict[str, Any]) -> str:
    """The choices, bounds and lengths that validation enforces, at any depth but a group's."""
    said = [", ".join(f"`{choice}`" for choice in schema["enum"])] if "enum" in schema else []
    bounds = [form.format(schema[key]) for key, form in _BOUNDS.items() if key in schema]
    said += [" and ".join(bounds)]
    inner = [*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")]
    said += [part for one in inner if isinstance(one, dict) for part in _allowed(one).split("; ")]
    said += [
        f"up to {schema[key]:,} items" for key in ("maxItems", "maxProperties") if key in schema
    ]
    return "; ".join(dict.fromkeys(filter(None, said)))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value == {} or isinstance(value, BaseModel):
        return ""
    if isinstance(value, list) and len(value) > 6:
        return f"{len(value)} values"
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


if __name__ == "__main__":
    print(key_reference(), end="")
