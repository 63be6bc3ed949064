"""The Pareto front: the best plan for each budget, and each weight or level."""

import math
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridreach.errors import InfeasibleError
from gridreach.feedback import remark
from gridreach.grid.analysis.reach import Reach
from gridreach.grid.analysis.sampling import Sampling
from gridreach.parallel import batches, run_parts
from gridreach.planning.siting.formulation.access import Access
from gridreach.planning.siting.formulation.model import THOUSAND
from gridreach.planning.siting.formulation.objectives import (
    ACCESS,
    TAIL_LOSS,
    LinearObjective,
    Sense,
)
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.options import DEFAULT_BUDGET_SHARES
from gridreach.planning.siting.search.best_plan import BestPlan
from gridreach.planning.siting.search.epsilon_constraint import trials
from gridreach.planning.siting.search.goals import Goal
from gridreach.planning.siting.search.optimiser import GUARD_SLACK, Optimiser, Unbuilt
from gridreach.planning.siting.search.points import Aim, Point, Role, Unmet, Wanted
from gridreach.planning.siting.search.served_energy.master import BendersMaster
from gridreach.planning.siting.search.solution import Solution
from gridreach.solver import Outcome, SolverOptions, weakest
from gridreach.technologies.catalogue import PLAN_COLUMNS

# In breaking ties, the yearly cost of 1 MW of battery counts as this much access.
_THRIFT_MWH = 0.01
# The weights of one budget differ little, so a few are solved in a row on one warm copy.
_WEIGHTS_A_PART = 3


class Rules(NamedTuple):
    """Whether budgets are of capital; and the last resorts that a point may take, if not any."""

    limits_capital: bool
    unbuilt: Unbuilt | None


@dataclass(frozen=True)
class Start:
    """The least-cost solution, the pickled optimiser that found it, and its objectives' `senses`.

    It is `unbuilt` too if it builds nothing. HiGHS solves side by side in threads; other solvers
    need a process each.
    """

    least_cost: Solution
    optimiser: bytes
    can_share_a_process: bool
    cores_a_point: int
    senses: dict[str, Sense]
    unbuilt: Unbuilt | None

    @classmethod
    def of(cls, optimiser: Optimiser) -> "Start":
        """Find the least cost."""
        least_cost = Solution.of(optimiser, optimiser.least_cost())
        senses = {name: one.sense for name, one in optimiser.objectives.items()}
        unbuilt = None if least_cost.builds_anything else optimiser.as_unbuilt()
        needs = optimiser.solver.is_thread_safe, optimiser.solver.cores_a_copy
        return cls(least_cost, pickle.dumps(optimiser), *needs, senses, unbuilt)


def find_start(inputs: SitingInputs, solver: SolverOptions) -> Start:
    """Build the model and find its least cost, as a part of its own."""
    (start,) = run_parts(partial(_start, solver), [inputs], "Finding the least cost")
    return start


def trace_front(
    start: Start,
    access: Access,
    reach: Reach,
    sampling: Sampling,
    rules: Rules,
    wanted: list[Wanted],
) -> tuple[list[Point], list[Unmet]]:
    """Solve every budget with every weight or level, for each method.

    Each part goes on from its own copy of `start`, so that no plan depends on where it was solved.
    """
    parts = [part for one in wanted for part in _parts(one, reach)]
    tracer = _Tracer(
        start.optimiser, start.least_cost, access.duration_hours, sampling, reach, rules
    )
    if len(parts) == 1 and parts[0].has_loss:
        found = tracer.points(parts[0])  # here, so that its events have all cores or the cluster
    else:
        by_part: dict[int, list[Point | Unmet]] = {}
        needs = start.can_share_a_process, start.cores_a_point
        for turn in filter(len, _turns(parts)):
            traced = run_parts(tracer.points, [parts[n] for n in turn], "Tracing the front", *needs)
            by_part |= zip(turn, traced, strict=True)
        found = [one for number in sorted(by_part) for one in by_part[number]]
    points = [one for one in found if isinstance(one, Point)]
    return points, [one for one in found if isinstance(one, Unmet)]


def find_unbuilt(start: Start, inputs: SitingInputs, solver: SolverOptions) -> Unbuilt:
    """Building nothing; without a user's constraints, if they forbid that."""
    if start.unbuilt:
        return start.unbuilt
    (found,) = run_parts(partial(_unbuilt, solver, inputs), [start.optimiser], "Costing no plan")
    return found


def default_budgets(start: Start) -> list[float]:
    """Round shares of the least cost."""
    scale = abs(start.least_cost.annual_cost)
    return sorted({float(f"{share * scale:.2g}") for share in DEFAULT_BUDGET_SHARES})


