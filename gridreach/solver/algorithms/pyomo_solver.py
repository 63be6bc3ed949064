"""Solving a model with any solver that Pyomo knows, through the Pyomo model of its statement."""

import logging
import math
import time
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from gridreach.errors import InfeasibleError, InputError, OutOfTimeError, SolveError
from gridreach.feedback import note_solver
from gridreach.solver.algorithms.column_generation import ColumnGeneration
from gridreach.solver.algorithms.cutting_planes import Separator, cutting_planes
from gridreach.solver.algorithms.model_solver import ModelSolver
from gridreach.solver.modelling.model import AlgebraicModel
from gridreach.solver.modelling.pyomo_writer import PyomoWriter
from gridreach.solver.outcome import Outcome, SolverOptions

# Each solver's own name for the relative gap. Any other solver stops at its default.
_GAP_OPTIONS = {
    "cbc": "ratio",
    "glpk": "mipgap",
    "cplex": "mip_tolerances_mipgap",
    "gurobi": "MIPGap",
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}
# By how much of its size a solution may miss a row, a bound or an integer.
_FEASIBLE_WITHIN = 1e-5


class PyomoSolver(ModelSolver):
    """Writes the model as it stands for each solve. It asks for no dual prices."""

    model: AlgebraicModel
    # A solver's file of results may have only eight digits.
    precision = 1e-7

    def solve(
        self,
        tighten: Separator = lambda: False,
        refine: Separator = lambda: False,
        explain: bool = True,
    ) -> Outcome:
        deadline, is_refined = (
            time.monotonic() + (self.options.time_limit_seconds or math.inf),
            False,
        )

        def refine_in_time() -> bool:
            nonlocal is_refined
            return (is_refined := refine()) and time.monotonic() < deadline

        try:
            cutting_planes(self._solve_once, tighten, refine_in_time)
        except InfeasibleError:
            if explain:  # HiGHS names the cause
                ColumnGeneration(self.model, SolverOptions(name="highs")).solve()
            raise
        return self._outcome.out_of_time() if is_refined else self._outcome

    def fixed_as_solved(self, columns: np.ndarray, values: Any) -> AbstractContextManager[None]:
        bounds = self.model.lower[columns], self.model.upper[columns]
        least, most = (np.clip(values * (1 + side * self.precision), *bounds) for side in (-1, 1))
        return self.bounded(columns, least, most)

    def _solve_once(self) -> None:
        name, has_integers = self.options.name, bool(self.model.integer.any())
        written = PyomoWriter(self.model, "siting")
        written.model.goal = pyo.Objective(expr=written.total(self.goal))
        seconds = self.options.time_limit_seconds if has_integers else None
        results = self._run(written.model, seconds, has_integers)
        ending = results.solver.termination_condition
        if ending in (Ending.infeasible, Ending.infeasibleOrUnbounded):
            raise InfeasibleError(f"{name} found the model infeasible")
        if ending == Ending.unbounded:
            raise SolveError("the model is unbounded: give every size a cost or a cap")
        is_finished = ending in (Ending.optimal, Ending.globallyOptimal, Ending.locallyOptimal)
        if not (is_finished or seconds):
            raise SolveError(f"{name} stopped with the status {ending}")
        if not (len(results.solution) and self._load(written, results)):
            if is_finished:
                raise SolveError(
                    f"{name} gave a solution that does not meet the model. Use a solver of "
                    "mixed-integer programs"
                )
            raise OutOfTimeError.after(seconds)
        value = bound = self.objective
        if has_integers:
            bound = self._integer_bound(results, is_finished)
        self._outcome = Outcome.judge(is_finished, value, bound, self.precision * abs(value))

    def _run(self, model: Any, seconds: float | None, has_integers: bool) -> Any:
        solver, name = installed(self.options.name), self.options.name
        gaps = {
            option: self.options.gap_or()
            for kind, option in _GAP_OPTIONS.items()
            if kind in name and has_integers
        }
        limit = {"timelimit": math.ceil(seconds)} if seconds else {}
        try:
            results = solver.solve(model, load_solutions=False, options=gaps, **limit)
        except Exception as error:  # each of Pyomo's interfaces has errors of its own
            raise SolveError(f"{name} failed: {error}") from None
        note_solver(name)
        return results

    def _load(self, written: PyomoWriter, results: Any) -> bool:
        """Take a solution, if it is one. A solver may ignore integers, or stop too soon."""
        model = self.model
        with LoggingIntercept(module="pyomo", level=logging.ERROR):
            written.model.solutions.load_from(results)
        values = np.array([variable.value or 0.0 for variable in written.variables], float)
        is_unused = np.array([variable.value is None for variable in written.variables])
        clipped = values.clip(model.lower, model.upper)
        clipped[model.integer] = clipped[model.integer].round()
        matrix = model.rows(np.arange(len(model.row_lower)))
        activity, sizes = matrix @ clipped, abs(matrix) @ np.maximum(np.abs(clipped), 1)
        moved = np.abs(clipped - values) * ~is_unused / np.maximum(np.abs(values), 1)
        missed = np.abs(activity - activity.clip(model.row_lower, model.row_upper)) / sizes.clip(1)
        if is_feasible := max(moved.max(), missed.max()) <= _FEASIBLE_WITHIN:
            self.values = clipped
        return bool(is_feasible)

    def _integer_bound(self, results: Any, is_finished: bool) -> float:
        """The bound that the solver reports, or else the gap at which it was told to stop."""
        value, bound = self.objective, results.problem.lower_bound
        if isinstance(bound, int | float) and -math.inf < bound <= value + self.precision * abs(
            value
        ):
            return bound
        return value - self.options.gap_or() * abs(value) if is_finished else -math.inf


def installed(name: str) -> Any:
    """Pyomo's interface to a solver, or an `InputError` if that cannot run here."""
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(
                f"solver: Pyomo knows {name}, but cannot find it on this machine. Install it, "
                "or use highs"
            )
    return solver
