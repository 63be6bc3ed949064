"""A Pyomo model kept loaded in a solver, so that solving it again costs only what changed."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from gridreach.errors import InfeasibleError, InputError
from gridreach.solver.modelling.pyomo_reader import Reader, has_floating_bound
from gridreach.solver.outcome import Face, Outcome, SolverOptions
from gridreach.solver.program import Program


class Session:
    """Solves one linear or mixed-integer Pyomo model, again and again.

    Every change to the model is picked up at the next solve. New constraints, bounds, fixed
    values and objectives are cheap; a changed parameter or named expression reloads the model.

    When the model is infeasible, the error names the constraints that are missed by the least.
    A caller that expects infeasibility saves that work with `solve(explain=False)`.
    """

    def __init__(self, model: pyo.ConcreteModel, options: SolverOptions) -> None:
        self._model, self._options, self._reader = model, options, Reader(model)
        self._reset()

    def solve(self, explain: bool = True) -> Outcome:
        """Solve, and load the solution into the model's variables. Raises `SolveError`."""
        with PauseGC():
            self._update()
        try:
            outcome = self._program.solve()
        except InfeasibleError:
            if not explain:
                raise
            names = {number: constraint.name for constraint, (number, _) in self._rows.items()}
            cause = self._program.explain([np.array(list(names))], names.__getitem__)
            raise InfeasibleError(f"the model is infeasible: {cause}") from None
        self.load(self.values)
        return outcome

    @property
    def values(self) -> np.ndarray:
        """The last solution, by column."""
        return self._program.values

    def optimal_face(self) -> Face | None:
        """All optima of the last solve, if it was linear. Valid until a parameter changes."""
        return self._program.optimal_face()

    def restricted_to(self, face: Face | None) -> AbstractContextManager[None]:
        """Solve only among earlier optima, if they are known."""
        return nullcontext() if face is None else self._program.restricted_to(face)

    def columns(self, variables: Iterable[Any]) -> list[int]:
        """The lasting column number of each variable. Ask before the solve that needs them."""
        return self._reader.columns(variables)

    def compiled(self) -> Program:
        """The loaded model, for a caller that changes only numbers, thousands of times."""
        self._update()
        return self._program

    def load(self, values: np.ndarray) -> None:
        """Put a solution into the variables that are not fixed."""
        self._reader.load(values)

    def row(self, constraint: Any) -> int:
        """The row of a loaded constraint."""
        return self._rows[constraint][0]

    def _reset(self) -> None:
        self._program = Program(self._options)
        self._rows: dict[Any, tuple[int, Any]] = {}
        self._inputs: dict[int, tuple[Any, Any]] = {}

    def _update(self) -> None:
        reader = self._reader
        reader.refuse_unread()
        inputs = self._current_inputs()
        if any(
            key in inputs and inputs[key][1] is not old for key, (_, old) in self._inputs.items()
        ):
            self._reset()
        self._inputs = inputs
        new, stale = self._changed_constraints()
        rows, objective = reader.rows(new) if new else None, self._objective()
        with reader.unfixed():
            cost_columns, costs, offset = reader.linear(objective, objective.expr)
        self._program.set_columns(*reader.bounds())
        if stale:
            self._program.release_rows(np.array([self._rows.pop(old)[0] for old in stale]))
        if rows:
            for constraint, number in zip(new, self._program.add_rows(*rows), strict=True):
                self._rows[constraint] = (number, constraint.expr)
        cost = np.zeros(len(reader.variables))
        cost[cost_columns] = costs
        self._program.set_cost(int(objective.sense) * cost, int(objective.sense) * offset)

    def _current_inputs(self) -> dict[int, tuple[Any, Any]]:
        """What loaded rows depend on besides variables, to be compared by identity."""
        parameters = self._model.component_objects(pyo.Param)
        mutable = [data for group in parameters if group.mutable for data in group.values()]
        named = self._reader.each(pyo.Expression, active=None)
        return {id(data): (data, data(exception=False)) for data in mutable} | {
            id(data): (data, data.expr) for data in named
        }

    def _changed_constraints(self) -> tuple[list[Any], list[Any]]:
        active = {data: data.expr for data in self._reader.each(pyo.Constraint) if data.active}
        # The value of a fixed variable in a bound may since have changed.
        floating = set(filter(has_floating_bound, active))
        stale = {
            old
            for old, (_, expr) in self._rows.items()
            if active.get(old) is not expr or old in floating
        }
        return [data for data in active if data in stale or data not in self._rows], list(stale)

    def _objective(self) -> Any:
        objectives = [data for data in self._reader.each(pyo.Objective) if data.active]
        if len(objectives) != 1:
            raise InputError(f"the model needs one active objective, and has {len(objectives)}")
        return objectives[0]