def _parts(wanted: Wanted, reach: Reach) -> list[Wanted]:
    if wanted.has_loss:
        return [wanted]
    neighbours = [wanted.demand_weights]
    if not wanted.aims:
        size = _WEIGHTS_A_PART if wanted.method == "expected" else 1
        neighbours = batches(_weights(wanted.demand_weights, reach), size)
    largest = max(wanted.budgets)
    return [
        wanted._replace(budgets=[one], demand_weights=some, has_largest_budget=one == largest)
        for one, some in product(wanted.budgets, neighbours)
    ]


def _turns(parts: list[Wanted]) -> list[list[int]]:
    """The long parts start first. One search for a loss goes alone, if its events suit threads."""
    lengths = [(part.has_loss, part.method == "averaged") for part in parts]
    order = sorted(range(len(parts)), key=lengths.__getitem__, reverse=True)
    searches = [part for part in parts if part.has_loss]
    plannings = [aim.planning for part in searches for aim in part.aims if aim.planning]
    if len(searches) == 1 and not any(one.evaluator.shedding.is_large for one in plannings):
        return [order[1:], order[:1]]
    return [order]


@contextmanager
def _affordable(
    part: Wanted, budget: float, found: list[Point | Unmet], is_capital: bool
) -> Iterator[None]:
    """Too little capital for a user's constraints is a row of the front, unless all is."""
    try:
        yield
    except InfeasibleError:
        if not is_capital or (part.has_largest_budget and budget == max(part.budgets)):
            raise
        found.append(Unmet(budget, {}, {}))


@dataclass(frozen=True)
class _Tracer:
    optimiser: bytes
    least_cost: Solution
    duration_hours: float
    sampling: Sampling
    reach: Reach
    rules: Rules

    def points(self, part: Wanted) -> list[Point | Unmet]:
        optimiser = pickle.loads(self.optimiser)
        optimiser.limits_capital = self.rules.limits_capital
        if self.rules.unbuilt:
            optimiser.allow_last_resorts(self.rules.unbuilt)
        if part.aims:
            return self._by_objectives(optimiser, part)
        solve = self._expected if part.method == "expected" else self._averaged
        found: list[Point | Unmet] = []
        (budget,) = part.budgets
        with _affordable(part, budget, found, optimiser.limits_capital):
            for weight in part.demand_weights:
                solution = solve(optimiser, budget, weight)
                found.append(Point(part.method, budget, solution, weight, role=part.role))
        return found

    def _by_objectives(self, optimiser: Optimiser, part: Wanted) -> list[Point | Unmet]:
        goals = self._goals(optimiser, [*part.aims, *part.limited])
        plans, loss = BestPlan(optimiser, goals, self.least_cost), goals[len(part.aims) - 1]
        found: list[Point | Unmet] = []
        gains: list[tuple[float, float, Solution]] = []
        # What each plan gains by its critical load alone, if that comes first.
        critical_gains = [0.0]

        def add(budget: float, role: Role = part.role) -> None:
            with optimiser.spending_at_most(budget):
                tried = trials(plans, goals[len(part.aims) :], part.levels)
            axes = {
                name: [*dict.fromkeys(one.levels[name] for one in tried)]
                for name in tried[0].levels
            }
            for levels, solution, best in tried:
                if solution is None:
                    found.append(Unmet(budget, levels, best))
                    continue
                if part.aims[0].is_weighted:  # its prices are in no unit of the front
                    solution = replace(solution, prices={})
                if not part.limited:
                    gains.append((loss.gain, budget, solution))
                    critical_gains.append(goals[0].gain - loss.gain)
                    solution = _no_worse_than_cheaper(gains)
                places = {name: axis[::-1].index(levels[name]) for name, axis in axes.items()}
                found.append(Point(part.method, budget, solution, math.nan, levels, places, role))

        for budget in part.budgets:
            with _affordable(part, budget, found, optimiser.limits_capital):
                add(budget)
        if part.has_largest_budget and not any(isinstance(one, Point) for one in found):
            budget = max(part.budgets)
            with optimiser.spending_at_most(budget):
                found.append(Point(part.method, budget, plans.solve(), role=part.role))
        if part.worth_per_mwh and optimiser.limits_capital:
            floor = max(critical_gains)  # money alone would pass critical load over
            with goals[0].at_least(floor) if floor > goals[0].noise else nullcontext():
                found += _best_within_capital(optimiser, plans, loss, part, gains)
        elif part.worth_per_mwh:
            with optimiser.spending_at_most(part.most_budget):
                spent = plans.best_budget(loss, part.worth_per_mwh, max(one[0] for one in gains))
            if spent <= GUARD_SLACK * THOUSAND * abs(optimiser.least_thousands):
                spent = 0.0
            builds = spent or self.least_cost.builds_anything or optimiser.lines.chosen.any()
            if builds and not np.isclose(spent, part.budgets, rtol=1e-3).any():
                add(spent * (1 + GUARD_SLACK), "best")
        return found

    def _goals(self, optimiser: Optimiser, aims: list[Aim]) -> list[Goal]:
        """The mean and the tail of the same events share their evaluations."""
        solver, access = optimiser.solver, Access(optimiser.inputs, self.duration_hours)
        reach = self.reach.mean.set_index("bus")
        own = {aim.planning: aim.planning.fresh() for aim in aims if aim.planning}
        goals: list[Goal] = []
        for name, planning, _ in aims:
            if planning:
                goals.append(BendersMaster(solver, name, own[planning], name == TAIL_LOSS))
                continue
            objective = optimiser.objectives.get(name) or LinearObjective(
                access.expression(optimiser.model, reach[ACCESS[name]]), "most"
            )
            goals.append(Goal.of(solver, name, objective, optimiser.choice_gap))
        return goals

    def _expected(self, optimiser: Optimiser, budget: float, weight: float) -> Solution:
        return Solution.of(optimiser, self._most_access(optimiser, self.reach.mean, budget, weight))

    def _averaged(self, optimiser: Optimiser, budget: float, weight: float) -> Solution:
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
                outcomes.append(self._most_access(optimiser, by_level[level], budget, weight))
                plan += share * optimiser.plan()[PLAN_COLUMNS]
        with optimiser.building(plan):
            try:
                outcomes.append(self._most_access(optimiser, self.reach.mean, budget, weight))
            except InfeasibleError as error:
                raise InfeasibleError(
                    "the mean of the levels' plans cannot be run, as when sizes must be whole; "
                    f"use the method `expected`. With it, {error}"
                ) from None
            return Solution.of(optimiser, weakest(outcomes))

    def _most_access(
        self, optimiser: Optimiser, reach: pd.DataFrame, budget: float, weight: float
    ) -> Outcome:
        reach, access = reach.set_index("bus"), Access(optimiser.inputs, self.duration_hours)
        demand, unit = reach.demand_reach, reach.unit_reach.fillna(0.0)
        asked_for = access.expression(optimiser.model, weight * demand + (1 - weight) * unit)
        # Any goal that rises with both kinds of access and with thrift leaves no point dominated.
        thrift = _THRIFT_MWH / optimiser.inputs.battery_cost_per_mw
        tie_break = access.expression(optimiser.model, demand + unit)
        tie_break -= thrift * THOUSAND * optimiser.cost
        with (
            optimiser.spending_at_most(budget),
            optimiser.lines.fixed(optimiser.cheapest_lines),
        ):
            outcome = optimiser.maximise(asked_for, tie_break)
        return weakest([outcome, self.least_cost.outcome])


