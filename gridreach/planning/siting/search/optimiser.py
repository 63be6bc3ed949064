"""One loaded siting model, solved for one objective and budget after another."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import count

import numpy as np
import pandas as pd

from gridreach.errors import InfeasibleError
from gridreach.feedback import gap_reporter
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.siting.formulation.model import THOUSAND, build_model
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.search.battery_modes import BatteryModes
from gridreach.planning.siting.search.flow_limits import FlowLimits
from gridreach.planning.siting.search.integers import Search
from gridreach.planning.siting.search.line_search import Aim, LineSearch
from gridreach.solver import NONE, Face, LinearModel, Outcome, Sifted, SolverOptions, Sum, weakest

# What an optimum may give up when it is held, so that rounding cannot make it infeasible.
_HOLD_SLACK = 1e-9
# Where an optimal face holds it exactly, a bound on its value is only a guard.
GUARD_SLACK = 1e-7
# A choice of sites for a goal stops this near its bound, unless `solver.gap` says otherwise.
_CHOICE_GAP = 1e-3
# In the search for the cheapest lines that meet a user's constraints.
_MOST_NODES = 300


class Optimiser:
    """Every solution that it leaves in its `program` meets all limits. `cost` is in thousands.

    `amended` is the model as a user has changed it.
    """

    def __init__(
        self, inputs: SitingInputs, solver: SolverOptions, amended: LinearModel | None = None
    ) -> None:
        self.inputs, self.is_amended = inputs, amended is not None
        self.model = model = amended or build_model(inputs)
        self.program = program = Sifted(model, solver)
        self.cost = model.weighted("annual_cost_thousands", 1.0)
        self.modes = BatteryModes(program, inputs)
        self.search = Search(program, FlowLimits(program, inputs), self.modes, solver)
        yearly = (
            inputs.finance.capital_recovery_factor * inputs.hardening_cost.to_numpy() / THOUSAND
        )
        self.lines = LineSearch(program, yearly, self.search.add_cuts, solver.time_limit_seconds)
        self.cheapest_lines = np.zeros(len(yearly), bool)
        self.cheapest_charging: np.ndarray | None = None
        self._cheapest_face: Face | None = None
        self.least_thousands, self._cost_column = math.nan, NONE
        self._choice_gap = solver.gap_or(_CHOICE_GAP)
        # Unscaled, the prices that a goal in MWh puts on dispatch drown in the solver's tolerances.
        self.scale = 10 * inputs.battery_cost_per_mw / THOUSAND

    @property
    def thousands(self) -> float:
        """The annual cost of the present solution."""
        return self.cost.at(self.program.values)

    @property
    def most_thousands(self) -> float:
        """What it may be, under `spending_at_most`."""
        return self.model.upper[self._cost_column]

    @property
    def spends_all(self) -> bool:
        """Whether the budget has a price, so that every optimum spends all of it."""
        return self.search.face is not None and self._cost_column in self.search.face.columns

    def least_cost(self) -> Outcome:
        """Minimise the annual cost (15.a)."""
        self.program.goal, self.program.watch = self.cost, gap_reporter("The least cost")
        outcomes = [self._choose_cheapest_lines()] if len(self.lines.costs) else []
        with self.lines.fixed(self.cheapest_lines):
            outcome = weakest([*outcomes, self.search.optimise()])
        self.least_thousands, self.search.safe_choices = self.thousands, self.search.chosen()
        self.cheapest_charging, self._cheapest_face = self.modes.charging(), self.search.face
        return outcome

    def maximise(self, goal: Sum, tie_break: Sum) -> Outcome:
        """Maximise a goal in MWh, and then another among the solutions that tie on it."""
        program = self.program
        program.goal, self.search.choice_gap = -self.scale * goal, self._choice_gap
        outcome = self.search.optimise(self.cheapest_charging)
        face, best = self.search.face, goal.at(program.values)
        held: AbstractContextManager[None] = nullcontext()
        if face is None and goal.weights.any():
            held = program.holding(goal, best - _HOLD_SLACK * abs(best), "the best access")
        if outcome.status == "time_limit":  # its dispatch may still waste what the plan leaves
            program.goal = self.cost
            with held, self.building(self.plan()):
                self.search.break_tie()
            return self.search.as_share_of_bound(outcome)
        program.goal = -self.scale * tie_break
        with held, program.restricted_to(face):
            return weakest([outcome, self.search.break_tie()])

    @contextmanager
    def spending_at_most(self, extra_budget: float) -> Iterator[None]:
        """Hold the annual cost to the least, once that is found, plus a budget."""
        least, face = self.least_thousands, None if extra_budget else self._cheapest_face
        slack = _HOLD_SLACK if face is None else GUARD_SLACK
        if self._cost_column == NONE:  # its row is dense, so the least cost does without it
            self._cost_column = self.model.add_total(self.cost, "the budget, in thousands a year,")
        self.program.watch = gap_reporter(f"The plan for {extra_budget:,.0f} a year")
        budget = least + max(extra_budget / THOUSAND, slack * abs(least))
        with (
            self.program.bounded(np.array([self._cost_column]), -math.inf, budget),
            self.program.restricted_to(face),
        ):
            yield

    def building(self, plan: pd.DataFrame) -> AbstractContextManager[None]:
        """Fix the sizes to those of a plan by candidate bus."""
        columns = np.column_stack([self.model[name] for name in PLAN_COLUMNS])
        return self.program.fixed(columns, plan[PLAN_COLUMNS].to_numpy())

    def unbuilt_cost(self) -> float | None:
        """The annual cost of building nothing, if the constraints allow it. Spoils the model."""
        for name in [*PLAN_COLUMNS, "is_hardened"]:
            self.model.lower[self.model[name]] = self.model.upper[self.model[name]] = 0.0
        try:
            self.least_cost()
        except InfeasibleError:
            return None
        return THOUSAND * self.thousands

    def plan(self) -> pd.DataFrame:
        """The sizes of the present solution, and its mean stored energy, by candidate bus."""
        columns = {name: self.values(name) for name in [*PLAN_COLUMNS, "mean_stored_mwh"]}
        return pd.DataFrame(columns, self.inputs.sites.index).clip(lower=0)

    def values(self, name: str) -> np.ndarray:
        """A family of the model, in the present solution."""
        return self.model.values(name, self.program.values)

    def settle_cost(self) -> tuple[float, float]:
        """Solve for an objective that is a cost, and give it with its bound."""
        outcome = self.search.optimise()
        return self.search.loss(), self.search.bound(outcome)

    def _choose_cheapest_lines(self) -> Outcome:
        """None, unless a user asks for some."""
        nodes, most = count(), _MOST_NODES * self.is_amended
        choice = self.lines.best(
            Aim(self.settle_cost, 0.0, self.search.noise, lambda: next(nodes) >= most)
        )
        self.cheapest_lines = choice.chosen
        if not most or choice.bound >= choice.loss - self.search.noise:
            return Outcome()
        return Outcome.judge(choice.in_time, (choice.loss - choice.bound) / abs(choice.loss or 1))
