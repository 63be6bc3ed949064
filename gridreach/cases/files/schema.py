"""The JSON Schema of a case file, for editors, written from the models that validate one."""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gridreach.cases.registry import STUDIES, study_class

# To an editor's YAML, 20_000 is text.
_GROUPED = r"^[-+]?[0-9]+(_[0-9]+)+(\.[0-9]*)?$"
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
# Each side of a range, with its sign. An exclusive bound comes first, so that it wins a tie.
_SIDES = {
    1: ("gt", "exclusiveMinimum", "ge", "minimum"),
    -1: ("lt", "exclusiveMaximum", "le", "maximum"),
}


def case_schema() -> str:
    """The keys, types and ranges of every study. Rules that span keys are left to `check`."""
    classes = {name: study_class(name) for name in STUDIES}
    references, definitions = models_json_schema(
        [(kind, "validation") for kind in classes.values()],
        ref_template="#/definitions/{model}",
        schema_generator=_AsWritten,
    )
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A gridreach case",
        "type": "object",
        "required": ["study"],
        "properties": {"study": {"description": "Which study to run.", "enum": list(STUDIES)}},
        "allOf": [
            {
                "if": {"required": ["study"], "properties": {"study": {"const": name}}},
                "then": references[kind, "validation"],
            }
            for name, kind in classes.items()
        ],
        "definitions": _with_bounds(definitions["$defs"]),
    }
    return json.dumps(schema, indent=1) + "\n"


class _AsWritten(GenerateJsonSchema):
    """Describes what a file may hold, which is more than the types that it becomes."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def float_schema(self, schema: Any) -> dict[str, Any]:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": _GROUPED}

    def int_schema(self, schema: Any) -> dict[str, Any]:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": _GROUPED}

    def datetime_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": "string"}  # the format `date-time` would ask for a time zone

    def default_schema(self, schema: Any) -> dict[str, Any]:
        is_group = hasattr(schema.get("default"), "shorthand")  # its own keys have the defaults
        return self.generate_inner(schema["schema"]) if is_group else super().default_schema(schema)

    def model_schema(self, schema: Any) -> dict[str, Any]:
        keys = super().model_schema(schema) | {"type": ["object", "null"]}
        if (shorthand := schema["cls"].shorthand) is None:
            return keys
        return {"anyOf": [keys, self.generate_inner(TypeAdapter(shorthand).core_schema)]}


def _with_bounds(node: Any) -> Any:
    """Keep the tightest bound on each side, under the name that JSON Schema gives it.

    Pydantic leaves a bound that follows a validator under its own name, beside its type's.
    """
    if isinstance(node, dict):
        looser = []
        for sign, keys in _SIDES.items():
            looser += sorted(filter(node.__contains__, keys), key=lambda key: -sign * node[key])[1:]
        return {_BOUNDS.get(key, key): _with_bounds(node[key]) for key in node if key not in looser}
    return [_with_bounds(item) for item in node] if isinstance(node, list) else node
