"""Finding a schedule: a quick one, a better one, and then one that passes the AC check."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.feedback import progress
from gridreach.restoration.feeder.margins import Margins
from gridreach.restoration.feeder.model import build_model
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.quick import quick_switching
from gridreach.restoration.feeder.routes import quick_stays
from gridreach.restoration.feeder.schedule import Step, checked_schedule
from gridreach.solver import OPTIMAL_GAP, Outcome, Session, SolverOptions

DEFAULT_GAP, DEFAULT_SECONDS = 0.005, 120.0
ROUNDS, FREE_ROUNDS, REFITS = 7, 2, 3
# With more load decisions than this, fewer operations are sought only for the same loads.
_FEW_LOADS = 100
_LEAST_SECONDS, _ROUGH_GAP = 2.0, 0.05


class _Share:
    """Of the time limit, the most that each kind of solve may take."""

    SWITCHING, ROUTES, FREE = 0.15, 0.15, 0.3
    REPAIR, DETAIL, GLANCE = 0.08, 0.05, 0.03


class Restoration(NamedTuple):
    """A schedule, its weighted energy, and the bound on that which ignoring losses gives."""

    schedule: list[Step]
    value: float
    bound: float
    outcome: Outcome


class _Checked(NamedTuple):
    """A schedule, its weighted energy, and the solution that it was read from."""

    schedule: list[Step]
    value: float
    solution: np.ndarray

    @property
    def failures(self) -> int:
        return sum(bool(step.faults) for step in self.schedule)


def restore(problem: Problem, solver: SolverOptions) -> Restoration:
    """The best schedule found in the time limit."""
    return _Search(problem, solver).run()


class _Search:
    def __init__(self, problem: Problem, solver: SolverOptions) -> None:
        self._problem, self._seconds = problem, solver.time_limit_seconds or DEFAULT_SECONDS
        self._gap = solver.gap_or(DEFAULT_GAP)
        self._solver = solver
        # Parts are charged their share and not their time, which may be spent in a queue.
        self._left_seconds = (1 - _Share.SWITCHING) * self._seconds
        model = self._model = build_model(problem)
        self._session, self._margins = Session(model, solver), Margins(model, problem)
        self._session.columns(model.component_data_objects(pyo.Var))
        blocks = list(zip(problem.suppliers, model.suppliers.values(), strict=True))
        self._switches, self._loads = list(model.closed.values()), list(model.on.values())
        routes = [at for one, block in blocks if one.trips for at in block.at.values()]
        self._layout = self._switches + routes
        self._holds = [holds for _, block in blocks for holds in block.holds.values()]
        self._best: np.ndarray | None = None
        self._bound, self._was_cut_short = problem.worth.sum(), False

    def run(self) -> Restoration:
        self._start()
        self._was_cut_short = False  # a hurried start does no harm if the next solve ends
        self._improve()
        found = self._pass_check()
        if not found.failures:
            found = self._with_more_load(self._with_fewer_operations(found))
        gap = max(0.0, 1 - found.value / self._bound) if self._bound > 1e-6 else 0.0
        is_short = self._was_cut_short and (found.failures or gap > max(self._gap, OPTIMAL_GAP))
        outcome = Outcome("time_limit", gap) if is_short else Outcome.judge(True, gap)
        return Restoration(found.schedule, found.value, self._bound, outcome)

    def _start(self) -> None:
        """Switches, routes and loads in turn. Together, they may outlast the time limit."""
        model, problem, solver = self._model, self._problem, self._solver
        switchings = quick_switching(problem, solver, _Share.SWITCHING * self._seconds)
        for (label, period), switch in model.closed.items():
            switch.value = int(label in switchings[period])
        with self._on_the_clock():
            seconds = max(_Share.ROUTES * self._seconds, _LEAST_SECONDS)
            stays = quick_stays(problem, switchings, solver, self._gap / 2, seconds)
        places = [model.suppliers[truck].at[place, step] for truck, place, step in stays]
        for at in places:
            at.value = 1
        with suppress(InfeasibleError, OutOfTimeError):
            self._choose_loads(self._switches + places, self._gap / 10, _Share.DETAIL)

    def _improve(self) -> None:
        """Free every decision, which also gives the bound."""
        share = _Share.GLANCE if self._is_good() else _Share.FREE
        try:
            outcome = self._solve(self._model.served, [], self._gap / 2, share)
        except InfeasibleError:
            raise InfeasibleError(
                "no switching keeps every bus within the voltage limits, even with all load off. "
                "Check `voltage`, or the network's own limits, against the transformers' taps"
            ) from None
        except OutOfTimeError:
            if self._best is None:
                raise OutOfTimeError(
                    f"no schedule was found in the time limit of {self._seconds:g} s. Raise "
                    "solver.time_limit_seconds, or take fewer steps"
                ) from None
            return
        if math.isfinite(outcome.gap) and self._value():
            self._bound = min(self._bound, self._value() * (1 + outcome.gap))
        elif outcome.status == "optimal":
            self._bound = self._value()

    def _pass_check(self) -> _Checked:
        """The first schedule that passes, or else the one that fails least."""
        tried = []
        for attempt in progress(range(ROUNDS), "Checking by AC power flow"):
            with suppress(InfeasibleError, OutOfTimeError):  # pick up any load that still fits
                self._solve(self._model.served, self._layout, self._gap / 20, _Share.GLANCE)
            tried.append(found := self._checked())
            if not found.failures or attempt == ROUNDS - 1:
                break
            self._margins.tighten(found.schedule)
            try:
                self._repair(may_switch=attempt < FREE_ROUNDS)
            except (InfeasibleError, OutOfTimeError):
                break
        return min(reversed(tried), key=lambda one: one.failures)

    def _repair(self, may_switch: bool) -> None:
        """Meet new margins by shedding load, and switch anew if that costs too much."""
        before = self._value()
        with suppress(InfeasibleError, OutOfTimeError):
            self._choose_loads(self._layout, self._gap / 5, _Share.REPAIR)
        is_costly = self._value() < (1 - self._gap / 5) * before and not self._is_good()
        if self._best is None or (may_switch and is_costly):
            self._solve(self._model.served, [], self._gap / 2, _Share.REPAIR)

    def _with_fewer_operations(self, found: _Checked) -> _Checked:
        """A schedule of the same value that also passes, or else the one found."""
        model, kept = self._model, self._loads if len(self._loads) > _FEW_LOADS else []
        most = pyo.value(model.operations.expr)
        model.least_served.bounds = (found.value * (1 - 1e-9),) * 2
        with suppress(InfeasibleError, OutOfTimeError):
            for _ in range(FREE_ROUNDS):
                self._solve(model.operations, kept, 1e-4, _Share.DETAIL)
                if pyo.value(model.operations.expr) > most - 1e-6:
                    break
                if not (simpler := self._checked()).failures:
                    found = simpler
                    break
                self._margins.tighten(simpler.schedule)
        model.least_served.bounds = (0, 0)
        return found

    def _with_more_load(self, found: _Checked) -> _Checked:
        """Fit the margins to each step of a schedule that passes, for as long as that gains."""
        for _ in range(REFITS):
            if found.value >= (1 - self._gap / 2) * self._bound:
                break
            if self._left_seconds <= 0:
                self._was_cut_short = True
                break
            self._session.load(found.solution)
            self._margins.refit(found.schedule)
            if not (fuller := self._fuller_than(found.value)):
                break
            found = fuller
        return found

    def _fuller_than(self, value: float) -> _Checked | None:
        with suppress(InfeasibleError, OutOfTimeError):
            for _ in progress(range(ROUNDS), "Picking up more load"):
                self._choose_loads(self._layout, self._gap / 50, _Share.GLANCE)
                if self._value() <= value:
                    break
                if not (fuller := self._checked()).failures:
                    return fuller
                self._margins.tighten(fuller.schedule, at_every_step=False)
        return None

    def _choose_loads(self, kept: list[Any], gap: float, time_share: float) -> None:
        """Afresh. If its share of the time finds nothing, a rough answer may take all the rest."""
        self._best = None
        try:
            self._solve(self._model.served, kept, gap, time_share)
        except OutOfTimeError:
            self._solve(self._model.served, kept, max(gap, _ROUGH_GAP), 1.0)

    def _checked(self) -> _Checked:
        """The present schedule, with the sources doing no more than its decisions need."""
        decisions = self._layout + self._loads + self._holds
        with suppress(InfeasibleError, OutOfTimeError):
            self._solve(self._model.effort, decisions, 1e-6, _Share.DETAIL)
        assert self._best is not None
        with self._on_the_clock():
            return _Checked(checked_schedule(self._model, self._problem), self._value(), self._best)

    def _solve(self, objective: Any, kept: list[Any], gap: float, time_share: float) -> Outcome:
        """From the best solution so far, with the `kept` decisions as they are."""
        for one in self._model.component_objects(pyo.Objective):
            one.activate() if one is objective else one.deactivate()
        for variable in kept:
            variable.fix(round(variable.value))
        seconds = max(min(time_share * self._seconds, self._left_seconds), _LEAST_SECONDS)
        is_for_load = objective is self._model.served
        try:
            with self._on_the_clock():
                outcome = self._session.search(gap, seconds, self._best)
        except OutOfTimeError:
            self._was_cut_short |= is_for_load
            raise
        finally:
            for variable in kept:
                variable.unfix()
        self._best = self._session.values
        self._was_cut_short |= is_for_load and outcome.status == "time_limit"
        return outcome

    @contextmanager
    def _on_the_clock(self) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self._left_seconds -= time.monotonic() - started

    def _is_good(self) -> bool:
        return self._best is not None and self._value() >= (1 - self._gap) * self._bound

    def _value(self) -> float:
        return float(pyo.value(self._model.served.expr))
