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

from gridreach.errors import InfeasibleError, OutOfTimeError, SolveError
from gridreach.solver.algorithms.benders import ROUGH_GAP, Benders
from gridreach.solver.algorithms.pricing import Cones
from gridreach.solver.algorithms.restricted_master import Working
from gridreach.solver.modelling.linear import NONE, LinearModel, Sum
from gridreach.solver.outcome import Bounds, Face, Outcome, SolverOptions

_TOLERANCE = 1e-7
# From so many days, or entries of the working program, the days are first solved apart.
MANY_DAYS, MANY_ENTRIES = 16, 3_000_000
# How many enter in a round, beside a share of those that have: single columns a step, and groups.
_SINGLES, _GROUPS, _GROWTH = 6, 2, 0.5
# Looks at `values`, may add rows to the model, and says whether it did.
Cutter = Callable[[], Any]


class Sifted:
    """Minimises `goal` over a `model`. Changes to either are picked up at the next solve.

    At the time limit no more is loaded, once there is a bound, than it takes to meet every row.
    `watch` is told of the gap as it narrows.
    """

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        self.model, self.goal, self.values = model, Sum(np.zeros(0)), np.zeros(0)
        self.watch: Callable[[float], None] = _ignore
        self._seconds = options.time_limit_seconds
        self._working = Working(model, options.model_copy(update={"time_limit_seconds": None}))
        self._cones = Cones(model, options)
        own = np.flatnonzero(model.leader == np.arange(len(model.leader)))
        self._singles = np.setdiff1d(own, self._cones.leaders, assume_unique=True)
        self._faces: list[Face] = []
        self._prices = np.zeros(0), np.zeros(0)
        self._solves, self._working_values = 0, np.zeros(0)
        self._outcome: Outcome | None = None
        self._benders: Benders | None = None
        self._is_rough = self._is_cut_short = False
        # Bounds on the goal: of the working program, and of the whole model.
        self._least = self._bound = self._deadline = -math.inf

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_benders": None, "watch": _ignore, "_deadline": 0.0}

    @property
    def objective(self) -> float:
        """The goal in the last solution."""
        return self.goal.at(self.values)

    @property
    def uses_highs(self) -> bool:
        """Gurobi is left to its own methods for many days."""
        return self._working.program.uses_highs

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
            with self._working.program.within(**({} if gap is None else {"gap": gap})):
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
            with self._working.program.keeping_basis():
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
        self._deadline, self._bound = time.monotonic() + (self._seconds or math.inf), -math.inf
        days = self.model.day[-1] + 1
        is_large = days >= MANY_DAYS or (days > 1 and self._working.program.entries > MANY_ENTRIES)
        try:
            if is_large and not self._faces and not self.model.integer.any():
                self._search_by_days(tighten, refine)
            return self._search(tighten, refine)
        except InfeasibleError:
            if not explain:
                raise
            raise InfeasibleError(f"the model is infeasible: {self._working.explain()}") from None

    def _search_by_days(self, tighten: Cutter, refine: Cutter) -> None:
        """Only a start for the search proper, so where it fails nothing is lost but time."""
        self._is_rough = True
        try:
            with suppress(SolveError):
                self._search(tighten, refine)
                self._by_days().hand_over()
        finally:
            self._is_rough = False

    def _by_days(self) -> Benders:
        self._benders = self._benders or Benders(self._working.program, self.model.day[-1] + 1)
        if not (
            self.uses_highs
            and self._benders.can_split(self._working.days, self._working.columns == NONE)
        ):
            raise SolveError("the days cannot be solved apart")
        return self._benders

    def _search(self, tighten: Cutter, refine: Cutter) -> Outcome:
        """With columns enough, the optimum is a bound. With rows enough, it is a solution."""
        checked, self._outcome = NONE, None
        while True:
            self._is_cut_short = False
            outcome = self._settle(self._enter_singles, self._enter_shared, self._stiffen)
            if checked != self._solves and tighten():
                self._outcome = None
                self._settle(self._enter_singles, tighten)
                if self._bound > -math.inf and not self._misses():
                    self._report(self.objective, self._bound)
                checked = self._solves
            elif (is_refined := refine()) and time.monotonic() < self._deadline:
                self._outcome = None
            elif is_refined or self._is_cut_short:
                return Outcome("time_limit", self._gap() if self._is_cut_short else outcome.gap)
            else:
                return outcome

    def _settle(self, *checks: Cutter) -> Outcome:
        """Solve until none of the checks changes anything."""
        while True:
            outcome = self._outcome = self._outcome or self._solve_working()
            if not any(check() for check in checks):
                return outcome
            self._outcome = None

    def _solve_working(self) -> Outcome:
        has_integers = bool(self.model.integer.any())
        self._working.is_whole |= has_integers  # prices prove nothing then
        self._working.load(np.zeros(0, int), self._bounds(), self.goal)
        if self._is_rough:
            self._least = (benders := self._by_days()).estimate(self._working_values, ROUGH_GAP)
            self._read(benders.values, benders.row_prices)
            return Outcome()
        try:
            with self._working.program.within(
                time_limit_seconds=self._seconds if has_integers else None
            ):
                outcome = self._working.program.solve(self._report if has_integers else None)
        except SolveError as error:
            if self._working.is_whole or isinstance(error, OutOfTimeError):
                raise
            self._working.is_whole = True
            return self._solve_working()
        prices = () if has_integers else self._working.program.prices()[::-1]
        self._read(self._working.program.values, *prices)
        self._least = self.objective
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
        self.values = self._working.by_column(values)
        if row_prices is not None:
            row_prices = self._working.by_row(row_prices)
            costs = np.append(self.goal.padded(len(model.lower)) - model.priced(row_prices), 0.0)
            if own is not None:
                costs[self._working.columns] = own
            self._prices = costs[:-1], row_prices

    def _enter_singles(self) -> bool:
        """Load the single columns of each step that pay most, and the rows that are broken."""
        if self._working.is_whole:
            return False
        model, bounds, is_waiting = self.model, self._bounds(), self._working.is_waiting()
        rows = np.flatnonzero(np.append(is_waiting, False)[model.row_leader])
        activity = model.activity(self.values, rows)
        beyond = np.abs(activity.clip(bounds.row_lower[rows], bounds.row_upper[rows]) - activity)
        paying = self._best(self._singles[model.step[self._singles] != NONE], _SINGLES)
        return self._enter(np.append(paying, model.row_leader[rows[beyond > _TOLERANCE]]))

    def _enter_shared(self) -> bool:
        """Load the columns and groups that all steps share, which make every pivot dearer."""
        if self._working.is_whole:
            return False
        bounds, is_waiting, costs = self._bounds(), self._working.is_waiting(), self._prices[0]
        self._cones.price(is_waiting, bounds, *self._prices)
        singles, groups = self._singles[self.model.step[self._singles] == NONE], self._cones.leaders
        # Even at their caps, those that wait could gain no more than this.
        gaining = self._paying(np.append(singles, groups))
        self._bound = max(self._bound, self._least + (costs[gaining] * bounds.upper[gaining]).sum())
        if len(gaining) and self._bound > -math.inf and not self._misses():
            self._report(self.objective, self._bound)
            self._is_cut_short = time.monotonic() > self._deadline
        if self._is_cut_short:
            return False
        paying = self._best(singles, _SINGLES)
        return self._enter(paying if len(paying) else self._best(groups, _GROUPS))

    def _paying(self, leaders: np.ndarray) -> np.ndarray:
        is_open = self._working.is_waiting()[leaders] & (self._bounds().upper[leaders] > 0)
        return leaders[is_open & (self._prices[0][leaders] < -_TOLERANCE)]

    def _best(self, leaders: np.ndarray, count: int) -> np.ndarray:
        """Of those that pay, so many in each step, and more where many have entered before."""
        step, paying = self.model.step + 1, self._paying(leaders)
        paying = paying[np.lexsort([self._prices[0][paying], step[paying]])]
        entered = np.bincount(step[leaders], ~self._working.is_waiting()[leaders])[step[paying]]
        rank = np.arange(len(paying)) - np.searchsorted(step[paying], step[paying])
        return paying[rank < count + (_GROWTH * entered).astype(int)]

    def _report(self, loss: float, bound: float) -> None:
        if math.isfinite(loss - bound):
            self.watch(max(loss - bound, 0.0) / max(abs(loss), abs(bound), 1e-9))

    def _gap(self) -> float:
        return max(self.objective - self._bound, 0.0) / max(abs(self.objective), 1e-9)

    def _enter(self, columns: np.ndarray) -> bool:
        if len(columns):
            self._working.load(columns, self._bounds(), self.goal)
        return len(columns) > 0

    def _misses(self) -> bool:
        return bool((self._working_values[self._working.columns == NONE] > _TOLERANCE).any())

    def _stiffen(self) -> bool:
        if misses := self._misses():
            self._working.stiffen()
        return misses

    def _bounds(self) -> Bounds:
        model = self.model
        bounds = Bounds(model.lower, model.upper, model.row_lower, model.row_upper)
        for face in self._faces:
            bounds = face.pinning(bounds)
        return bounds


def _ignore(gap: float) -> None:
    pass
