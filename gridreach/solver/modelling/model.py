"""A linear model that is stated in equations over labelled arrays."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridreach.solver.modelling.algebra import STEP, Expression, Relation, spread
from gridreach.solver.modelling.linear import NONE, Family, LinearModel


class Definition(NamedTuple):
    """An expression that is read like a variable, in the cells `where` it exists.

    Its bounds follow from the model's other constraints.
    """

    expression: Expression
    where: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class AlgebraicModel(LinearModel):
    """Variables and defined expressions are attributes, as in `model.charge_mw`.

    `opened` says, by name, which cells of an `open` expression a user has taken over.
    """

    def __init__(self, opened: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.definitions: dict[str, Definition] = {}
        self.openings: dict[str, Expression] = {}
        self.parts: dict[str, set[str]] = {}
        self._opened = dict(opened or {})

    def __getattr__(self, name: str) -> Expression:
        if name in vars(self).get("definitions", ()):
            return self.definitions[name].expression
        if name in vars(self).get("variable_families", ()):
            axes, columns = self.variable_families[name]
            return Expression.of_columns(columns, tuple(axes))
        raise AttributeError(name)

    def variable(
        self,
        name: str,
        *axes: pd.Index,
        lower: Any = 0.0,
        upper: Any = math.inf,
        where: Any = True,
        binary: bool = False,
    ) -> Expression:
        """Add a variable in each cell of some axes `where` it can be other than zero."""
        steps = [pd.Series(range(len(axis)), axis) for axis in axes if axis.name == STEP]
        data = lower, 1.0 if binary else upper, where, steps[0] if steps else NONE
        columns = self.variables(name, axes, *(spread(one, axes) for one in data))
        self.integer[columns[columns != NONE]] = binary
        return Expression.of_columns(columns, axes)

    def variables_together(self, axis: pd.Index, *names: str) -> list[Expression]:
        """Add variables whose columns alternate. That order decides between equal optima."""
        count = len(axis) * len(names)
        columns = self.add_columns(np.zeros(count), np.full(count, math.inf)).reshape(len(axis), -1)
        for name, own in zip(names, columns.T, strict=True):
            self.variable_families[name] = Family((axis,), own)
        return [getattr(self, name) for name in names]

    def constrain(self, name: str, relation: Relation, where: Any = True) -> np.ndarray:
        """Add a family of constraints, and give its rows."""
        body, lower, upper = relation
        where = spread(where, body.axes)
        rows = self.constraints(name, body.axes, lower=lower, upper=upper, where=where)
        self.add(rows.ravel()[body.cells], (body.weights, body.columns))
        return rows

    def add_cuts(self, relation: Relation, names: Sequence[str]) -> np.ndarray:
        """Add rows in the course of a search, with their names for when they cannot be met."""
        body, lower, upper = relation
        return self.add_rows(body.matrix(len(self.lower)), lower.ravel(), upper.ravel(), names)

    def define(
        self,
        name: str,
        expression: Expression,
        where: Any = True,
        within: tuple[Any, Any] = (-math.inf, math.inf),
    ) -> Expression:
        """Name an expression. It costs the solver no column."""
        data = (spread(one, expression.axes) for one in (where, *within))
        self.definitions[name] = Definition(expression, *data)
        return expression

    def open(self, name: str, expression: Expression, where: Any = True) -> Expression:
        """Name an expression that a user may add to, in some cells.

        Each cell that is `opened` becomes a free variable, which the user's version then defines.
        """
        axes, self.openings[name] = expression.axes, expression
        is_opened = spread(self._opened.get(name, False), axes) & spread(where, axes)
        opened = self.variable(name, *axes, lower=-math.inf, where=is_opened)
        whole = opened.where(is_opened, expression) if is_opened.any() else expression
        setattr(self, name, whole)
        return whole

    def add_part(self, name: str, state: Callable[..., None], *data: Any) -> None:
        """Call `state(self, *data)`, and note in `parts` the families that it adds."""
        before = {*self.variable_families, *self.constraint_families}
        state(self, *data)
        self.parts[name] = {*self.variable_families, *self.constraint_families} - before

    def values(self, name: str, solution: np.ndarray) -> np.ndarray:
        """A variable or a named expression in a solution; zero where it does not exist."""
        return getattr(self, name).at(solution)
