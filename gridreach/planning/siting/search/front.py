"""The Pareto front: the best plan for each budget and weight."""

import math
import pickle
from dataclasses import dataclass
from functools import partial
from itertools import chain, product
from typing import Any, Literal, NamedTuple, get_args

import pandas as pd

from gridreach.errors import InfeasibleError
from gridreach.feedback import warn
from gridreach.grid.analysis.reach import Reach
from gridreach.grid.analysis.sampling import Sampling
from gridreach.parallel import batches, run_parts
from gridreach.planning.siting.formulation.access import Access
from gridreach.planning.siting.formulation.model import THOUSAND
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.options import DEFAULT_BUDGET_SHARES
from gridreach.planning.siting.search.optimiser import Optimiser
from gridreach.planning.siting.search.served_energy.benders_cuts import PlanningEvents
from gridreach.planning.siting.search.served_energy.most_served import MostServed
from gridreach.planning.siting.search.solution import Solution
from gridreach.solver import Outcome, SolverOptions, weakest
from gridreach.technologies.catalogue import PLAN_COLUMNS

Method = Literal["expected", "averaged", "served_energy"]
# In breaking ties, the yearly cost of 1 MW of battery counts as this much access.
_THRIFT_MWH = 0.01
# The weights of one budget differ little, so a few are solved in a row on one warm copy.
_WEIGHTS_A_PART = 3


class Wanted(NamedTuple):
    """The points to solve by one method. The last two are for `MostServed.best_budget`."""

    method: Method
    extra_budgets: list[float]
    demand_weights: list[float]
    worth_per_mwh: float = 0.0
    most_budget: float = math.inf


@dataclass(frozen=True)
class Point:
    """A point and its solution. Served energy has no demand weight (NaN)."""

    method: str
    extra_budget: float
    demand_weight: float
    solution: Solution
    is_asked_for: bool = True


@dataclass(frozen=True)
class Start:
    """The least-cost solution, and the pickled optimiser that found it.

    HiGHS solves side by side in threads; other solvers need a process each.
    """

    least_cost: Solution
    optimiser: bytes
    can_share_a_process: bool

    @classmethod
    def of(cls, optimiser: Optimiser) -> "Start":
        """Find the least cost."""
        least_cost = Solution.of(optimiser, optimiser.least_cost())
        return cls(least_cost, pickle.dumps(optimiser), optimiser.solver.is_thread_safe)


def find_start(inputs: SitingInputs, solver: SolverOptions) -> Start:
    """Build the model and find its least cost, as a part of its own."""
    (start,) = run_parts(partial(_start, solver), [inputs], "Finding the least cost")
    return start


def trace_front(
    start: Start,
    access: Access,
    reach: Reach,
    sampling: Sampling,
    planning: PlanningEvents | None,
    wanted: list[Wanted],
) -> list[Point]:
    """Solve every budget with every weight, for each method.

    Each part goes on from its own copy of `start`, so that no plan depends on where it was solved.
    The budgets of served energy share their cuts, so they are one part.
    """
    parts: list[Wanted] = []
    for one in wanted:
        method, budgets, weights = one[:3]
        if method == "served_energy":
            parts.append(one)
            continue
        neighbours = batches(
            _weights(weights, reach), _WEIGHTS_A_PART if method == "expected" else 1
        )
        parts += [Wanted(method, [budget], some) for budget, some in product(budgets, neighbours)]
    tracer = _Tracer(
        start.optimiser, start.least_cost, access.duration_hours, sampling, reach, planning
    )
    if [part.method for part in parts] == ["served_energy"]:
        return tracer.points(parts[0])  # here, so that its events have all the cores
    # The long parts start first.
    order = sorted(
        range(len(parts)), key=lambda n: get_args(Method).index(parts[n].method), reverse=True
    )
    found = run_parts(
        tracer.points, [parts[n] for n in order], "Tracing the front", start.can_share_a_process
    )
    return list(chain(*(points for _, points in sorted(zip(order, found, strict=True)))))


def unbuilt_cost(start: Start, inputs: SitingInputs, solver: SolverOptions) -> float:
    """The annual cost of building nothing; without a user's constraints, if they forbid that."""
    if not start.least_cost.builds_anything:
        return start.least_cost.annual_cost
    (cost,) = run_parts(
        partial(_unbuilt_cost, solver, inputs), [start.optimiser], "Costing no plan"
    )
    return cost


