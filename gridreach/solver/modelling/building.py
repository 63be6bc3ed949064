"""Quick ways to build large Pyomo models."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

Model: TypeAlias = pyo.ConcreteModel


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
