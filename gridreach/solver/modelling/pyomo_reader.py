"""Reading a Pyomo model into arrays, and refusing by name what no row could say."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from pyomo.util.subsystems import TemporarySubsystemManager
from scipy.sparse import csr_array

from gridreach.errors import InfeasibleError, InputError, listing

_READ = {
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar),
}


class Reader:
    """Gives each variable that it meets a lasting column."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._model = model
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}

    def each(self, kind: Any, active: bool | None = True) -> list[Any]:
        """Every member of the components of a kind."""
        components = self._model.component_objects(kind, active=active)
        return [data for component in components for data in component.values()]

    def refuse_unread(self) -> None:
        """Other kinds of component would be passed over."""
        for component in self._model.component_objects(active=True):
            if component.ctype not in _READ:
                raise InputError(
                    f"{component.name} is a {component.ctype.__name__}, which is not supported. "
                    "Write it with linear constraints and binary variables, or apply Pyomo's "
                    "transformation for it first"
                )

    def columns(self, variables: Iterable[Any]) -> list[int]:
        """The column of each variable."""
        known, numbers = self._columns, []
        for variable in variables:
            if (number := known.get(id(variable))) is None:
                number = known[id(variable)] = len(known)
                self.variables.append(variable)
            numbers.append(number)
        return numbers

    def sums(self, components: Sequence[Any]) -> tuple[csr_array, np.ndarray]:
        """The matrix and constants of some expressions, or of the bodies of some constraints."""
        # Pyomo would fold fixed variables into constants; as columns they can change freely.
        fixed = [variable for variable in self.each(pyo.Var, active=None) if variable.fixed]
        with TemporarySubsystemManager(to_unfix=fixed):
            rows = [self._linear(one, getattr(one, "body", one)) for one in components]
        columns, weights, constants = zip(([], [], 0.0), *rows, strict=True)
        entries = (
            np.concatenate(weights).astype(float),
            np.concatenate(columns).astype(int),
            np.cumsum(list(map(len, columns))),
        )
        return csr_array(entries, shape=(len(rows), len(self.variables))), np.array(constants[1:])

    def rows(self, constraints: Sequence[Any]) -> tuple[csr_array, np.ndarray, np.ndarray]:
        """The matrix of some constraints, and its lower and upper bounds."""
        for constraint in constraints:
            _refuse_free_bound(constraint)
        matrix, constants = self.sums(constraints)
        lower = np.array([-math.inf if (low := data.lb) is None else low for data in constraints])
        upper = np.array([math.inf if (high := data.ub) is None else high for data in constraints])
        return matrix, lower - constants, upper - constants

    def bounds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower and upper bound of every column, and whether it is an integer."""
        bounds = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        lower = np.where(np.isnan(bounds[:, 0]), -math.inf, bounds[:, 0])
        upper = np.where(np.isnan(bounds[:, 1]), math.inf, bounds[:, 1])
        for column, variable in enumerate(self.variables):
            if variable.fixed:
                lower[column] = upper[column] = variable.value
        if len(crossed := np.flatnonzero(lower > upper)):
            names = listing(self.variables[column].name for column in crossed)
            raise InfeasibleError(f"the model is infeasible: the bounds of {names} cross")
        integer = np.array([not variable.is_continuous() for variable in self.variables])
        for column in np.flatnonzero(integer).tolist():
            if not (variable := self.variables[column]).is_integer():
                raise InputError(
                    f"the domain of {variable.name} is a set of values, which is not supported. "
                    "Use a binary variable for each value"
                )
        return lower, upper, integer

    def load(self, values: np.ndarray) -> None:
        """Put a solution into the variables that are not fixed."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _linear(self, owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        """Columns, their weights, and a constant."""
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(
                f"{owner.name} is not linear; only linear models are supported. For a factor that "
                "is fixed, use a Param"
            )
        return self.columns(form.linear_vars), form.linear_coefs, float(form.constant)


def _refuse_free_bound(constraint: Any) -> None:
    """Any variable in a bound of `low <= body <= high` is read as its value."""
    sides = constraint.expr.args[::2] if isinstance(constraint.expr, RangedExpression) else ()
    if free := [one.name for side in sides for one in identify_variables(side, False)]:
        raise InputError(
            f"a bound of {constraint.name} holds {listing(free)}, which is not fixed. Write it "
            "as two constraints"
        )
