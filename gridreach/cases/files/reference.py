"""The reference of every case key, written from the models that validate them."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gridreach.cases.registry import STUDIES, study_class

_HEADING = """\
# Case keys

Generated from the models that validate a case, by `python -m gridreach.cases.files.reference`.
In Python, a heading is the name of a class and its keys are the arguments. A mapping may stand for
any nested class.
"""


def key_reference() -> str:
    """A Markdown table for each study, and then one for each group of settings."""
    queue, sections = [study_class(name) for name in STUDIES], []
    for model in queue:
        rows = ["| key | default | meaning |", "| --- | --- | --- |"]
        for name, field in model.model_fields.items():
            groups = list(dict.fromkeys(_groups(field.annotation)))
            queue += [group for group in groups if group not in queue]
            links = [f"See [{group.__name__}](#{group.__name__.lower()})." for group in groups]
            meaning = " ".join([*(field.description or "").split(), *links])
            rows.append(f"| `{name}` | {_default(field)} | {meaning} |")
        about = " ".join((model.__doc__ or "").split())
        sections.append("\n".join([f"## {model.__name__}", "", about, "", *rows, ""]))
    return "\n".join([_HEADING, *sections])


def _groups(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _groups(argument)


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
