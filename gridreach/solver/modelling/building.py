"""Quick ways to build large Pyomo models."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

Model: TypeAlias = pyo.ConcreteModel


def weighted_sum(weights: Iterable[float], variables: Iterable[Any]) -> Any:
    """A long sum of weights times variables, without the terms of weight zero."""
    terms = zip(map(float, weights), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
