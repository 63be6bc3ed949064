"""The Pareto front: the best plan for each budget and weight."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from gridreach.feedback import progress, warn
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.grid.reach import Reach
from gridreach.planning.siting.access import Access
from gridreach.planning.siting.operation import dispatch_table, shortfall_table
from gridreach.planning.siting.optimiser import Optimiser
from gridreach.planning.siting.options import Front
from gridreach.solver import Outcome, weakest

Method = Literal["expected", "averaged", "served_energy"]
DEFAULT_BUDGET_SHARES = (0.0, 0.01, 0.02, 0.04, 0.08)
# In breaking ties, the yearly cost of 1 MW of battery counts as this much access.
_THRIFT_MWH = 0.01


@dataclass(frozen=True)
class Solution:
    """A plan by candidate bus, with its cost and how it is run."""

    plan: pd.DataFrame
    annual_cost: float
    dispatch: pd.DataFrame
    shortfalls: pd.DataFrame
    outcome: Outcome


@dataclass(frozen=True)
class Point:
    """A point that was asked for, and its solution. Served energy has no demand weight (NaN)."""

    method: Method
    extra_budget: float
    demand_weight: float
    solution: Solution


class FrontSolver:
    """Traces a front on one optimiser, changing only the objective and the budget."""

    def __init__(self, optimiser: Optimiser, access: Access, reach: Reach) -> None:
        self._optimiser, self._access = optimiser, access
        self._mean = reach.mean.set_index("bus")
        by_level = dict(list(reach.by_level.set_index("bus").groupby("availability")))
        events = access.events
        self._levels = [
            (probability, by_level[level])
            for level, probability in zip(events.availability, events.probabilities, strict=True)
            if probability
        ]
        for _ in progress([0], "Finding the least cost"):
            self.least_cost = self._solution(optimiser.least_cost())

    def trace(self, front: Front, method: Method, jobs: int | None = None) -> list[Point]:
        """Solve every budget with every weight."""
        budgets = self.budgets(front)
        if method == "served_energy":
            work = progress(sorted(budgets), "Planning for served energy")
            by_budget = {budget: self._most_served(budget, jobs) for budget in work}
            return [Point(method, budget, math.nan, by_budget[budget]) for budget in budgets]
        weights = self._weights(front)
        # Neighbours in this order differ least, so each solve starts close to its answer.
        asked = [
            (budget, weight)
            for turn, weight in enumerate(weights)
            for budget in sorted(budgets, reverse=bool(turn % 2))
        ]
        solutions = self._averaged(asked) if method == "averaged" else self._expected(asked)
        return [
            Point(method, budget, weight, solutions[budget, weight])
            for budget in budgets
            for weight in weights
        ]

    def budgets(self, front: Front) -> list[float]:
        """The extra budgets asked for, or round shares of the least cost."""
        scale = abs(self.least_cost.annual_cost)
        defaults = sorted({float(f"{share * scale:.2g}") for share in DEFAULT_BUDGET_SHARES})
        return front.extra_budgets or defaults

    def _weights(self, front: Front) -> list[float]:
        if self._mean.unit_reach.notna().all():
            return front.demand_weights
        if front.demand_weights != [1.0]:
            warn("Without unit access, every point has a demand weight of 1.")
        return [1.0]

    def _expected(self, asked: list[tuple[float, float]]) -> dict[tuple[float, float], Solution]:
        return {
            point: self._solution(self._most_access(self._mean, *point))
            for point in progress(asked, "Tracing the front")
        }

    def _averaged(self, asked: list[tuple[float, float]]) -> dict[tuple[float, float], Solution]:
        """A plan for each level, and their mean (20), dispatched again."""
        plans: dict[tuple[float, float], Any] = dict.fromkeys(asked, 0.0)
        outcomes: dict[tuple[float, float], list[Outcome]] = {point: [] for point in asked}
        work = [(point, level) for point in asked for level in self._levels]
        for point, (probability, reach) in progress(work, "Planning for each level"):
            outcomes[point].append(self._most_access(reach, *point))
            plans[point] += probability * self._optimiser.plan()[PLAN_COLUMNS]
        solutions = {}
        for point in progress(asked, "Dispatching the mean plans"):
            with self._optimiser.building(plans[point]):
                outcomes[point].append(self._most_access(self._mean, *point))
                solutions[point] = self._solution(weakest(outcomes[point]))
        return solutions

    def _most_access(self, reach: pd.DataFrame, extra_budget: float, weight: float) -> Outcome:
        optimiser, inputs = self._optimiser, self._optimiser.inputs
        demand, unit = reach.demand_reach, reach.unit_reach.fillna(0.0)
        asked_for = self._access.expression(optimiser.model, weight * demand + (1 - weight) * unit)
        # Any goal that rises with both kinds of access and with thrift leaves no point dominated.
        thrift = _THRIFT_MWH / inputs.battery_cost_per_mw
        tie_break = self._access.expression(optimiser.model, demand + unit)
        tie_break -= thrift * optimiser.model.annual_cost
        with optimiser.spending_at_most(extra_budget):
            outcome = optimiser.maximise(asked_for, tie_break)
        return weakest([outcome, self.least_cost.outcome])

    def _most_served(self, extra_budget: float, jobs: int | None) -> Solution:
        with self._optimiser.spending_at_most(extra_budget):
            outcome = self._optimiser.maximise_served_energy(self._access.events, jobs)
        return self._solution(weakest([outcome, self.least_cost.outcome]))

    def _solution(self, outcome: Outcome) -> Solution:
        optimiser = self._optimiser
        return Solution(
            optimiser.plan(),
            optimiser.annual_cost,
            dispatch_table(optimiser.model, optimiser.inputs),
            shortfall_table(optimiser.model, optimiser.inputs),
            outcome,
        )
