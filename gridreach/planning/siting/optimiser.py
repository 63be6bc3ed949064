"""One loaded siting model, solved for one objective and budget after another."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.siting.additions import Kept
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.limits import FlowLimits
from gridreach.planning.siting.line_search import Aim, LineSearch
from gridreach.planning.siting.model import THOUSAND, build_model
from gridreach.planning.siting.modes import BatteryModes
from gridreach.planning.siting.search import Search
from gridreach.solver import Face, Outcome, Session, SolverOptions, weakest

# What an optimum may give up when it is held, so that rounding cannot make it infeasible.
_HOLD_SLACK = 1e-9
# Where an optimal face holds it exactly, a bound on its value is only a guard.
GUARD_SLACK = 1e-7
# A choice of sites for a goal stops this near its bound, unless `solver.gap` says otherwise.
_CHOICE_GAP = 1e-3
# In the search for the cheapest lines that meet a user's constraints.
_MOST_NODES = 300


class Optimiser:
    """Owns the Pyomo `model`. Every solution that it leaves there meets all limits."""

    def __init__(self, inputs: SitingInputs, solver: SolverOptions) -> None:
        self.inputs = inputs
        self.model = model = build_model(inputs)
        self.modes = BatteryModes(model, inputs)
        model.goal = pyo.Objective(expr=model.annual_cost_thousands)
        model.held = pyo.ConstraintList()
        self._own = list(model.component_map(pyo.Constraint))
        self.session = session = Session(model, solver, self._may_fail, self._describe)
        self.search = Search(model, session, FlowLimits(model, inputs, session), self.modes, solver)
        yearly = (
            inputs.finance.capital_recovery_factor * inputs.hardening_cost.to_numpy() / THOUSAND
        )
        self.lines = LineSearch(
            model, session, yearly, self.search.add_cuts, solver.time_limit_seconds
        )
        self.cheapest_lines = np.zeros(len(yearly), bool)
        self.cheapest_charging: list[Any] | None = None
        self._cheapest_face: Face | None = None
        self.least_thousands = math.nan
        self._choice_gap = solver.gap_or(_CHOICE_GAP)
        self._kept = Kept(model)
        # Unscaled, the prices that a goal in MWh puts on dispatch drown in the solver's tolerances.
        self.scale = 10 * inputs.battery_cost_per_mw / THOUSAND

    @property
    def added_constraints(self) -> list[str]:
        """The names of the constraints that the user added."""
        every = self.model.component_objects(pyo.Constraint, active=True)
        return [constraint.name for constraint in every if constraint.name not in self._own]

    @property
    def annual_cost(self) -> float:
        """The cost of the present solution."""
        return pyo.value(self.model.annual_cost)

    def check_additions(self) -> None:
        """Refuse a user's change to the model that the study would undo or pass over."""
        self._kept.check(self.model)

    def least_cost(self) -> Outcome:
        """Minimise the annual cost (15.a)."""
        self.aim(self.model.annual_cost_thousands, pyo.minimize)
        outcomes = [self._choose_cheapest_lines()] if len(self.lines.costs) else []
        with self.lines.fixed(self.cheapest_lines):
            outcome = weakest([*outcomes, self.search.optimise()])
        # A front keeps most of this dispatch, but none of how the unbuilt batteries are priced.
        if 2 * len(self.inputs.sites) < len(self.inputs.fleet):
            self.session.copy_warm()
        self.least_thousands = self.model.annual_cost_thousands.value
        self.cheapest_charging, self._cheapest_face = self.modes.charging(), self.search.face
        return outcome

    def maximise(self, goal: Any, tie_break: Any) -> Outcome:
        """Maximise a goal in MWh, and then another among the solutions that tie on it."""
        self.aim(self.scale * goal, pyo.maximize)
        self.search.choice_gap = self._choice_gap
        outcome = self.search.optimise(self.cheapest_charging)
        face, best = self.search.face, pyo.value(goal)
        if face is None and pyo.polynomial_degree(goal):
            self.model.held.add(goal >= best - _HOLD_SLACK * abs(best))
        self.aim(self.scale * tie_break, pyo.maximize)
        try:
            with self.session.restricted_to(face):
                return weakest([outcome, self.search.optimise(self.modes.charging(), prove=False)])
        finally:
            self.model.held.clear()

    @contextmanager
    def spending_at_most(self, extra_budget: float) -> Iterator[None]:
        """Hold the annual cost to the least, once that is found, plus a budget."""
        cost, least = self.model.annual_cost_thousands, self.least_thousands
        face = None if extra_budget else self._cheapest_face
        slack = _HOLD_SLACK if face is None else GUARD_SLACK
        before, budget = cost.ub, least + max(extra_budget / THOUSAND, slack * abs(least))
        cost.setub(budget if before is None else min(budget, before))
        try:
            with self.session.restricted_to(face):
                yield
        finally:
            cost.setub(before)

    @contextmanager
    def building(self, plan: pd.DataFrame) -> Iterator[None]:
        """Fix the sizes to those of a plan, indexed by bus."""
        sizes = [
            (self.model.component(name)[bus], size)
            for name in PLAN_COLUMNS
            for bus, size in plan[name].items()
            if not self.model.component(name)[bus].fixed
        ]
        for variable, size in sizes:
            variable.fix(size, skip_validation=True)
        try:
            yield
        finally:
            for variable, _ in sizes:
                variable.unfix()

    def unbuilt_cost(self) -> float | None:
        """The annual cost of building nothing, if the constraints allow it. Spoils the model."""
        for name in [*PLAN_COLUMNS, "is_hardened"]:
            self.model.component(name).fix(0.0, skip_validation=True)
        self.model.annual_cost_thousands.bounds = None, None
        try:
            self.least_cost()
        except InfeasibleError:
            return None
        return self.annual_cost

    def plan(self) -> pd.DataFrame:
        """The sizes of the present solution, and its mean stored energy, by candidate bus."""
        columns = {
            name: [variable.value for variable in self.model.component(name).values()]
            for name in [*PLAN_COLUMNS, "mean_stored_mwh"]
        }
        return pd.DataFrame(columns, self.inputs.sites.index, dtype=float).fillna(0.0).clip(lower=0)

    def settle_cost(self) -> tuple[float, float]:
        """Solve for an objective that is a cost, and give it with its bound."""
        outcome = self.search.optimise()
        return self.search.loss(), self.search.bound(outcome)

    def _choose_cheapest_lines(self) -> Outcome:
        """None, unless a user asks for some."""
        nodes, most = count(), _MOST_NODES * bool(self.added_constraints)
        choice = self.lines.best(
            Aim(self.settle_cost, 0.0, self.search.noise, lambda: next(nodes) >= most)
        )
        self.cheapest_lines = choice.chosen
        if not most or choice.bound >= choice.loss - self.search.noise:
            return Outcome()
        return Outcome.judge(choice.in_time, (choice.loss - choice.bound) / abs(choice.loss or 1))

    def aim(self, goal: Any, sense: Any) -> None:
        """Set the objective."""
        self.model.goal.set_value(goal)
        self.model.goal.sense = sense
        self._kept.remember_goal(self.model)

    def _may_fail(self, constraint: Any) -> bool:
        """The last resorts can always meet the model's other constraints."""
        name = constraint.parent_component().name
        return name not in self._own or name in ("cost_sum", "max_sites")

    def _describe(self, constraint: Any) -> str:
        if constraint is self.model.cost_sum:
            return "the budget, in thousands a year,"
        if constraint.name == "max_sites":
            return "candidates.max_sites"
        return f"the constraint {constraint.name}"
