"""One loaded siting model, solved for one objective and budget after another."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import count

import numpy as np
import pandas as pd

from gridreach import solver as solvers
from gridreach.errors import InfeasibleError
from gridreach.feedback import gap_reporter
from gridreach.planning.siting.formulation.model import THOUSAND, build_model
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.search.battery_modes import LazyBatteryModes
from gridreach.planning.siting.search.flow_limits import LazyFlowLimits
from gridreach.planning.siting.search.hardening import HardeningSearch, Objective
from gridreach.planning.siting.search.integers import IntegerSearch
from gridreach.planning.siting.search.structure import mark_structure
from gridreach.solver import NONE, Face, ModelSolver, Outcome, SolverOptions, Sum, weakest
from gridreach.technologies.catalogue import PLAN_COLUMNS
from gridreach.technologies.grid_model import GridModel

# Where an optimal face holds an optimum exactly, a bound on its value is only a guard.
GUARD_SLACK = 1e-7
# A choice of sites for a goal stops this near its bound, unless `solver.gap` says otherwise.
_CHOICE_GAP = 1e-3
# In the search for the cheapest lines that meet a user's constraints.
_MOST_NODES = 300


def parts_to_write(options: SolverOptions) -> set[str]:
    """Pyomo's solvers get the flows written out. The fast path has them through the PTDF."""
    return {"flows"} if options.is_pyomos else set()


class Optimiser:
    """Every solution that it leaves in its `solver` meets all limits. `cost` is in thousands.

    `amended` is the model as a user has changed it.
    """

    def __init__(
        self, inputs: SitingInputs, options: SolverOptions, amended: GridModel | None = None
    ) -> None:
        self.inputs, self.is_amended = inputs, amended is not None
        self.model = model = amended or build_model(inputs, parts_to_write(options))
        mark_structure(model)
        kind = solvers.PyomoSolver if options.is_pyomos else solvers.ColumnGeneration
        self.solver: ModelSolver = kind(model, options)
        self.cost = model.annual_cost_thousands.total()
        self.limits = LazyFlowLimits(self.solver, model, inputs)
        self.modes = LazyBatteryModes(self.solver, model, inputs)
        self.search = IntegerSearch(self.solver, self.limits, self.modes)
        yearly = (
            inputs.finance.capital_recovery_factor * inputs.hardening_cost.to_numpy() / THOUSAND
        )
        self.lines = HardeningSearch(self.solver, yearly, self.search.add_cuts)
        self.cheapest_lines = np.zeros(len(yearly), bool)
        self.cheapest_charging: np.ndarray | None = None
        self._cheapest_face: Face | None = None
        self.least_thousands, self._cost_column = math.nan, NONE
        self._choice_gap = options.gap_or(_CHOICE_GAP)
        # Unscaled, the prices that a goal in MWh puts on dispatch drown in the solver's tolerances.
        self.scale = 10 * inputs.battery_cost_per_mw / THOUSAND

    @property
    def thousands(self) -> float:
        """The annual cost of the present solution."""
        return self.cost.at(self.solver.values)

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
        self.solver.goal, self.solver.watch = self.cost, gap_reporter("The least cost")
        outcomes = [self._choose_cheapest_lines()] if len(self.lines.costs) else []
        with self.lines.fixed(self.cheapest_lines):
            outcome = weakest([*outcomes, self.search.optimise()])
        self.least_thousands, self.search.safe_choices = self.thousands, self.search.chosen()
        self.cheapest_charging, self._cheapest_face = self.modes.charging(), self.search.face
        return outcome

    def maximise(self, goal: Sum, tie_break: Sum) -> Outcome:
        """Lexicographic: maximise a goal in MWh, and then another among the optima of that."""
        solver = self.solver
        solver.goal, self.search.choice_gap = -self.scale * goal, self._choice_gap
        outcome = self.search.optimise(self.cheapest_charging)
        face, best = self.search.face, goal.at(solver.values)
        held: AbstractContextManager[None] = nullcontext()
        if face is None and goal.weights.any():
            held = solver.holding(goal, best - solver.precision * abs(best), "the best access")
        if outcome.status == "time_limit":  # its dispatch may still waste what the plan leaves
            solver.goal = self.cost
            with held, self.building(self.plan()):
                self.search.break_tie()
            return outcome
        solver.goal = -self.scale * tie_break
        with held, solver.restricted_to(face):
            return weakest([outcome, self.search.break_tie()])

    @contextmanager
    def spending_at_most(self, extra_budget: float) -> Iterator[None]:
        """The epsilon constraint: hold the annual cost to the least found plus a budget."""
        least, face = self.least_thousands, None if extra_budget else self._cheapest_face
        slack = self.solver.precision if face is None else GUARD_SLACK
        if self._cost_column == NONE:  # its row is dense, so the least cost does without it
            self._cost_column = self.model.add_total(self.cost, "the budget, in thousands a year,")
        self.solver.watch = gap_reporter(f"The plan for {extra_budget:,.0f} a year")
        budget = least + max(extra_budget / THOUSAND, slack * abs(least))
        with (
            self.solver.bounded(np.array([self._cost_column]), -math.inf, budget),
            self.solver.restricted_to(face),
        ):
            yield

    def building(self, plan: pd.DataFrame) -> AbstractContextManager[None]:
        """Fix the sizes to those of a plan by candidate bus."""
        columns = np.column_stack([self.model[name] for name in PLAN_COLUMNS])
        return self.solver.fixed_as_solved(columns, plan[PLAN_COLUMNS].to_numpy())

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
        return pd.DataFrame(columns, self.inputs.sites.index.rename("bus")).clip(lower=0)

    def values(self, name: str) -> np.ndarray:
        """A family of the model, in the present solution."""
        return self.model.values(name, self.solver.values)

    def unwritten_values(self) -> dict[str, np.ndarray]:
        """The variables of the lazy parts that are not written out, in the present solution."""
        found = {
            "flow_mw": self.limits.flows_mw(),
            "angle_degrees": self.limits.angles_degrees(),
            "is_charging": self.modes.charging(),
        }
        return {
            name: one for name, one in found.items() if name not in self.model.variable_families
        }

    def evaluate_cost(self) -> tuple[float, float]:
        """Solve for an objective that is a cost, and give it with its bound."""
        bound = self.search.optimise().bound
        return self.solver.objective, bound

    def _choose_cheapest_lines(self) -> Outcome:
        """None, unless a user asks for some."""
        nodes, most = count(), _MOST_NODES * self.is_amended
        choice = self.lines.best(
            Objective(self.evaluate_cost, 0.0, self.search.noise, lambda: next(nodes) >= most)
        )
        self.cheapest_lines = choice.chosen
        return Outcome.judge(
            choice.in_time, choice.value, choice.bound if most else choice.value, self.search.noise
        )
