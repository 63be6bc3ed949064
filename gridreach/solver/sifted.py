"""Solving a large model exactly, while the solver holds only the part of it that matters.

Deferred columns stay at zero until prices show that they would pay. When none would, the working
program's optimum, with those prices, is an optimum of the whole model.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy import sparse

from gridreach.errors import InfeasibleError, OutOfTimeError, SolveError
from gridreach.solver.benders import ROUGH_GAP, Benders
from gridreach.solver.cones import TIE, Cones
from gridreach.solver.linear import NONE, LinearModel, Sum
from gridreach.solver.outcome import Bounds, Face, Outcome, SolverOptions
from gridreach.solver.program import Program

_TOLERANCE = 1e-7
# From so many days on, they are first solved apart.
MANY_DAYS = 16
# In turn, the price of missing an elastic row, over the dearest column's.
_PENALTIES = (1e2, 1e4, 1e6)
# How many enter in a round, beside a share of those that have: single columns a step, and groups.
_COLUMNS_A_STEP, _GROUPS, _GROWTH = 6, 2, 0.5
# Looks at `values`, may add rows to the model, and says whether it did.
Cutter = Callable[[], Any]


class Sifted:
    """Minimises `goal` over a `model`. Changes to either are picked up at the next solve.

    The time limit ends a search between linear solves, once a solution meets every row.
    `watch` is told of the gap as it narrows.
    """

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        self.model, self.goal, self.values = model, Sum(np.zeros(0)), np.zeros(0)
        self.watch: Callable[[float], None] = _ignore
        self._seconds = options.time_limit_seconds
        self._working = Program(
            options.model_copy(update={"time_limit_seconds": None}), presolve=False
        )
        self._cones = Cones(model, options)
        # The model's number for each of the working program's. A column that is NONE is a miss.
        self._columns, self._rows = np.zeros(0, int), np.zeros(0, int)
        self._faces: list[Face] = []
        self._prices = np.zeros(0), np.zeros(0)
        self._stiffness, self._is_whole, self._solves = 0, False, 0
        self._outcome: Outcome | None = None
        self._working_values, self._days = np.zeros(0), np.zeros(0, int)
        self._benders: Benders | None = None
        self._is_rough = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_benders": None, "watch": _ignore}

    @property
    def objective(self) -> float:
        """The goal in the last solution."""
        return self.goal.at(self.values)

    @property
    def uses_highs(self) -> bool:
        """Gurobi is left to its own methods for many days."""
        return self._working.uses_highs

    @contextmanager
    def fixed(self, columns: np.ndarray, values: Any) -> Iterator[None]:
        """Hold columns at values for a while, but for those that are fixed already."""
        model = self.model
        is_free = model.lower[columns] < model.upper[columns]
        values = np.broadcast_to(values, columns.shape)[is_free]
        with self.bounded(columns[is_free], values, values):
            yield

    @contextmanager
    def bounded(self, columns: np.ndarray, lower: Any, upper: Any) -> Iterator[None]:
        """Give columns other bounds for a while."""
        model = self.model
        before = model.lower[columns], model.upper[columns]
        model.lower[columns], model.upper[columns] = lower, upper
        try:
            yield
        finally:
            model.lower[columns], model.upper[columns] = before

    @contextmanager
    def whole(self, columns: np.ndarray, gap: float | None = None) -> Iterator[None]:
        """Make columns whole numbers for a while, and perhaps stop at another gap."""
        before = self.model.integer[columns]
        self.model.integer[columns] = True
        try:
            with self._working.within(**({} if gap is None else {"gap": gap})):
                yield
        finally:
            self.model.integer[columns] = before

    @contextmanager
    def holding(self, quantity: Sum, least: float, name: str) -> Iterator[None]:
        """Keep a quantity at or above a value for a while."""
        rows = self.model.add_rows(
            quantity.weights[None, :], least - quantity.constant, math.inf, [name]
        )
        try:
            yield
        finally:
            self.model.release(rows)

    def optimal_face(self) -> Face | None:
        """All optima of the last solve, or None if it had integers."""
        return None if self.model.integer.any() else Face.of(*self._prices, self._bounds())

    @contextmanager
    def restricted_to(self, face: Face | None) -> Iterator[None]:
        """Search only among earlier optima, if they are known."""
        if face is None:
            yield
            return
        self._faces.append(face)
        try:
            with self._working.keeping_basis():
                yield
        finally:
            self._faces.pop()

    def solve(
        self, tighten: Cutter = lambda: False, refine: Cutter = lambda: False, explain: bool = True
    ) -> Outcome:
        """Solve and fill `values`, or raise `SolveError`.

        `tighten` adds rows that every solution must meet, and `refine` those that only bring the
        goal nearer the truth. A caller that expects infeasibility saves work without `explain`.
        """
        deadline = time.monotonic() + (self._seconds or math.inf)
        try:
            if self.model.day[-1] + 1 >= MANY_DAYS and not (
                self._faces or self.model.integer.any()
            ):
                self._search_by_days(tighten, refine, deadline)
            return self._search(tighten, refine, deadline)
        except InfeasibleError:
            if not explain:
                raise
            raise InfeasibleError(f"the model is infeasible: {self._explain()}") from None

    def _search_by_days(self, tighten: Cutter, refine: Cutter, deadline: float) -> None:
        """Only a start for the search proper, so where it fails nothing is lost but time."""
        self._benders = self._benders or Benders(self._working, self.model.day[-1] + 1)
        self._is_rough = True
        try:
            with suppress(SolveError):
                self._search(tighten, refine, deadline)
                self._estimate()
                self._benders.hand_over()
        finally:
            self._is_rough = False

    def _estimate(self) -> Benders:
        self._load(np.flatnonzero(self._is_whole | (self._bounds().lower != 0)))
        assert self._benders is not None
        is_miss = self._columns == NONE
        if not (self.uses_highs and self._benders.can_split(self._days, is_miss)):
            raise SolveError("the days cannot be solved apart")
        return self._benders

    def _search(self, tighten: Cutter, refine: Cutter, deadline: float) -> Outcome:
        """With columns enough, the optimum is a bound. With rows enough, it is a solution."""
        checked, self._outcome = NONE, None
        while True:
            outcome = self._settle(self._enter_columns, self._enter_groups, self._stiffen)
            bound = self.objective - outcome.gap * abs(self.objective)
            if checked == self._solves or not tighten():
                if time.monotonic() > deadline:
                    return Outcome("time_limit", outcome.gap) if refine() else outcome
                if not refine():
                    return outcome
                self._outcome = None
                continue
            self._outcome = None
            self._settle(self._enter_columns, tighten)
            checked = self._solves
            if not self._misses():
                gap = max(self.objective - bound, 0.0) / max(abs(self.objective), 1e-9)
                self.watch(gap)
                if time.monotonic() > deadline:
                    return Outcome("time_limit", gap)

    def _settle(self, *checks: Cutter) -> Outcome:
        """Solve until none of the checks changes anything."""
        while True:
            outcome = self._outcome = self._outcome or self._solve_working()
            if not any(check() for check in checks):
                return outcome
            self._outcome = None

    def _solve_working(self) -> Outcome:
        if self._is_rough:
            (benders := self._estimate()).estimate(self._working_values, ROUGH_GAP)
            self._read(benders.values, benders.row_prices)
            return Outcome()
        has_integers = bool(self.model.integer.any())
        self._is_whole |= has_integers  # prices prove nothing then
        self._load(np.flatnonzero(self._is_whole | (self._bounds().lower != 0)))
        try:
            with self._working.within(time_limit_seconds=self._seconds if has_integers else None):
                outcome = self._working.solve()
        except SolveError as error:
            if self._is_whole or isinstance(error, OutOfTimeError):
                raise
            self._is_whole = True
            return self._solve_working()
        prices = () if has_integers else self._working.prices()[::-1]
        self._read(self._working.values, *prices)
        return outcome

    def _read(
        self,
        values: np.ndarray,
        row_prices: np.ndarray | None = None,
        own: np.ndarray | None = None,
    ) -> None:
        """Take the working program's solution, with the `own` prices of its columns if known."""
        model, self._working_values = self.model, values
        self._solves += 1
        self.values = _spread(values, self._columns, len(model.lower))
        if row_prices is not None:
            row_prices = _spread(row_prices, self._rows, len(model.row_lower))
            costs = np.append(self.goal.padded(len(model.lower)) - model.priced(row_prices), 0.0)
            if own is not None:
                costs[self._columns] = own
            self._prices = costs[:-1], row_prices

    def _enter_columns(self, shared: bool = False) -> bool:
        """Load the single columns that pay most, of each step or else of none; and broken rows."""
        if self._is_whole:
            return False
        model, bounds, is_waiting = self.model, self._bounds(), self._is_waiting()
        is_single = model.leader == np.arange(len(model.leader))
        is_single[self._cones.leaders] = False
        costs = self._prices[0]
        pays = is_single & is_waiting & (costs < -_TOLERANCE) & (bounds.upper > 0)
        paying = np.flatnonzero(pays & ((model.step == NONE) == shared))
        paying = paying[np.lexsort([costs[paying], model.step[paying]])]
        steps = model.step[paying]
        entered = np.bincount(model.step[is_single & ~is_waiting] + 1, minlength=len(model.day) + 1)
        rank = np.arange(len(steps)) - np.searchsorted(steps, steps)
        entering = paying[rank < _COLUMNS_A_STEP + _GROWTH * entered[steps + 1]]
        rows = np.flatnonzero(np.append(is_waiting, False)[model.row_leader])
        activity = model.activity(self.values, rows)
        is_broken = np.abs(activity.clip(bounds.row_lower[rows], bounds.row_upper[rows]) - activity)
        return self._enter(np.append(entering, model.row_leader[rows[is_broken > _TOLERANCE]]))

    def _enter_groups(self) -> bool:
        """With the single columns that all steps share, as these too make every pivot dearer."""
        if self._is_whole:
            return False
        if self._enter_columns(shared=True):
            return True
        is_waiting, leaders, costs = self._is_waiting(), self._cones.leaders, self._prices[0]
        self._cones.price(is_waiting, self._bounds(), *self._prices)
        paying = leaders[is_waiting[leaders] & (costs[leaders] < -TIE)]
        most = _GROUPS + int(_GROWTH * (~is_waiting[leaders]).sum())
        return self._enter(paying[np.argsort(costs[paying], kind="stable")[:most]])

    def _enter(self, columns: np.ndarray) -> bool:
        if len(columns):
            self._load(columns)
        return len(columns) > 0

    def _misses(self) -> bool:
        return bool((self._working_values[self._columns == NONE] > _TOLERANCE).any())

    def _stiffen(self) -> bool:
        """Rows that are still missed get a higher price, and at last the whole model."""
        if not self._misses():
            return False
        self._is_whole = self._stiffness + 1 == len(_PENALTIES)
        self._stiffness += not self._is_whole
        return True

    def _is_waiting(self) -> np.ndarray:
        return _spread(np.ones(len(self._columns)), self._columns, len(self.model.lower)) == 0

    def _bounds(self) -> Bounds:
        model = self.model
        bounds = Bounds(model.lower, model.upper, model.row_lower, model.row_upper)
        for face in self._faces:
            bounds = face.pinning(bounds)
        return bounds

    def _load(self, wanted: np.ndarray) -> None:
        """Bring the working program up to date, with the groups of these columns too."""
        model, working, bounds = self.model, self._working, self._bounds()
        is_waiting = self._is_waiting()
        is_in = np.append(~is_waiting, True)
        is_in[model.leader[wanted]] = True
        if len(new := np.flatnonzero(is_in[model.leader] & is_waiting)):
            order = np.argsort(self._rows)
            entries = model.rows(self._rows[order], new)[np.argsort(order)]
            working.add_columns(entries.tocsc(), *np.zeros((3, len(new))))
            self._columns = np.append(self._columns, new)
            self._days = np.append(self._days, np.append(model.day, NONE)[model.step[new]])
        is_new = is_in[model.row_leader] & (
            np.isfinite(bounds.row_lower) | np.isfinite(bounds.row_upper)
        )
        is_new[self._rows] = False
        if len(new := np.flatnonzero(is_new)):
            self._load_rows(new, bounds)
        cost = self.goal.padded(len(model.lower))
        penalty = _PENALTIES[self._stiffness] * max(np.abs(cost).max(), 1.0)
        working.set_columns(
            np.append(bounds.lower, 0.0)[self._columns],
            np.append(bounds.upper, 0.0 if self._is_whole else math.inf)[self._columns],
            np.append(model.integer, False)[self._columns],
        )
        working.set_row_bounds(bounds.row_lower[self._rows], bounds.row_upper[self._rows])
        cost = np.append(cost, 0.0 if self._is_whole else penalty)
        working.set_cost(cost[self._columns], self.goal.constant)

    def _load_rows(self, rows: np.ndarray, bounds: Bounds) -> None:
        """An elastic row comes with a column to miss it by, on each side."""
        places = np.flatnonzero(self._columns != NONE)
        own = self.model.rows(rows, self._columns[places])
        matrix = sparse.csr_array(
            (own.data, places[own.indices], own.indptr), (len(rows), len(self._columns))
        )
        self._working.add_rows(matrix, bounds.row_lower[rows], bounds.row_upper[rows])
        elastic = len(self._rows) + np.flatnonzero(self.model.missed_step[rows] != NONE)
        self._rows = np.append(self._rows, rows)
        if (count := 2 * len(elastic)) and not self._is_whole:
            entries = np.tile([1.0, -1.0], len(elastic)), elastic.repeat(2), np.arange(count + 1)
            misses = sparse.csc_array(entries, (len(self._rows), count))
            self._working.add_columns(misses, *np.zeros((3, count)))
            self._columns = np.append(self._columns, np.full(count, NONE))
            days = self.model.day[self.model.missed_step[self._rows[elastic]]]
            self._days = np.append(self._days, days.repeat(2))

    def _explain(self) -> str:
        """Rows with a name of their own are the first suspects."""
        named = np.flatnonzero(np.isin(self._rows, list(self.model.row_names)))
        return self._working.explain(
            [named, np.arange(len(self._rows))], lambda row: self.model.row_name(self._rows[row])
        )


def _spread(values: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    spread = np.zeros(count + 1)
    spread[places] = values
    return spread[:count]


def _ignore(gap: float) -> None:
    pass
