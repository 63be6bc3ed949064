"""The HiGHS backend."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from gridreach.errors import SolveError
from gridreach.solver.outcome import Ending, SolverOptions, Watch
from gridreach.stopping import stoppably

_Status = highspy.HighsModelStatus
_FEASIBLE = 2
# A linear program with fewer is solved within a second, so Ctrl-C can wait for it.
_QUICK_ENTRIES = 5000
# After so many pivots for each row and column, the simplex method is cycling. Another then runs.
_CYCLING_PIVOTS = 20
_CHOOSE_PRIMAL_OR_DUAL, _DUAL, _PRIMAL = 0, 1, 4
# Dual simplex with Devex pricing, on the program as it is. The usual perturbation of costs would
# drown the small ones that break ties, and have to be undone after every solve.
_LEAN: dict[str, Any] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_strategy": _DUAL,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 1e-3,
}
# Where a cold solve ends in doubt too. Primal simplex often fails to prove a program infeasible.
_OTHER_METHODS: list[dict[str, Any]] = [
    {"presolve": "on", "simplex_strategy": _DUAL},
    {"presolve": "on", "solver": "ipm"},
]
# What a plain search goes without: searches within it, trial branches, and cuts below the root.
_NODE_WORK: dict[str, Any] = {
    "mip_heuristic_run_rins": True,
    "mip_heuristic_run_rens": True,
    "mip_heuristic_run_root_reduced_cost": True,
    "mip_pscost_minreliable": 8,
    "mip_allow_restart": True,
    "mip_allow_cut_separation_at_nodes": True,
}
_ENDINGS: dict[object, Ending] = {
    _Status.kOptimal: "finished",
    _Status.kModelEmpty: "finished",
    _Status.kSolutionLimit: "finished",
    _Status.kTimeLimit: "time_limit",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
}


class _Basis(NamedTuple):
    statuses: Any
    columns: int
    rows: int

    def __reduce__(self) -> tuple[Any, ...]:
        sides = self.statuses.col_status, self.statuses.row_status
        return _read_basis, (self.statuses.valid, *(bytes(map(int, side)) for side in sides))


def _read_basis(is_valid: bool, columns: bytes, rows: bytes) -> _Basis:
    kinds = {int(kind): kind for kind in highspy.HighsBasisStatus.__members__.values()}
    statuses = highspy.HighsBasis()
    statuses.valid, statuses.alien = is_valid, False
    statuses.col_status = [kinds[code] for code in columns]
    statuses.row_status = [kinds[code] for code in rows]
    return _Basis(statuses, len(columns), len(rows))


class Highs:
    """See `Backend`."""

    watch: Watch | None = None

    def __init__(self, is_lean: bool, presolve: bool) -> None:
        self._highs = highspy.Highs()
        self._integers: set[int] = set()
        self._is_lean, self._presolve = is_lean, presolve
        self.name = f"HiGHS {self._highs.version()}"
        self._highs.setOptionValue("output_flag", False)
        # After a change of objective the last basis is primal feasible, and primal simplex wins.
        self._highs.setOptionValue("simplex_strategy", _CHOOSE_PRIMAL_OR_DUAL)
        for option, value in _LEAN.items() if is_lean else ():
            self._highs.setOptionValue(option, value)

    def add_columns(
        self, matrix: csc_array, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray
    ) -> None:
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        _check(self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, *entries))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_integer(self, columns: np.ndarray, integer: np.ndarray) -> None:
        self._integers = (self._integers - set(columns)) | set(columns[integer])
        kinds = integer.astype(np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds))

    def set_cost(self, cost: np.ndarray, offset: float) -> None:
        _check(self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost))
        _check(self._highs.changeObjectiveOffset(offset))

    def add_rows(self, matrix: csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        _check(
            self._highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
        )

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper))

    def set_coefficients(self, entries: Mapping[tuple[int, int], float]) -> None:
        for (row, column), value in entries.items():
            self._highs.changeCoeff(row, column, value)

    def limit_nodes(self, count: int, are_plain: bool) -> None:
        self._highs.setOptionValue("mip_max_nodes", count)
        for option, usual in _NODE_WORK.items():
            self._highs.setOptionValue(option, type(usual)(0) if are_plain else usual)

    def set_start(self, values: np.ndarray) -> None:
        self._highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def run(self, options: SolverOptions) -> Ending:
        self._highs.setOptionValue("mip_rel_gap", options.gap_or())
        if not self._presolve:  # its search for parallel columns is quadratic in a step's units
            self._highs.setOptionValue("presolve", "choose" if self._integers else "off")
        status = self._run(options)
        if status not in _ENDINGS and self._is_lean:
            # Costs that are far apart can stall the dual method, and seldom stall the primal too.
            status = self._run_cold(options, {"simplex_strategy": _PRIMAL})
        if status not in _ENDINGS or status == _Status.kInfeasible:
            # A worn basis can stall or mislead the simplex method, so ask again from scratch.
            status = self._run_cold(options, {})
        for method in _OTHER_METHODS:
            if status not in _ENDINGS and status != _Status.kUnboundedOrInfeasible:
                status = self._run_cold(options, method)
        if status == _Status.kUnboundedOrInfeasible:
            return "unbounded" if self._is_feasible(options) else "infeasible"
        if status not in _ENDINGS:
            raise SolveError(
                f"HiGHS stopped with the status {self._highs.modelStatusToString(status)!r}. "
                "Look for prices or sizes that are many orders of magnitude apart"
            )
        solved = self._highs.getInfo().primal_solution_status == _FEASIBLE
        if status == _Status.kTimeLimit and not solved:
            return "no_solution_in_time"
        if status == _Status.kSolutionLimit and not solved:
            return "no_solution_in_nodes"
        return _ENDINGS[status]

    def _run_cold(self, options: SolverOptions, method: dict[str, Any]) -> object:
        """Solve without the last basis, and with some of HiGHS's options changed for once."""
        usual = {name: self._highs.getOptionValue(name)[1] for name in method}
        self._highs.clearSolver()
        for name, value in method.items():
            self._highs.setOptionValue(name, value)
        status = self._run(options)
        for name, value in usual.items():
            self._highs.setOptionValue(name, value)
        return status

    def _is_feasible(self, options: SolverOptions) -> bool:
        """Without its costs, a model cannot be unbounded."""
        model = self._highs.getLp()
        cost, offset = np.array(model.col_cost_), model.offset_
        self.set_cost(0 * cost, 0.0)
        is_feasible = self._run(options) == _Status.kOptimal
        self.set_cost(cost, offset)
        return is_feasible

    def _run(self, options: SolverOptions) -> object:
        # HiGHS times each mixed-integer solve afresh, but linear ones on a clock that runs on.
        spent_seconds = 0.0 if self._integers else self._highs.getRunTime()
        limit_seconds = options.time_limit_seconds or math.inf
        self._highs.setOptionValue("time_limit", spent_seconds + limit_seconds)
        self._highs.setOptionValue("threads", options.threads)
        size = self._highs.getNumRow() + self._highs.getNumCol()
        most_pivots = highspy.kHighsIInf if self._integers else _CYCLING_PIVOTS * size + 10_000
        self._highs.setOptionValue("simplex_iteration_limit", min(most_pivots, highspy.kHighsIInf))
        is_quick = not self._integers and self._highs.getNumNz() < _QUICK_ENTRIES
        if not (self._integers and self.watch):
            return stoppably(self._solve, self._cancel, is_quick)
        self._highs.cbMipInterrupt.subscribe(self._report)
        status = stoppably(self._solve, self._cancel)
        self._highs.cbMipInterrupt.unsubscribe(self._report)
        return status

    def _report(self, event: Any) -> None:
        if self.watch:
            self.watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

    def _solve(self) -> object:
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses to run if it last ran in this thread with another number of threads.
            self._highs.resetGlobalScheduler(True)
            self._highs.run()
        return self._highs.getModelStatus()

    def _cancel(self) -> None:
        """HiGHS reads its limit as it goes. A callback would take Python's lock at every pivot."""
        self._highs.setOptionValue("time_limit", 0.0)

    def values(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        solution = self._highs.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)

    def basis(self) -> Any:
        return _Basis(self._highs.getBasis(), self._highs.getNumCol(), self._highs.getNumRow())

    def restore_basis(self, basis: Any) -> None:
        statuses, columns, rows = basis
        if not statuses.valid:
            return
        if added := self._highs.getNumCol() - columns:
            statuses.col_status += [highspy.HighsBasisStatus.kLower] * added
        if added := self._highs.getNumRow() - rows:
            statuses.row_status += [highspy.HighsBasisStatus.kBasic] * added
        self._highs.setBasis(statuses)

    def statuses(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Of each column and row in the present basis, if there is one."""
        basis = self._highs.getBasis()
        if not basis.valid:
            return None
        return np.fromiter(basis.col_status, object), np.fromiter(basis.row_status, object)

    def start_from(self, columns: np.ndarray, rows: np.ndarray) -> None:
        """Take these statuses, and mend them into a basis. None is at a bound, or a slack row."""
        kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        basis.valid, basis.alien = True, True
        basis.col_status = [kinds.kNonbasic if one is None else one for one in columns.tolist()]
        basis.row_status = [kinds.kBasic if one is None else one for one in rows.tolist()]
        self._highs.setBasis(basis)

    def pivots(self) -> int:
        return max(self._highs.getInfo().simplex_iteration_count, 0)

    def integer_bound(self) -> float:
        return self._highs.getInfo().mip_dual_bound


def _check(status: object) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model. Look for a number that is huge or missing")
