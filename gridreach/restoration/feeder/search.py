"""Finding a restoration plan: a quick one, a better one, and then one that passes the AC check."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.feedback import progress
from gridreach.restoration.feeder.margins import Margins
from gridreach.restoration.feeder.model import build_model
from gridreach.restoration.feeder.plan import Step, checked_plan
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.quick import quick_switching
from gridreach.solver import Outcome, Session, SolverOptions

DEFAULT_GAP, DEFAULT_SECONDS = 0.005, 120.0
ROUNDS, FREE_ROUNDS, REFITS = 7, 2, 3
# With more load decisions than this, fewer operations are sought only for the same loads.
_FEW_LOADS = 100
_LEAST_SECONDS = 2.0


class _Share:
    """Of the time limit, the most that each kind of solve may take."""

    QUICK, FREE = 0.15, 0.3
    REPAIR, DETAIL, GLANCE = 0.08, 0.05, 0.03


class Restoration(NamedTuple):
    """A plan, its weighted energy, and the bound on that which ignoring losses gives."""

    plan: list[Step]
    value: float
    bound: float
    outcome: Outcome


def restore(problem: Problem, solver: SolverOptions) -> Restoration:
    """The best plan found in the time limit."""
    return _Search(problem, solver).run()


class _Search:
    def __init__(self, problem: Problem, solver: SolverOptions) -> None:
        self._problem, self._seconds = problem, solver.time_limit_seconds or DEFAULT_SECONDS
        self._gap = DEFAULT_GAP if solver.gap == SolverOptions().gap else solver.gap
        self._solver = solver
        # Parts are charged their share and not their time, which may be spent in a queue.
        self._left_seconds = (1 - _Share.QUICK) * self._seconds
        model = self._model = build_model(problem)
        self._session = Session(model, solver)
        self._session.columns(model.component_data_objects(pyo.Var))
        blocks = list(zip(problem.suppliers, model.suppliers.values(), strict=True))
        self._switches, self._loads = list(model.closed.values()), list(model.on.values())
        self._routes = [at for one, block in blocks if one.trips for at in block.at.values()]
        self._holds = [holds for _, block in blocks for holds in block.holds.values()]
        self._best: np.ndarray | None = None
        self._was_cut_short = False

    def run(self) -> Restoration:
        model, problem, margins = self._model, self._problem, Margins(self._model, self._problem)
        bound = problem.worth.sum()
        switchings = quick_switching(problem, self._solver, _Share.QUICK * self._seconds)
        for (label, period), switch in model.closed.items():
            switch.value = int(label in switchings[period])
        with suppress(InfeasibleError, OutOfTimeError):
            self._solve(model.served, self._switches, self._gap / 10, _Share.DETAIL)
        share = _Share.GLANCE if self._is_good(bound) else _Share.FREE
        try:
            outcome = self._solve(model.served, [], self._gap / 2, share)
        except InfeasibleError:
            raise InfeasibleError(
                "no switching keeps every bus within the voltage limits, even with all load off. "
                "Check `voltage` against the transformers' taps"
            ) from None
        if math.isfinite(outcome.gap) and self._value():
            bound = min(bound, self._value() * (1 + outcome.gap))
        elif outcome.status == "optimal":
            bound = self._value()
        plan, value = self._pass_check(margins, bound)
        if not _failures(plan):
            passing = self._best
            if simpler := self._with_fewer_operations(margins, value):
                plan, value, passing = simpler, self._value(), self._best
            for _ in range(REFITS):
                if value >= (1 - self._gap / 2) * bound:
                    break
                fuller = self._refitted(margins, plan, passing)
                if not fuller or self._value() <= value:
                    break
                plan, value, passing = fuller, self._value(), self._best
        gap = max(0.0, 1 - value / bound) if bound > 1e-6 else 0.0
        return Restoration(
            plan, value, bound, Outcome.judge(gap <= self._gap or not self._was_cut_short, gap)
        )

    def _is_good(self, bound: float) -> bool:
        return self._best is not None and self._value() >= (1 - self._gap) * bound

    def _repair(self, bound: float, may_switch: bool) -> None:
        """Meet new margins by shedding load, and switch anew if that costs too much."""
        self._best = None
        with suppress(InfeasibleError, OutOfTimeError):
            self._solve(
                self._model.served, self._switches + self._routes, self._gap / 5, _Share.REPAIR
            )
        is_poor = not self._is_good(bound) and self._left_seconds > 0
        if self._best is None or (may_switch and is_poor):
            self._solve(self._model.served, [], self._gap / 2, _Share.REPAIR)

    def _pass_check(self, margins: Margins, bound: float) -> tuple[list[Step], float]:
        """The first plan that passes, or else the one that fails least, and its value."""
        found = []
        for attempt in progress(range(ROUNDS), "Checking by AC power flow"):
            with suppress(InfeasibleError, OutOfTimeError):  # pick up any load that still fits
                self._solve(
                    self._model.served, self._switches + self._routes, self._gap / 20, _Share.GLANCE
                )
            found.append((plan := self._settled_plan(), self._value()))
            if not _failures(plan) or attempt == ROUNDS - 1:
                break
            margins.tighten(plan)
            try:
                self._repair(bound, may_switch=attempt < FREE_ROUNDS)
            except (InfeasibleError, OutOfTimeError):
                break
        return min(reversed(found), key=lambda one: _failures(one[0]))

    def _with_fewer_operations(self, margins: Margins, value: float) -> list[Step] | None:
        """A plan of the same value that also passes, if one is found."""
        model = self._model
        most = pyo.value(model.operations.expr)
        model.least_served.bounds = (value * (1 - 1e-9),) * 2
        with suppress(InfeasibleError, OutOfTimeError):
            for _ in range(FREE_ROUNDS):
                kept = self._loads if len(self._loads) > _FEW_LOADS else []
                self._solve(model.operations, kept, 1e-4, _Share.DETAIL)
                if pyo.value(model.operations.expr) > most + 1e-6:
                    break
                if not _failures(plan := self._settled_plan()):
                    return plan
                margins.tighten(plan)
        return None

    def _refitted(self, margins: Margins, plan: list[Step], values: Any) -> list[Step] | None:
        """A plan of the same switching that passes on margins fitted to each step of `plan`."""
        self._model.least_served.bounds = (0, 0)
        self._session.load(values)
        margins.refit(plan)
        with suppress(InfeasibleError, OutOfTimeError):
            for _ in progress(range(ROUNDS), "Picking up more load"):
                self._best = None
                self._solve(
                    self._model.served, self._switches + self._routes, self._gap / 50, _Share.GLANCE
                )
                if not _failures(plan := self._settled_plan()):
                    return plan
                margins.tighten(plan, at_every_step=False)
        return None

    def _settled_plan(self) -> list[Step]:
        """The checked plan, with the sources doing no more than its decisions need."""
        decisions = self._switches + self._routes + self._loads + self._holds
        with suppress(InfeasibleError, OutOfTimeError):
            self._solve(self._model.effort, decisions, 1e-6, _Share.DETAIL)
        return checked_plan(self._model, self._problem)

    def _solve(self, objective: Any, kept: Iterable[Any], gap: float, time_share: float) -> Outcome:
        """From the best solution so far, with the `kept` decisions as they are."""
        for one in self._model.component_objects(pyo.Objective):
            one.activate() if one is objective else one.deactivate()
        for variable in (kept := list(kept)):
            variable.fix(round(variable.value))
        seconds, started = min(time_share * self._seconds, self._left_seconds), time.monotonic()
        try:
            outcome = self._session.search(gap, max(seconds, _LEAST_SECONDS), self._best)
        finally:
            self._left_seconds -= time.monotonic() - started
            for variable in kept:
                variable.unfix()
        self._best = self._session.values
        self._was_cut_short |= outcome.status == "time_limit" and not kept
        return outcome

    def _value(self) -> float:
        return float(pyo.value(self._model.served.expr))


def _failures(plan: list[Step]) -> int:
    return sum(bool(step.faults) for step in plan)
