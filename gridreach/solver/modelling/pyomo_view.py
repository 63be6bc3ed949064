"""A `LinearModel` as a Pyomo model that a user may add to, and the way back."""

import copy
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from gridreach.errors import InputError
from gridreach.solver.modelling.building import weighted_sum
from gridreach.solver.modelling.linear import NONE, LinearModel
from gridreach.solver.modelling.pyomo_reader import Reader, has_floating_bound


class PyomoView:
    """`model` has each family under its name. An expression is a variable, with a definition."""

    def __init__(self, linear: LinearModel, name: str) -> None:
        self._linear, self.model = linear, pyo.ConcreteModel(name)
        self._variables: list[Any] = [None] * len(linear.lower)
        self._defined: dict[int, Any] = {}
        self._own: dict[Any, tuple[int, Any]] = {}
        with PauseGC():
            self._add_variables()
            self._add_constraints()
        self._own_names = list(self.model.component_map(pyo.Constraint))

    @property
    def added_constraints(self) -> list[str]:
        """The names of the constraints that the user added."""
        every = self.model.component_objects(pyo.Constraint, active=True)
        return [constraint.name for constraint in every if constraint.name not in self._own_names]

    def read(self) -> LinearModel:
        """The model as it now stands."""
        linear, self._reader = copy.deepcopy(self._linear), Reader(self.model)
        reader = self._reader
        reader.refuse_unread()
        reader.columns([*self._variables, *self._defined.values()])
        active = {data: data.expr for data in reader.each(pyo.Constraint) if data.active}
        changed = {
            data: row for data, (row, expr) in self._own.items() if active.get(data) is not expr
        }
        for data, row in changed.items():
            if row in self._defined:
                raise InputError(f"{data.name} defines a variable, so it cannot be changed")
        rows = np.array(list(changed.values()), int)
        linear.release(rows)
        # A group that has lost a row may no longer scale with its leader.
        for leaders in (linear.leader, linear.row_leader):
            leaders[np.isin(leaders, self._linear.row_leader[rows])] = NONE
        added = [data for data in active if data in changed or data not in self._own]
        for data in added:
            has_floating_bound(data)  # refuses one that is not fixed
        matrix, lower, upper = reader.rows(added)
        self._read_columns(linear)
        names = [f"the constraint {data.name}" for data in added]
        given = matrix @ self._offsets
        linear.add_rows(matrix @ self._meaning, lower - given, upper - given, names)
        return linear

    def load(self, values: np.ndarray) -> None:
        """Put a solution of what was last `read` into the variables."""
        self._reader.load(self._meaning @ values[: self._meaning.shape[1]] + self._offsets)

    def _read_columns(self, linear: LinearModel) -> None:
        """Take the bounds. `_meaning` and `_offsets` then give each variable in their columns."""
        lower, upper, integer = self._reader.bounds()
        own, rows = len(self._variables), np.array(list(self._defined), int)
        defined = slice(own, own + len(rows))
        linear.lower, linear.upper, linear.integer = lower[:own], upper[:own], integer[:own]
        extra = linear.add_columns(lower[defined.stop :], upper[defined.stop :])
        linear.integer[extra] = integer[defined.stop :]
        sums, identity = linear.rows(rows), sparse.eye_array(len(linear.lower), format="csr")
        self._meaning = sparse.vstack([identity[:own], sums, identity[extra]], format="csr")
        self._offsets = np.pad(self._constants, (own, len(extra)))
        # A sum that has other bounds, or must be whole, gets a column after all.
        wider = np.array([lower[defined], upper[defined]]) - np.nan_to_num(self._ranges)
        is_changed = np.array([lower[defined], upper[defined]]) != self._ranges
        held = np.flatnonzero(is_changed.any(axis=0) | integer[defined])
        for row in held:
            _stretch(linear, sums[[row]], *np.where(is_changed[:, row], wider[:, row], 0.0))
        steps = [_one_step(linear.step[sums[[row]].indices]) for row in held]
        columns = linear.add_columns(
            lower[defined][held], upper[defined][held], np.array(steps, int)
        )
        linear.integer[columns] = integer[defined][held]
        names = [f"the bound of {self._defined[row].name}" for row in rows[held]]
        matrix = sparse.hstack([-sums[held], sparse.eye_array(len(held))])
        linear.add_rows(matrix, self._constants[held], self._constants[held], names)

    def _add_variables(self) -> None:
        linear = self._linear
        lower, upper = (_finite(side) for side in (linear.lower, linear.upper))
        for name, family in (linear.variable_families | linear.expression_families).items():
            members = family.labelled()
            variables = pyo.Var(list(members)) if family.axes else pyo.Var()
            self.model.add_component(name, variables)
            for index, number in members.items():
                if name in linear.expression_families:
                    self._defined[number] = variables[index]
                else:
                    self._variables[number] = variables[index]
                    variables[index].bounds = lower[number], upper[number]
        self._ranges = np.hstack(list(linear.ranges.values()))
        self._constants = np.concatenate(
            [np.full(one.shape[1], linear.constants[name]) for name, one in linear.ranges.items()]
        )
        sides = zip(*map(_finite, self._ranges), strict=True)
        for variable, bounds in zip(self._defined.values(), sides, strict=True):
            variable.bounds = bounds

    def _add_constraints(self) -> None:
        linear = self._linear
        lower, upper = (_finite(side) for side in (linear.row_lower, linear.row_upper))
        definitions = {f"{name}_is": one for name, one in linear.expression_families.items()}
        constants = dict(zip(self._defined, self._constants.tolist(), strict=True))
        matrix = linear.rows(np.arange(len(lower)))
        starts, columns = matrix.indptr.tolist(), matrix.indices.tolist()
        for name, family in (linear.constraint_families | definitions).items():
            members = family.labelled()
            constraints = pyo.Constraint(list(members)) if family.axes else pyo.Constraint()
            self.model.add_component(name, constraints)
            for index, row in members.items():
                cells = slice(starts[row], starts[row + 1])
                variables = (self._variables[column] for column in columns[cells])
                body = weighted_sum(matrix.data[cells], variables)
                if row in self._defined:
                    constraints[index] = self._defined[row] == body + constants[row]
                elif lower[row] is None and upper[row] is None:
                    continue
                else:
                    is_equation = lower[row] == upper[row]
                    constraints[index] = (
                        (body, lower[row]) if is_equation else (lower[row], body, upper[row])
                    )
                self._own[constraints[index]] = row, constraints[index].expr


def _finite(bounds: np.ndarray) -> list[float | None]:
    return [bound if math.isfinite(bound) else None for bound in bounds.tolist()]


def _stretch(linear: LinearModel, total: sparse.csr_array, down: float, up: float) -> None:
    """Where a plain total's range is widened, its first part may go lower, and its last higher."""
    if total.nnz and (total.data == 1).all():
        linear.lower[total.indices.min()] += min(down, 0.0)
        linear.upper[total.indices.max()] += max(up, 0.0)


def _one_step(steps: np.ndarray) -> int:
    steps = np.unique(steps[steps != NONE])
    return int(steps[0]) if len(steps) == 1 else NONE