def default_budgets(start: Start) -> list[float]:
    """Round shares of the least cost."""
    scale = abs(start.least_cost.annual_cost)
    return sorted({float(f"{share * scale:.2g}") for share in DEFAULT_BUDGET_SHARES})


@dataclass(frozen=True)
class _Tracer:
    optimiser: bytes
    least_cost: Solution
    duration_hours: float
    sampling: Sampling
    reach: Reach
    planning: PlanningEvents | None

    def points(self, part: Wanted) -> list[Point]:
        optimiser = pickle.loads(self.optimiser)
        if part.method == "served_energy":
            assert self.planning is not None
            served = MostServed(optimiser, self.planning, self.least_cost)
            points = [
                Point(part.method, one, math.nan, served.within(one)) for one in part.extra_budgets
            ]
            best = (
                served.best_budget(part.worth_per_mwh, part.most_budget, part.extra_budgets)
                if part.worth_per_mwh
                else None
            )
            if best is not None:
                points.append(
                    Point(part.method, best, math.nan, served.within(best), is_asked_for=False)
                )
            return points
        solve = self._expected if part.method == "expected" else self._averaged
        return [
            Point(part.method, extra_budget, weight, solve(optimiser, extra_budget, weight))
            for extra_budget, weight in product(part.extra_budgets, part.demand_weights)
        ]

    def _expected(self, optimiser: Optimiser, extra_budget: float, weight: float) -> Solution:
        return Solution.of(
            optimiser, self._most_access(optimiser, self.reach.mean, extra_budget, weight)
        )

    def _averaged(self, optimiser: Optimiser, extra_budget: float, weight: float) -> Solution:
        """A plan for each level, and their mean (20), dispatched again."""
        by_level, outcomes = (
            dict(list(self.reach.by_level.groupby(self.reach.level))),
            [],
        )
        plan: Any = 0.0
        for level, share in zip(
            self.sampling.survival_levels, self.sampling.probabilities, strict=True
        ):
            if share:
                outcomes.append(self._most_access(optimiser, by_level[level], extra_budget, weight))
                plan += share * optimiser.plan()[PLAN_COLUMNS]
        with optimiser.building(plan):
            try:
                outcomes.append(self._most_access(optimiser, self.reach.mean, extra_budget, weight))
            except InfeasibleError as error:
                raise InfeasibleError(
                    "the mean of the levels' plans cannot be run, as when sizes must be whole; "
                    f"use the method `expected`. With it, {error}"
                ) from None
            return Solution.of(optimiser, weakest(outcomes))

    def _most_access(
        self, optimiser: Optimiser, reach: pd.DataFrame, extra_budget: float, weight: float
    ) -> Outcome:
        reach, access = reach.set_index("bus"), Access(optimiser.inputs, self.duration_hours)
        demand, unit = reach.demand_reach, reach.unit_reach.fillna(0.0)
        asked_for = access.expression(optimiser.model, weight * demand + (1 - weight) * unit)
        # Any goal that rises with both kinds of access and with thrift leaves no point dominated.
        thrift = _THRIFT_MWH / optimiser.inputs.battery_cost_per_mw
        tie_break = access.expression(optimiser.model, demand + unit)
        tie_break -= thrift * THOUSAND * optimiser.cost
        with (
            optimiser.spending_at_most(extra_budget),
            optimiser.lines.fixed(optimiser.cheapest_lines),
        ):
            outcome = optimiser.maximise(asked_for, tie_break)
        return weakest([outcome, self.least_cost.outcome])


def _start(solver: SolverOptions, inputs: SitingInputs) -> Start:
    return Start.of(Optimiser(inputs, solver))


def _unbuilt_cost(solver: SolverOptions, inputs: SitingInputs, optimiser: bytes) -> float:
    cost = pickle.loads(optimiser).unbuilt_cost()
    return cost if cost is not None else float(Optimiser(inputs, solver).unbuilt_cost() or 0.0)


def _weights(weights: list[float], reach: Reach) -> list[float]:
    if reach.mean.unit_reach.notna().all():
        return weights
    if weights != [1.0]:
        warn("Without unit access, every point has a demand weight of 1.")
    return [1.0]
