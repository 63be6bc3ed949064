"""The base of every validated group of settings, and the value types that they share."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from gridreach.errors import InputError, suggestion

Item = TypeVar("Item")
_GIVEN = "__pydantic_fields_set__"


class OrElse:
    """Tells the JSON Schema of a type what else its validator takes. By default, one item."""

    def __init__(self, *kinds: Any) -> None:
        self._kinds = kinds

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        own = handler(core)
        others = [handler(TypeAdapter(kind).core_schema) for kind in self._kinds]
        return {"anyOf": [own, *(others or [own["items"]])]}


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"needs a number, not {str(value).lower()}")
    if isinstance(value, str) and re.fullmatch(r"0\d+", value):
        # The list [20,000] would otherwise be read as 20 and 0.
        raise ValueError(f"{value} has a leading zero; write numbers without thousands separators")
    return value.item() if isinstance(value, np.generic) else value


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        remedy = f"; write {value:g} % as {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"must be a fraction from 0 to 1, not {value:g}{remedy}")
    return value


def _label(value: Any) -> int | str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"needs a whole number or a name, not {value!r}")
    return value


def _several(value: Any) -> Any:
    if value is None:
        return []
    is_one = isinstance(value, str | Mapping | BaseModel) or not np.iterable(value)
    return [value] if is_one else value


def _distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"lists {value} twice; give each value once")
        seen.add(value)
    if not values:
        raise ValueError("needs at least one value")
    return values


def _text_keys(value: Any) -> Any:
    return (
        {str(name): item for name, item in value.items()} if isinstance(value, Mapping) else value
    )


# For a mapping by name, in which a user may well write a name such as 2017.
Named = BeforeValidator(_text_keys)
Number = Annotated[float, BeforeValidator(_plain_number), Field(allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Fraction = Annotated[
    Number, AfterValidator(_fraction), Field(json_schema_extra={"minimum": 0, "maximum": 1})
]
Whole = Annotated[int, BeforeValidator(_plain_number), Field(ge=0)]
Label = Annotated[int | str, PlainValidator(_label, json_schema_input_type=int | str)]
Several = Annotated[list[Item], BeforeValidator(_several), OrElse()]
Distinct = Annotated[Several[Item], AfterValidator(_distinct)]

_ONE_NUMBER = TypeAdapter(NonNegative)
_NUMBERS_BY_LABEL = TypeAdapter(dict[Label, NonNegative])


def _number_or_mapping(value: Any) -> Any:
    """Chosen by the value's shape, so that an error speaks of that shape alone."""
    if hasattr(value, "items"):
        return _NUMBERS_BY_LABEL.validate_python(dict(value.items()))
    return None if value is None else _ONE_NUMBER.validate_python(value)


NumberOrMapping = Annotated[
    float | dict[int | str, float] | None,
    PlainValidator(_number_or_mapping, json_schema_input_type=float | dict[str, float] | None),
]


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys, from a case file or from Python."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, use_attribute_docstrings=True
    )

    shorthand: ClassVar[Any] = None
    """What a case may give in place of these keys, for the JSON Schema."""

    if not TYPE_CHECKING:

        def __init__(self, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                location, cause = first_fault(error)
                where = key_path([type(self).__name__, *location])
                raise InputError(f"{where}: {cause}") from None

        # Keeps pydantic from calling this for nested settings, which would lose the key's path.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def of(cls, value: Any) -> Self:
        """These settings from an argument: themselves, their keys, or None for the defaults."""
        try:
            return cls.model_validate(value)
        except ValidationError as error:
            location, cause = first_fault(error)
            raise InputError(f"{key_path([cls.__name__, *location])}: {cause}") from None

    def idle_keys(self) -> set[str]:
        """The keys, or dotted keys below them, that the others leave with no part to play."""
        return set()

    def __getstate__(self) -> dict[Any, Any]:
        """The order of a set changes from run to run, and a fingerprint of settings must not."""
        return super().__getstate__() | {_GIVEN: sorted(self.model_fields_set)}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state | {_GIVEN: set(state[_GIVEN])})

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if values is None:
            return {}
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                context = {"key": str(key), "remedy": suggestion(key, cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key; {remedy}", context)
        return values


def first_fault(error: ValidationError) -> tuple[list[int | str], str]:
    """Where the first fault lies, as a list of keys, and its cause in plain words."""
    fault = error.errors()[0]
    location, context = list(fault["loc"]), fault.get("ctx", {})
    match fault["type"]:
        case "unknown_key":
            return [*location, context["key"]], fault["msg"]
        case "value_error":
            return location, str(context["error"])
        case "missing":
            return location, "this key is required; add it"
        case "model_type":
            return location, f"needs keys and values, not {fault['input']!r:.60}"
    cause = fault["msg"].replace("Input should", "must")
    return location, f"{cause}, not {fault['input']!r:.60}"


def key_path(location: Sequence[int | str]) -> str:
    """Write a location as `events.availability[0]`."""
    parts = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in location)
    return "".join(parts).lstrip(".")


def idle_if(groups: Mapping[str, Any]) -> set[str]:
    """The keys of each group, parted by spaces, whose condition holds."""
    return {key for keys, holds in groups.items() if holds for key in keys.split()}
