"""The Gurobi backend."""

import math
import os
import threading
from collections.abc import Mapping
from functools import cache, partial, wraps
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from gridreach.errors import SolveError
from gridreach.solver.outcome import Ending, SolverOptions, UnlicensedError, Watch
from gridreach.stopping import stoppably

# A licence counts each environment, so a process has one. Only one thread may use it at a time.
_TURN = threading.RLock()


@cache
def _environment(process: int) -> Any:
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0})


def _in_turn(kind: type[Any]) -> type[Any]:
    def locked(method: Any) -> Any:
        def call(*arguments: Any) -> Any:
            with _TURN:
                return method(*arguments)

        return wraps(method)(call)

    for name, method in list(vars(kind).items()):
        if callable(method):
            setattr(kind, name, locked(method))
    return kind


@_in_turn
class Gurobi:
    """See `Backend`."""

    watch: Watch | None = None

    def __init__(self, is_lean: bool) -> None:
        try:
            import gurobipy
        except ImportError:
            raise UnlicensedError("gurobipy is not installed (it is the extra `gurobi`)") from None
        self._gurobipy = gurobipy
        try:
            self._model = gurobipy.Model(env=_environment(os.getpid()))
        except gurobipy.GurobiError as error:
            raise UnlicensedError(f"Gurobi did not start ({error})") from None
        self.name = "Gurobi " + ".".join(map(str, gurobipy.gurobi.version()))
        if is_lean:
            self._model.Params.Presolve, self._model.Params.Method = 0, gurobipy.GRB.METHOD_DUAL
        self._columns: list[Any] = []
        # Gurobi has no two-sided rows, so each of ours is one or two of its constraints.
        self._rows: list[list[Any]] = []
        self._constraints: list[Any] = []
        self._owners: list[int] = []

    def add_columns(
        self, matrix: csc_array, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray
    ) -> None:
        added = self._model.addMVar(len(cost), lower, upper, cost).tolist()
        first, entries = len(self._columns), matrix.tocoo()
        self._columns += added
        cells = zip(entries.row, first + entries.col, strict=True)
        self.set_coefficients(dict(zip(cells, entries.data, strict=True)))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        chosen = [self._columns[column] for column in columns.tolist()]
        self._model.setAttr("LB", chosen, lower.tolist())
        self._model.setAttr("UB", chosen, upper.tolist())

    def set_integer(self, columns: np.ndarray, integer: np.ndarray) -> None:
        chosen = [self._columns[column] for column in columns.tolist()]
        self._model.setAttr("VType", chosen, np.where(integer, "I", "C").tolist())

    def set_cost(self, cost: np.ndarray, offset: float) -> None:
        self._model.setAttr("Obj", self._columns, cost.tolist())
        self._model.ObjCon = offset

    def add_rows(self, matrix: csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        added: list[list[Any]] = [[] for _ in lower]
        columns = self._gurobipy.MVar.fromlist(self._columns[: matrix.shape[1]])
        for sense, side, applies in (
            ("=", lower, lower == upper),
            (">", lower, (lower != upper) & np.isfinite(lower)),
            ("<", upper, (lower != upper) & np.isfinite(upper)),
        ):
            if len(rows := np.flatnonzero(applies)):
                constraints = self._model.addMConstr(matrix[rows], columns, sense, side[rows])
                for row, constraint in zip(rows, constraints.tolist(), strict=True):
                    added[row].append(constraint)
        self._owners += [row for row, own in enumerate(added, len(self._rows)) for _ in own]
        self._constraints += [constraint for own in added for constraint in own]
        self._rows += added

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """A row that began with one side may be freed or made an equation, but not two-sided."""
        for row, low, high in zip(rows, lower, upper, strict=True):
            sides = [(">", low), ("<", high)]
            if len(self._rows[row]) < 2:
                sides = [("=", low)] if low == high else [sides[math.isinf(low)]]
            for constraint, (sense, side) in zip(self._rows[row], sides, strict=False):
                constraint.Sense, constraint.RHS = sense, side

    def set_coefficients(self, entries: Mapping[tuple[int, int], float]) -> None:
        for (row, column), value in entries.items():
            for constraint in self._rows[row]:
                self._model.chgCoeff(constraint, self._columns[column], value)

    def limit_nodes(self, count: int, are_plain: bool) -> None:
        self._model.Params.NodeLimit = count

    def set_start(self, values: np.ndarray) -> None:
        self._model.setAttr("Start", self._columns[: len(values)], values.tolist())

    def run(self, options: SolverOptions) -> Ending:
        codes = self._gurobipy.GRB
        self._model.Params.Threads = options.threads
        self._model.Params.MIPGap = options.gap_or()
        self._model.Params.TimeLimit = options.time_limit_seconds or math.inf
        self._model.Params.DualReductions = 0  # so that it tells infeasible from unbounded
        try:
            self._optimise()
            if self._model.Status == codes.NUMERIC:  # from a worn basis, so start from scratch
                self._model.reset()
                self._optimise()
        except self._gurobipy.GurobiError as error:
            if error.errno == codes.Error.SIZE_LIMIT_EXCEEDED:
                raise UnlicensedError("the model is too large for this Gurobi licence") from None
            raise SolveError(f"Gurobi failed: {error}") from None
        endings: dict[int, Ending] = {
            codes.OPTIMAL: "finished",
            codes.TIME_LIMIT: "time_limit" if self._model.SolCount else "no_solution_in_time",
            codes.NODE_LIMIT: "finished" if self._model.SolCount else "no_solution_in_nodes",
            codes.INFEASIBLE: "infeasible",
            codes.UNBOUNDED: "unbounded",
        }
        if self._model.Status not in endings:
            raise SolveError(f"Gurobi stopped with the status code {self._model.Status}")
        return endings[self._model.Status]

    def _optimise(self) -> None:
        # Even a quick solve leaves the main thread, where Gurobi would take over the user's signal
        # handler. It is awaited to its end, as the next solve needs its environment.
        report = self.watch and partial(_report, self._gurobipy.GRB.Callback, self.watch)
        optimise = partial(self._model.optimize, report)
        stoppably(optimise, self._model.terminate, patience_seconds=math.inf)

    def values(self) -> np.ndarray:
        return np.array(self._model.getAttr("X", self._columns))

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        prices = self._model.getAttr("Pi", self._constraints)
        by_row = np.bincount(np.array(self._owners, int), prices, len(self._rows))
        return np.array(self._model.getAttr("RC", self._columns)), np.array(by_row, float)

    def basis(self) -> Any:
        """Gurobi recovers from a change of bounds by itself."""

    def restore_basis(self, basis: Any) -> None:
        """See `basis`."""

    def integer_bound(self) -> float:
        return self._model.ObjBound

    def pivots(self) -> int:
        return int(self._model.IterCount)


def _report(codes: Any, watch: Watch, model: Any, where: int) -> None:
    """Not a method, which would wait for the turn that the solve holds."""
    if where == codes.MIP and model.cbGet(codes.MIP_SOLCNT):
        watch(model.cbGet(codes.MIP_OBJBST), model.cbGet(codes.MIP_OBJBND))
