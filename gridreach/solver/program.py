"""A linear or mixed-integer program in arrays, kept warm in a solver between changes."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from gridreach.errors import InfeasibleError, OutOfTimeError, SolveError, listing
from gridreach.feedback import note_solver, remark
from gridreach.solver.backends.gurobi import Gurobi
from gridreach.solver.backends.highs import Highs
from gridreach.solver.modelling.linear import LinearModel
from gridreach.solver.outcome import (
    Backend,
    Bounds,
    Face,
    Outcome,
    SolverOptions,
    UnlicensedError,
    Watch,
)
from gridreach.stopping import Stopped

_MISS_TOLERANCE = 1e-7
# What rounding leaves between a value and its bound, where both are near zero.
_ABSOLUTE_GAP = 1e-9


class Program:
    """Minimise `cost @ x` within bounds on `x` and on rows of a sparse matrix.

    Only what changed is sent to the solver. A copy is kept, so that `auto` can move to HiGHS at
    any solve: a size-limited Gurobi licence accepts a model and only then refuses to solve it.
    One that `is_lean` is well scaled and has nothing to spare, so it goes straight to dual simplex.
    One that is not worth a `presolve` has it only with integers.
    """

    def __init__(
        self, options: SolverOptions, is_lean: bool = False, presolve: bool = True
    ) -> None:
        self._options, self._is_lean, self._presolve = options, is_lean, presolve
        self._lower, self._upper = np.zeros(0), np.zeros(0)
        self._integer = np.zeros(0, bool)
        self._cost, self.offset = np.zeros(0), 0.0
        self._blocks: list[sparse.csr_array] = []
        self._column_blocks: list[sparse.csc_array] = []
        self._row_lower, self._row_upper = np.zeros(0), np.zeros(0)
        self._edits: dict[tuple[int, int], float] = {}
        self._basis_to_restore: tuple[str, Any] | None = None
        self.values = np.zeros(0)
        self._was_stopped = False
        self._nodes: int | None = None
        self._are_nodes_plain = False
        self.outcome = Outcome(bound=-math.inf)  # of the last solve
        self._start()

    @classmethod
    def of(cls, model: LinearModel, options: SolverOptions, is_lean: bool = False) -> "Program":
        """The whole of a model as it stands, with no cost yet."""
        program, rows = cls(options, is_lean), np.arange(len(model.row_lower))
        program.set_columns(model.lower, model.upper, model.integer)
        program.add_rows(model.rows(rows), model.row_lower, model.row_upper)
        return program

    def __getstate__(self) -> dict[str, Any]:
        """A copy has a solver of its own, which starts from this one's basis."""
        basis = self._basis_to_restore or (self._backend.name, self._backend.basis())
        if self._blocks:
            self.matrix()  # once, and not in every copy
        return vars(self) | {"_backend": None, "_basis_to_restore": basis}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def set_columns(
        self, lower: np.ndarray, upper: np.ndarray, integer: np.ndarray | None = None
    ) -> None:
        """Set the bounds of every column. Longer arrays than before add columns."""
        if extra := len(lower) - len(self._lower):
            empty = sparse.csc_array((len(self._row_lower), extra))
            self.add_columns(empty, *np.zeros((3, extra)))
        lower, upper = lower.copy(), upper.copy()
        if len(changed := np.flatnonzero((lower != self._lower) | (upper != self._upper))):
            self._backend.set_bounds(changed, lower[changed], upper[changed])
            self._lower, self._upper = lower, upper
        if integer is not None and len(changed := np.flatnonzero(integer != self._integer)):
            self._backend.set_integer(changed, integer[changed])
            self._integer = integer.copy()

    def set_cost(self, cost: np.ndarray, offset: float = 0.0) -> None:
        """Set the cost of every column, and a constant."""
        if offset != self.offset or not np.array_equal(cost, self._cost):
            self._backend.set_cost(cost, offset)
            self._cost, self.offset = cost.copy(), offset

    def add_rows(self, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> range:
        """Add rows with their bounds, and return their numbers."""
        first = len(self._row_lower)
        self._backend.add_rows(matrix, lower, upper)
        self._blocks.append(_compact(matrix))
        self._row_lower = np.concatenate([self._row_lower, lower])
        self._row_upper = np.concatenate([self._row_upper, upper])
        return range(first, len(self._row_lower))

    def add_columns(
        self, matrix: sparse.csc_array, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray
    ) -> None:
        """Add continuous columns that have entries in the rows so far."""
        self._backend.add_columns(matrix, lower, upper, cost)
        self._column_blocks.append(_compact(matrix))
        self._lower = np.concatenate([self._lower, lower])
        self._upper = np.concatenate([self._upper, upper])
        self._integer = np.concatenate([self._integer, np.zeros(len(cost), bool)])
        self._cost = np.concatenate([self._cost, cost])

    def set_coefficients(self, entries: Mapping[tuple[int, int], float]) -> None:
        """Change entries of the matrix, by row and column."""
        self._backend.set_coefficients(entries)
        self._edits.update(entries)

    def columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Copies of the lower and upper bounds, the integer flags and the costs."""
        return self._lower.copy(), self._upper.copy(), self._integer.copy(), self._cost.copy()

    def limit_nodes(self, count: int, are_plain: bool = False) -> None:
        """End later searches for integers by their work, which unlike a clock repeats anywhere.

        Nodes that `are_plain` do little but branch. That proves a good start far sooner.
        """
        self._nodes, self._are_nodes_plain = count, are_plain

    def start_search_from(self, values: np.ndarray) -> None:
        """Give the next search for integers a solution to better."""
        self._backend.set_start(values.clip(self._lower, self._upper))

    @contextmanager
    def within(self, **limits: Any) -> Iterator[None]:
        """Let solves stop at another `gap` or `time_limit_seconds` for a while."""
        before = {name: getattr(self._options, name) for name in limits}
        self._options = self._options.model_copy(update=limits)
        try:
            yield
        finally:
            self._options = self._options.model_copy(update=before)

    def set_row_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Set the bounds of every row."""
        if len(rows := np.flatnonzero((lower != self._row_lower) | (upper != self._row_upper))):
            self._backend.set_row_bounds(rows, lower[rows], upper[rows])
            self._row_lower[rows], self._row_upper[rows] = lower[rows], upper[rows]

    @property
    def objective(self) -> float:
        """The cost of the last solution."""
        return float(self._cost @ self.values) + self.offset

    def row_prices(self) -> np.ndarray:
        """How the cost of the last linear solve rises with the bound of each row."""
        return self._backend.duals()[1]

    def prices(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for the bound of each column, and of each row."""
        return self._backend.duals()

    @property
    def uses_highs(self) -> bool:
        """With `auto`, that may change at a solve."""
        return isinstance(self._backend, Highs)

    def statuses(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The basis that HiGHS would start from, by column and by row."""
        self._restore_basis()
        assert isinstance(self._backend, Highs)
        return self._backend.statuses()

    def start_from(self, columns: np.ndarray, rows: np.ndarray) -> None:
        """Have HiGHS start from `statuses` of other programs. Set the bounds first."""
        assert isinstance(self._backend, Highs)
        self._basis_to_restore = None
        self._backend.start_from(columns, rows)

    @property
    def entries(self) -> int:
        """Of the matrix."""
        return sum(one.nnz for one in [*self._blocks, *self._column_blocks])

    @property
    def work(self) -> float:
        """That of the last solve, as pivots times entries. Unlike its time, it repeats anywhere."""
        return float(self._backend.pivots()) * self.entries

    @property
    def bounds(self) -> Bounds:
        """As they stand; not copies."""
        return Bounds(self._lower, self._upper, self._row_lower, self._row_upper)

    def optimal_face(self) -> Face | None:
        """Where the last solve's prices pin every optimum, or None if it had integers."""
        return None if self._integer.any() else Face.of(*self._backend.duals(), self.bounds)

    @contextmanager
    def restricted_to(self, face: Face) -> Iterator[None]:
        """Search only among earlier optima. It is far quicker than bounding their objective."""
        before = Bounds(*(side.copy() for side in self.bounds))
        with self.keeping_basis():
            self._set_bounds(face.pinning(before))
            try:
                yield
            finally:
                self._set_bounds(before)

    @contextmanager
    def keeping_basis(self) -> Iterator[None]:
        """A pinned variable forgets which bound it was at, so a later solve would start far off."""
        basis = self._basis_to_restore or (self._backend.name, self._backend.basis())
        try:
            yield
        finally:
            self._basis_to_restore = basis

    def solve(self, watch: Watch | None = None) -> Outcome:
        """Solve and fill `values`, or raise `SolveError`. A search for integers tells `watch`."""
        if self._was_stopped:  # a second Ctrl-C may have cut its reloading short
            self._start()
            self._was_stopped = False
        self._restore_basis()
        self._backend.watch = watch
        if self._nodes:
            self._backend.limit_nodes(self._nodes, self._are_nodes_plain)
        try:
            ending = self._backend.run(self._options)
        except UnlicensedError as error:
            self._fall_back(error)
            return self.solve(watch)
        except (SolveError, Stopped):
            raise
        except BaseException:  # as after Ctrl-C, when the solver may still be at work on its copy
            self._was_stopped = True
            self._start()
            raise
        note_solver(self._backend.name)
        if ending == "infeasible":
            raise InfeasibleError("the model is infeasible")
        if ending == "unbounded":
            raise SolveError("the model is unbounded: give every size a cost or a cap")
        if ending == "no_solution_in_time":
            raise OutOfTimeError.after(self._options.time_limit_seconds)
        if ending == "no_solution_in_nodes":
            raise SolveError(f"no solution was found in a search of {self._nodes:,} nodes")
        self.values = self._backend.values()
        finished, value = ending == "finished", self.objective
        bound = value if finished else -math.inf
        if self._integer.any():
            bound = self._backend.integer_bound()
        self.outcome = Outcome.judge(finished, value, bound, _ABSOLUTE_GAP)
        return self.outcome

    def explain(self, suspects: list[np.ndarray], describe: Callable[[int], str]) -> str:
        """Name the rows that are missed by the least, among the first set that can explain it."""
        for rows in filter(len, suspects):
            try:
                misses = self._least_violations(rows)
            except InfeasibleError:
                continue
            missed = [
                f"{describe(row)} is missed by {miss:,.4g}"
                for miss, row in sorted(zip(misses, rows.tolist(), strict=True), reverse=True)
                if miss > _MISS_TOLERANCE
            ]
            if missed:
                return f"at best, {listing(missed, most=3)}. Relax it, or what stands against it"
        return "no constraint is clearly missed, so look for badly scaled numbers"

    def _least_violations(self, rows: np.ndarray) -> np.ndarray:
        """By how much each of `rows` is missed when their total miss is as small as can be."""
        count, width = len(rows), len(self._lower)
        give = sparse.csr_array(
            (np.ones(count), (rows, np.arange(count))), shape=(len(self._row_lower), count)
        )
        elastic = Program(SolverOptions(name="highs", gap=0.01))
        elastic.set_columns(
            np.pad(self._lower, (0, 2 * count)),
            np.pad(self._upper, (0, 2 * count), constant_values=math.inf),
            np.pad(self._integer, (0, 2 * count)),
        )
        elastic.set_cost(np.concatenate([np.zeros(width), np.ones(2 * count)]))
        matrix = sparse.hstack([self.matrix(), give, -give], format="csr")
        elastic.add_rows(matrix, self._row_lower, self._row_upper)
        elastic.solve()
        return elastic.values[width:].reshape(2, count).sum(axis=0)

    def _restore_basis(self) -> None:
        if self._basis_to_restore and self._basis_to_restore[0] == self._backend.name:
            self._backend.restore_basis(self._basis_to_restore[1])
        self._basis_to_restore = None

    def _set_bounds(self, bounds: Bounds) -> None:
        self.set_columns(bounds.lower, bounds.upper)
        self.set_row_bounds(bounds.row_lower, bounds.row_upper)

    def matrix(self) -> sparse.csr_array:
        """All rows. They are then kept as one block, which the caller must not change."""
        shape = len(self._row_lower), len(self._lower)
        for block in self._blocks:
            block.resize((block.shape[0], shape[1]))
        if len(self._blocks) > 1:
            self._blocks = [sparse.vstack(self._blocks, format="csr")]
        (matrix,) = self._blocks
        if any(block.nnz for block in self._column_blocks):
            first = shape[1] - sum(block.shape[1] for block in self._column_blocks)
            for block in self._column_blocks:
                block.resize((shape[0], block.shape[1]))
            added = sparse.hstack([sparse.csc_array((shape[0], first)), *self._column_blocks])
            matrix = matrix + added
        if self._edits:
            matrix = matrix.tolil()
            matrix[tuple(zip(*self._edits, strict=True))] = list(self._edits.values())
        self._blocks, self._column_blocks, self._edits = [_compact(matrix.tocsr())], [], {}
        return self._blocks[0]

    def _fall_back(self, reason: UnlicensedError) -> None:
        if self._options.name == "gurobi":
            raise SolveError(f"Gurobi was asked for, but {reason}. Use the solver highs or auto")
        remark(f"HiGHS was used in place of Gurobi: {reason}.")
        self._options = self._options.model_copy(update={"name": "highs"})
        self._start()

    def _start(self) -> None:
        """Load the whole program into a new solver."""
        name = self._options.name
        is_gurobi = name == "gurobi" or (name == "auto" and find_spec("gurobipy"))
        try:
            self._backend: Backend = (
                Gurobi(self._is_lean) if is_gurobi else Highs(self._is_lean, self._presolve)
            )
        except UnlicensedError as error:
            return self._fall_back(error)
        if not len(columns := np.arange(len(self._lower))):
            return
        empty = sparse.csc_array((0, len(columns)))
        self._backend.add_columns(empty, self._lower, self._upper, self._cost)
        if self._integer.any():
            self._backend.set_integer(columns, self._integer)
        self._backend.set_cost(self._cost, self.offset)
        if self._blocks:
            self._backend.add_rows(self.matrix(), self._row_lower, self._row_upper)


def _compact(matrix: Any) -> Any:
    """SciPy widens indices to 64 bits at the first chance, which costs a third more memory."""
    matrix.indices, matrix.indptr = (
        one.astype(np.int32, copy=False) for one in (matrix.indices, matrix.indptr)
    )
    return matrix
