"""A Pyomo model kept loaded in a solver, so that solving it again costs only what changed."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from gridreach.errors import InfeasibleError, InputError, listing
from gridreach.solver.outcome import Face, Outcome, SolverOptions
from gridreach.solver.program import Program

_MISS_TOLERANCE = 1e-7
# All other kinds of component would mean something that no row says.
_READ = {
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar),
}


class Session:
    """Solves one linear or mixed-integer Pyomo model, again and again.

    Every change to the model is picked up at the next solve. New constraints, bounds, fixed
    values and objectives are cheap; a changed parameter or named expression reloads the model.

    When the model is infeasible, the error names the constraints that are missed by the least.
    `may_fail` picks the ones to consider first, and `describe` puts one in words. A caller that
    expects infeasibility saves that work with `solve(explain=False)`.
    """

    def __init__(
        self,
        model: pyo.ConcreteModel,
        options: SolverOptions,
        may_fail: Callable[[Any], bool] = lambda constraint: True,
        describe: Callable[[Any], str] = lambda constraint: constraint.name,
    ) -> None:
        self._model, self._options = model, options
        self._may_fail, self._describe = may_fail, describe
        self._variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._cuts: list[tuple[csr_array, np.ndarray, np.ndarray, list[str]]] = []
        self._inputs: dict[int, tuple[Any, Any]] = {}
        self._reset()

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out what is looked up by `id`. Pickle a session only when it has just solved."""
        return vars(self) | {"_columns": None, "_inputs": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._columns = {id(variable): number for number, variable in enumerate(self._variables)}
        self._inputs = self._current_inputs()

    def solve(self, tighten: Callable[[], Any] = lambda: False, explain: bool = True) -> Outcome:
        """Solve, and load the solution into the model's variables. Raises `SolveError`.

        `tighten` may look at `values` and call `add_cuts`; the model is solved again while it
        returns true. These rounds bypass Pyomo, which would take longer than the solver does.
        """
        with PauseGC():
            self._update()
        try:
            outcome = self._program.solve()
            while tighten():
                outcome = self._program.solve()
        except InfeasibleError:
            if not explain:
                raise
            raise InfeasibleError(f"the model is infeasible: {self._explain()}") from None
        self.load(self.values)
        return outcome

    @property
    def values(self) -> np.ndarray:
        """The last solution, by column."""
        return self._program.values

    def copy_warm(self) -> None:
        """Have copies start from the last solve's basis, and not with presolve."""
        self._program.copies_warm = True

    def optimal_face(self) -> Face | None:
        """All optima of the last solve, if it was linear. Valid until a parameter changes."""
        return self._program.optimal_face()

    def restricted_to(self, face: Face | None) -> AbstractContextManager[None]:
        """Solve only among earlier optima, if they are known."""
        return nullcontext() if face is None else self._program.restricted_to(face)

    def within(self, gap: float) -> AbstractContextManager[None]:
        """See `Program.within`."""
        return self._program.within(gap)

    def columns(self, variables: Iterable[Any]) -> list[int]:
        """The lasting column number of each variable. Ask before the solve that needs them."""
        known, numbers = self._columns, []
        for variable in variables:
            if (number := known.get(id(variable))) is None:
                number = known[id(variable)] = len(known)
                self._variables.append(variable)
            numbers.append(number)
        return numbers

    def compiled(self) -> Program:
        """The loaded model, for a caller that changes only numbers, thousands of times."""
        self._update()
        return self._program

    def search(self, gap: float, seconds: float, start: np.ndarray | None = None) -> Outcome:
        """Like `solve`, within its own limits, from earlier `values`, and with no explanation."""
        with PauseGC():
            self._update()
        self._program.prepare_search(gap, seconds, start)
        outcome = self._program.solve()
        self.load(self.values)
        return outcome

    def load(self, values: np.ndarray) -> None:
        """Put a solution into the variables that are not fixed."""
        for variable, value in zip(self._variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def row(self, constraint: Any) -> int:
        """The row of a loaded constraint."""
        return self._rows[constraint][0]

    def add_cuts(
        self, matrix: csr_array, lower: np.ndarray, upper: np.ndarray, names: list[str]
    ) -> None:
        """Add lasting rows over `columns`, with a name for each in case it cannot be met."""
        self._cuts.append((matrix, lower, upper, names))
        if len(self._variables) == len(self.values):  # else they go with their columns, at a solve
            self._send_cuts()

    def _reset(self) -> None:
        self._program = Program(self._options)
        self._rows: dict[Any, tuple[int, Any]] = {}
        self._inputs = {}
        self._cut_names: dict[int, str] = {}
        self._cuts_sent = 0

    def _send_cuts(self) -> None:
        for matrix, lower, upper, names in self._cuts[self._cuts_sent :]:
            numbers = self._program.add_rows(matrix, lower, upper)
            self._cut_names.update(zip(numbers, names, strict=True))
        self._cuts_sent = len(self._cuts)

    def _update(self) -> None:
        self._refuse_unread()
        inputs = self._current_inputs()
        if any(
            key in inputs and inputs[key][1] is not old for key, (_, old) in self._inputs.items()
        ):
            self._reset()
        self._inputs = inputs
        new, stale = self._changed_constraints()
        # Pyomo would fold fixed variables into constants; as columns they can change freely.
        fixed = [variable for variable in self._each(pyo.Var, active=None) if variable.fixed]
        for variable in fixed:
            variable.fixed = False
        try:
            rows = [self._linear(constraint, constraint.body) for constraint in new]
            objective = self._objective()
            cost_columns, costs, offset = self._linear(objective, objective.expr)
        finally:
            for variable in fixed:
                variable.fixed = True
        self._send_columns()
        if stale:
            self._program.release_rows(np.array([self._rows.pop(old)[0] for old in stale]))
        if new:
            self._send_rows(new, rows)
        self._send_cuts()
        cost = np.zeros(len(self._variables))
        cost[cost_columns] = costs
        self._program.set_cost(int(objective.sense) * cost, int(objective.sense) * offset)

    def _refuse_unread(self) -> None:
        for component in self._model.component_objects(active=True):
            if component.ctype not in _READ:
                raise InputError(
                    f"{component.name} is a {component.ctype.__name__}, which is not supported. "
                    "Write it with linear constraints and binary variables, or apply Pyomo's "
                    "transformation for it first"
                )

    def _each(self, kind: Any, active: bool | None = True) -> list[Any]:
        components = self._model.component_objects(kind, active=active)
        return [data for component in components for data in component.values()]

    def _current_inputs(self) -> dict[int, tuple[Any, Any]]:
        """What loaded rows depend on besides variables, to be compared by identity."""
        parameters = self._model.component_objects(pyo.Param)
        mutable = [data for group in parameters if group.mutable for data in group.values()]
        named = self._each(pyo.Expression, active=None)
        return {id(data): (data, data(exception=False)) for data in mutable} | {
            id(data): (data, data.expr) for data in named
        }

    def _changed_constraints(self) -> tuple[list[Any], list[Any]]:
        active = {data: data.expr for data in self._each(pyo.Constraint) if data.active}
        # A fixed variable in a bound is sent as its value, which may since have changed.
        floating = {
            data: found for data, expr in active.items() if (found := _bounding_variables(expr))
        }
        for data, variables in floating.items():
            if free := [variable.name for variable in variables if not variable.fixed]:
                raise InputError(
                    f"a bound of {data.name} holds {listing(free)}, which is not fixed. Write it "
                    "as two constraints"
                )
        stale = {
            old
            for old, (_, expr) in self._rows.items()
            if active.get(old) is not expr or old in floating
        }
        return [data for data in active if data in stale or data not in self._rows], list(stale)

    def _objective(self) -> Any:
        objectives = [data for data in self._each(pyo.Objective) if data.active]
        if len(objectives) != 1:
            raise InputError(f"the model needs one active objective, and has {len(objectives)}")
        return objectives[0]

    def _linear(self, owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear; only linear models are supported")
        return self.columns(form.linear_vars), form.linear_coefs, float(form.constant)

    def _send_columns(self) -> None:
        bounds = np.array([variable.bounds for variable in self._variables], float).reshape(-1, 2)
        lower = np.where(np.isnan(bounds[:, 0]), -math.inf, bounds[:, 0])
        upper = np.where(np.isnan(bounds[:, 1]), math.inf, bounds[:, 1])
        for column, variable in enumerate(self._variables):
            if variable.fixed:
                lower[column] = upper[column] = variable.value
        if len(crossed := np.flatnonzero(lower > upper)):
            names = listing(self._variables[column].name for column in crossed)
            raise InfeasibleError(f"the model is infeasible: the bounds of {names} cross")
        integer = np.array([not variable.is_continuous() for variable in self._variables])
        for column in np.flatnonzero(integer).tolist():
            if not (variable := self._variables[column]).is_integer():
                raise InputError(
                    f"the domain of {variable.name} is a set of values, which is not supported. "
                    "Use a binary variable for each value"
                )
        self._program.set_columns(lower, upper, integer)

    def _send_rows(self, constraints: list[Any], rows: list[tuple[list[int], Any, float]]) -> None:
        columns, coefficients, constants = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        matrix = csr_array(
            (
                np.concatenate(coefficients).astype(float),
                np.concatenate(columns).astype(int),
                starts,
            ),
            shape=(len(rows), len(self._variables)),
        )
        lower = np.array([-math.inf if (low := data.lb) is None else low for data in constraints])
        upper = np.array([math.inf if (high := data.ub) is None else high for data in constraints])
        numbers = self._program.add_rows(matrix, lower - constants, upper - constants)
        for constraint, number in zip(constraints, numbers, strict=True):
            self._rows[constraint] = (number, constraint.expr)

    def _explain(self) -> str:
        constraints = {number: constraint for constraint, (number, _) in self._rows.items()}
        likely = [
            number for number, constraint in constraints.items() if self._may_fail(constraint)
        ]
        for suspects in filter(
            None, ([*likely, *self._cut_names], [*constraints, *self._cut_names])
        ):
            try:
                misses = self._program.least_violations(np.array(suspects))
            except InfeasibleError:
                continue
            missed = [
                f"{self._cut_names.get(row) or self._describe(constraints[row])} "
                f"is missed by {miss:,.4g}"
                for miss, row in sorted(zip(misses, suspects, strict=True), reverse=True)
                if miss > _MISS_TOLERANCE
            ]
            if missed:
                return f"at best, {listing(missed, most=3)}. Relax it, or what stands against it"
        return "no constraint is clearly missed, so look for badly scaled numbers"


def _bounding_variables(expression: Any) -> list[Any]:
    """The variables in the two bounds of `low <= body <= high`."""
    if not isinstance(expression, RangedExpression):
        return []
    return [one for side in expression.args[::2] for one in identify_variables(side)]