def _start(solver: SolverOptions, inputs: SitingInputs) -> Start:
    return Start.of(Optimiser(inputs, solver))


def _unbuilt(solver: SolverOptions, inputs: SitingInputs, optimiser: bytes) -> Unbuilt:
    found = pickle.loads(optimiser).build_nothing() or Optimiser(inputs, solver).build_nothing()
    assert found is not None  # the last resorts always leave a way
    return found


def _best_within_capital(
    optimiser: Optimiser,
    plans: BestPlan,
    loss: Goal,
    part: Wanted,
    gains: list[tuple[float, float, Solution]],
) -> list[Point]:
    """The plan of greatest net benefit, unless one of some gains, budgets and plans is as good.

    No budget of capital would find it, since that goes on the loss before any yearly saving.
    """
    worth = part.worth_per_mwh
    with optimiser.spending_at_most(part.most_budget):
        plans.best_budget(loss, worth, max(gain for gain, *_ in gains))
        with optimiser.lines.fixed(optimiser.lines.chosen):
            best = Solution.of(optimiser, optimiser.search.optimise(optimiser.cheapest_charging))
    rival = max(worth * gain - one.annual_cost for gain, _, one in gains)
    noise = loss.gap * worth * loss.gain + GUARD_SLACK * abs(best.annual_cost)
    is_better = worth * loss.gain - best.annual_cost > rival + noise
    return [Point(part.method, part.most_budget, best, role="best")] if is_better else []


def _no_worse_than_cheaper(found: list[tuple[float, float, Solution]]) -> Solution:
    """The last of some gains, budgets and plans. At a time limit, a cheaper one may be better."""
    _, budget, last = found[-1]
    if last.outcome.status != "time_limit":
        return last
    best = max((one for one in reversed(found) if one[1] <= budget), key=lambda one: one[0])[2]
    return replace(best, outcome=last.outcome, alone=last.alone)


def _weights(weights: Sequence[float], reach: Reach) -> Sequence[float]:
    if reach.mean.unit_reach.notna().all():
        return weights
    if [*weights] != [1.0]:
        remark("Without unit access, every point has a demand weight of 1.")
    return [1.0]
