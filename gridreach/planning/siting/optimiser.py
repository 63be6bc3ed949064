"""One loaded siting model, solved for one objective and budget after another."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.siting.additions import Kept
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.limits import FlowLimits
from gridreach.planning.siting.line_search import Aim, Choice, LineSearch
from gridreach.planning.siting.model import THOUSAND, build_model
from gridreach.planning.siting.modes import BatteryModes
from gridreach.planning.siting.search import Search
from gridreach.planning.siting.served_energy import ServedEnergy
from gridreach.planning.siting.tangents import Planning
from gridreach.solver import Face, Outcome, Session, SolverOptions, weakest

# What an optimum may give up when it is held, so that rounding cannot make it infeasible.
_HOLD_SLACK = 1e-9
# Where an optimal face holds it exactly, a bound on its value is only a guard.
_GUARD_SLACK = 1e-7
# A choice of sites for a goal stops this near its bound, unless `solver.gap` says otherwise.
_CHOICE_GAP = 1e-3


class Optimiser:
    """Owns the Pyomo `model`. Every solution that it leaves there meets all limits."""

    def __init__(self, inputs: SitingInputs, solver: SolverOptions) -> None:
        self.inputs = inputs
        self.model = model = build_model(inputs)
        self._modes = BatteryModes(model, inputs)
        model.goal = pyo.Objective(expr=model.annual_cost_thousands)
        model.held = pyo.ConstraintList()
        self._own = list(model.component_map(pyo.Constraint))
        self._session = session = Session(model, solver, self._may_fail, self._describe)
        self._search = Search(
            model, session, FlowLimits(model, inputs, session), self._modes, solver
        )
        yearly = (
            inputs.finance.capital_recovery_factor * inputs.hardening_cost.to_numpy() / THOUSAND
        )
        self.lines = LineSearch(
            model, session, yearly, self._search.add_cuts, solver.time_limit_seconds
        )
        self.cheapest_lines = np.zeros(len(yearly), bool)
        self._cheapest_charging: list[Any] | None = None
        self._cheapest_face: Face | None = None
        self._least_thousands = math.nan
        self._served: ServedEnergy | None = None
        self._choice_gap = solver.gap_or(_CHOICE_GAP)
        self._kept = Kept(model)
        # Unscaled, the prices that a goal in MWh puts on dispatch drown in the solver's tolerances.
        self._scale = 10 * inputs.battery_cost_per_mw / THOUSAND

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
        self._aim(self.model.annual_cost_thousands, pyo.minimize)
        if len(self.lines.costs):  # a user's constraint may ask for some
            self.cheapest_lines = self.lines.best(
                Aim(self._settle_cost, 0.0, self._search.noise)
            ).chosen
        with self.lines.fixed(self.cheapest_lines):
            outcome = self._search.optimise()
        # A front keeps most of this dispatch, but none of how the unbuilt batteries are priced.
        if 2 * len(self.inputs.sites) < len(self.inputs.fleet):
            self._session.copy_warm()
        self._least_thousands = self.model.annual_cost_thousands.value
        self._cheapest_charging, self._cheapest_face = self._modes.charging(), self._search.face
        return outcome

    def maximise(self, goal: Any, tie_break: Any) -> Outcome:
        """Maximise a goal in MWh, and then another among the solutions that tie on it."""
        self._aim(self._scale * goal, pyo.maximize)
        self._search.choice_gap = self._choice_gap
        outcome = self._search.optimise(self._cheapest_charging)
        face, best = self._search.face, pyo.value(goal)
        if face is None and pyo.polynomial_degree(goal):
            self.model.held.add(goal >= best - _HOLD_SLACK * abs(best))
        self._aim(self._scale * tie_break, pyo.maximize)
        try:
            with self._session.restricted_to(face):
                return weakest(
                    [outcome, self._search.optimise(self._modes.charging(), prove=False)]
                )
        finally:
            self.model.held.clear()

    def maximise_served_energy(self, planning: Planning) -> Outcome:
        """Avoid the most loss in the events, and spend no more than that takes.

        The model keeps this goal's tangents for the next budget, and serves for no other goal.
        """
        served = self._aim_to_serve(planning)
        cost, goal = self.model.annual_cost_thousands, served.goal
        outcome = self._search.optimise(self._cheapest_charging)
        face, column = self._search.face, self._session.columns([cost])[0]
        bound_mwh = pyo.value(goal) * (1 + outcome.gap)
        # If the budget has a price, every optimum spends all of it.
        if face is None or column not in face.columns:
            self.model.held.add(goal >= served.avoided_mwh * (1 - _GUARD_SLACK) - served.noise_mwh)
            self._aim(cost, pyo.minimize)
            served.gap /= 10  # what is given up now is on top of the gap
            try:
                thrift = self._search.optimise(self._modes.charging(), prove=False)
                outcome = weakest([outcome, thrift])
            finally:
                served.gap = planning.gap
                self.model.held.clear()
        return weakest([outcome, self.short_of(bound_mwh, True)])

    def choose_lines(self, planning: Planning, starts: list[np.ndarray], work: float) -> Choice:
        """The lines with which the most loss is avoided, with a bound on that in MWh."""
        served, search, lines = self._aim_to_serve(planning), self._search, self.lines
        last_work = served.work + work

        def settle() -> tuple[float, float]:
            bound = search.bound(search.optimise(self._cheapest_charging))
            return -self._scale * served.avoided_mwh, bound

        spare = (
            self.model.annual_cost_thousands.ub
            - self._least_thousands
            + lines.costs @ self.cheapest_lines
        )
        # A user's constraint may tie a line to a saving, which would pay for more lines.
        spare = math.inf if self.added_constraints else spare * (1 + _HOLD_SLACK)
        chosen, bound, in_time = lines.best(
            Aim(settle, served.gap, search.noise, lambda: served.work > last_work, spare), starts
        )
        with lines.fixed(chosen):
            settle()
        # Within the gap, or with money to spare, nothing else stops a line that does no good.
        needed, least_mwh = chosen.copy(), served.avoided_mwh - served.noise_mwh
        for line in np.argsort(-lines.costs, kind="stable"):
            if needed[line] and not self.cheapest_lines[line]:
                needed[line] = False
                needed[line] = served.avoided_with(needed) < least_mwh
        with suppress(InfeasibleError), lines.fixed(needed):
            settle()
            chosen = needed
        return Choice(chosen, -bound / self._scale, in_time)

    def short_of(self, bound_mwh: float, in_time: bool) -> Outcome:
        """How the energy that the present solution avoids stands against a bound."""
        assert self._served
        short_mwh = bound_mwh - self._served.avoided_mwh - 10 * self._served.noise_mwh
        return Outcome.judge(in_time, short_mwh / bound_mwh if short_mwh > 0 else 0.0)

    @contextmanager
    def spending_at_most(self, extra_budget: float) -> Iterator[None]:
        """Hold the annual cost to the least, once that is found, plus a budget."""
        cost, least = self.model.annual_cost_thousands, self._least_thousands
        face = None if extra_budget else self._cheapest_face
        slack = _HOLD_SLACK if face is None else _GUARD_SLACK
        before, budget = cost.ub, least + max(extra_budget / THOUSAND, slack * abs(least))
        cost.setub(budget if before is None else min(budget, before))
        try:
            with self._session.restricted_to(face):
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

    def _settle_cost(self) -> tuple[float, float]:
        outcome = self._search.optimise()
        return self._search.loss(), self._search.bound(outcome)

    def _aim_to_serve(self, planning: Planning) -> ServedEnergy:
        served = self._served = self._served or ServedEnergy(self.model, self._session, planning)
        self._search.add_tangents, self._search.choice_gap = served.add_broken, served.gap / 2
        self._search.noise = 100 * self._scale * served.noise_mwh
        self._aim(self._scale * served.goal, pyo.maximize)
        return served

    def _aim(self, goal: Any, sense: Any) -> None:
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
