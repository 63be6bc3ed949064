"""An `AlgebraicModel` written as a Pyomo model, with each family under its own name."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from gridreach.solver.modelling.algebra import Relation
from gridreach.solver.modelling.linear import NONE, Family, Sum
from gridreach.solver.modelling.model import AlgebraicModel


class PyomoWriter:
    """`variables` has the Pyomo object of each column, and `constraints` that of each row.

    Columns and rows that a search added are `added_variable` and `added_constraint`. With
    `is_open`, the model's open expressions are Pyomo `Expression`s, which a user can add to.
    """

    def __init__(self, linear: AlgebraicModel, name: str, is_open: bool = False) -> None:
        self._linear, self.model = linear, pyo.ConcreteModel(name)
        self.variables: list[Any] = [None] * len(linear.lower)
        self.constraints: dict[int, Any] = {}
        with PauseGC():
            families = _with_rest(linear.variable_families, len(linear.lower), "added_variable")
            openings = linear.openings if is_open else {}
            for name, family in families.items():
                if name not in openings:
                    self._add_variables(name, family)
            for name in openings:
                self._add_expressions(name, families[name])
            rows = len(linear.row_lower)
            for name, family in _with_rest(
                linear.constraint_families, rows, "added_constraint"
            ).items():
                self._add_constraints(name, family)

    def total(self, quantity: Sum) -> Any:
        """A sum of columns as a Pyomo expression."""
        return (
            _weighted_sum(quantity.padded(len(self.variables)), self.variables) + quantity.constant
        )

    def add_definitions(self) -> dict[str, list[Any]]:
        """Write each definition as a variable, which `NAME_is` defines. Gives the variables."""
        found = {}
        with PauseGC():
            for name, (expression, where, lower, upper) in self._linear.definitions.items():
                family = Family(expression.axes, np.where(where, 0, NONE))
                found[name] = variables = self._add(name, pyo.Var, family)
                rows = self._add(f"{name}_is", pyo.Constraint, family, is_dense=False)
                cells = np.flatnonzero(where)
                sums = self._sums(
                    expression.matrix(len(self.variables))[cells],
                    expression.constant.ravel()[cells],
                )
                bounds = zip(_finite(lower[where]), _finite(upper[where]), strict=True)
                for index, variable, total, both in zip(
                    family.indices(), variables, sums, bounds, strict=True
                ):
                    variable.bounds, rows[index] = both, variable == total
        return found

    def rows(self, relation: Relation) -> Iterator[tuple[Any, ...]]:
        """Each cell of a relation, as Pyomo takes a constraint."""
        body, lower, upper = relation
        sums = self._sums(body.matrix(len(self.variables)), np.zeros(lower.size))
        return map(_bounded, sums, _finite(lower.ravel()), _finite(upper.ravel()))

    def _add(self, name: str, kind: Any, family: Family, is_dense: bool = True) -> Any:
        """Add a component. Gives its members if it `is_dense`, and else the component."""
        indices = family.indices()
        self.model.add_component(name, component := kind(indices) if family.axes else kind())
        return [component[index] for index in indices] if is_dense else component

    def _add_variables(self, name: str, family: Family) -> None:
        linear, columns = self._linear, family.members
        bounds = zip(_finite(linear.lower[columns]), _finite(linear.upper[columns]), strict=True)
        variables = self._add(name, pyo.Var, family)
        for column, variable, both in zip(columns.tolist(), variables, bounds, strict=True):
            self.variables[column], variable.bounds = variable, both
            if linear.integer[column]:
                variable.domain = pyo.Binary if both == (0, 1) else pyo.Integers

    def _add_expressions(self, name: str, family: Family) -> None:
        stated, cells = self._linear.openings[name], np.flatnonzero(family.numbers != NONE)
        sums = self._sums(stated.matrix(len(self.variables))[cells], stated.constant.ravel()[cells])
        named = self._add(name, pyo.Expression, family)
        for column, expression, total in zip(family.members.tolist(), named, sums, strict=True):
            expression.set_value(total)
            self.variables[column] = expression

    def _add_constraints(self, name: str, family: Family) -> None:
        linear, rows = self._linear, family.members
        component = self._add(name, pyo.Constraint, family, is_dense=False)
        sums = self._sums(linear.rows(rows), np.zeros(len(rows)))
        sides = _finite(linear.row_lower[rows]), _finite(linear.row_upper[rows])
        for index, row, body, lower, upper in zip(
            family.indices(), rows.tolist(), sums, *sides, strict=True
        ):
            if lower is not None or upper is not None:
                component[index] = _bounded(body, lower, upper)
                self.constraints[row] = component[index]

    def _sums(self, matrix: sparse.csr_array, constants: np.ndarray) -> Iterator[Any]:
        starts, weights = matrix.indptr.tolist(), matrix.data.tolist()
        members = [self.variables[column] for column in matrix.indices.tolist()]
        for start, end, constant in zip(starts, starts[1:], constants.tolist(), strict=False):
            terms = weights[start:end], members[start:end]
            if all(one.is_variable_type() for one in terms[1]):
                total = _weighted_sum(*terms)
            else:
                total = sum(weight * one for weight, one in zip(*terms, strict=True))
            yield total + constant if constant else total


def _weighted_sum(weights: Iterable[float], variables: Iterable[Any]) -> Any:
    """A long sum of weights times variables, without the terms of weight zero."""
    terms = zip(map(float, weights), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])


def _with_rest(families: dict[str, Family], count: int, name: str) -> dict[str, Family]:
    """The families, and one more for any columns or rows that are in none."""
    named = [family.members for family in families.values()]
    rest = np.setdiff1d(np.arange(count), np.concatenate(named), assume_unique=True)
    return families | ({name: Family([rest.tolist()], rest)} if len(rest) else {})


def _bounded(body: Any, lower: float | None, upper: float | None) -> tuple[Any, ...]:
    return (body, lower) if lower == upper else (lower, body, upper)


def _finite(bounds: np.ndarray) -> list[float | None]:
    return [bound if math.isfinite(bound) else None for bound in bounds.tolist()]
