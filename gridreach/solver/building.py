"""Quick ways to build and copy large Pyomo models."""

import gc
import io
import pickle
from collections.abc import Iterable, Mapping, MappingView
from types import FunctionType, GeneratorType
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import initializer
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from gridreach.errors import InputError
from gridreach.libraries import is_known

Model: TypeAlias = pyo.ConcreteModel
_RULES = (GeneratorType, initializer.IndexedCallInitializer, initializer.ScalarCallInitializer)


def weighted_sum(weights: Iterable[float], variables: Iterable[Any]) -> Any:
    """A long sum of weights times variables, without the terms of weight zero."""
    terms = zip(map(float, weights), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])


def bounded_variables(bounds: Mapping[Any, tuple[float, float]]) -> Any:
    """One continuous variable for each key of `bounds`, between its pair of values."""

    def bounds_of(model: Any, *index: Any) -> tuple[float, float]:
        lower, upper = bounds[index if len(index) > 1 else index[0]]
        return float(lower), float(upper)

    return pyo.Var(list(bounds), bounds=bounds_of)


def frozen(holder: Any) -> bytes:
    """An object that holds built models, for `thawed` to make copies of in any process."""
    stream = io.BytesIO()
    try:
        with PauseGC():
            _WithoutRules(stream).dump(holder)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the model cannot be copied ({error}). Keep only Pyomo components on it"
        ) from None
    return stream.getvalue()


def thawed(data: bytes) -> Any:
    """A new copy of what was `frozen`."""
    gc.collect()  # a model is full of cycles, so the last copy would linger
    with PauseGC():
        return pickle.loads(data)


class _WithoutRules(pickle.Pickler):
    """A built model has no more use for its rules, which may be a user's own functions."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, MappingView):
            return list, (list(value),)  # type: ignore[call-overload]
        if isinstance(value, FunctionType):
            is_named = is_known(value) and "<" not in value.__qualname__
            return NotImplemented if is_named else (type(None), ())
        return (type(None), ()) if isinstance(value, _RULES) else NotImplemented
