"""From the least cost to the plans of a front, what each is worth, and the one to lead with."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridreach.feedback import warn
from gridreach.grid.analysis.sampling import Sampling
from gridreach.grid.model import Grid
from gridreach.grid.plans import LEAST_COST, LEAST_COST_POINT, NO_PLAN, builds_anything, empty_plan
from gridreach.grid.result_tables import network_tables
from gridreach.impact.events.events import EventSet
from gridreach.impact.events.hazard_events import HazardEvents
from gridreach.impact.transmission.evaluator import PlanComparison
from gridreach.impact.transmission.hazard_reach import reach_under
from gridreach.impact.transmission.shedding.shedding import Shedding
from gridreach.impact.transmission.valuing import avoided, under_other_curves
from gridreach.planning.pareto import dominated, knee
from gridreach.planning.siting.formulation.access import Access
from gridreach.planning.siting.options import Front, Recommendation
from gridreach.planning.siting.results.business_case import avoids_anything, business_case
from gridreach.planning.siting.results.tables import (
    hardening_rows,
    least_cost_table,
    mix_table,
    point_tables,
    tidy,
)
from gridreach.planning.siting.search.front import (
    Method,
    Point,
    Start,
    Wanted,
    default_budgets,
    trace_front,
    unbuilt_cost,
)
from gridreach.planning.siting.search.served_energy.benders_cuts import PlanningEvents
from gridreach.planning.siting.search.served_energy.line_cuts import Lines
from gridreach.planning.siting.search.solution import Solution
from gridreach.restoration.black_start.order import StartUp
from gridreach.solver import SolverOptions, weakest
from gridreach.technologies.catalogue import PLAN_COLUMNS

_FAIR_GAP = 0.02


@dataclass(frozen=True)
class Siting:
    """The first of `methods` traces the front. `values` are those of lost load, by bus.

    `grid` has the limits that hold in `events`.
    """

    access: Access
    grid: Grid
    events: EventSet
    sampling: Sampling
    values: pd.Series | None
    methods: list[Method]
    front: Front
    recommendation: Recommendation | None
    solver: SolverOptions

    def run(
        self, start: Start, start_up: StartUp | None
    ) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """The figures and tables of the front, and of the points beside it."""
        inputs, wanted = self.access.inputs, self._wanted(start)
        if inputs.grid.buses.critical_share.any():
            warn(
                "critical_share plays no part in the choice of plans, though they are valued with "
                "critical load served first. To plan for that load, use served_energy and give its "
                "buses the highest lost_load_cost_per_mwh."
            )
        damage = self.events if isinstance(self.events, HazardEvents) else self.sampling
        reach = reach_under(inputs.grid, damage, start_up and start_up.priority_mwh)
        planning = (
            self._planning() if any(one.method == "served_energy" for one in wanted) else None
        )
        points = trace_front(start, self.access, reach, self.sampling, planning, wanted)
        nothing_built = unbuilt_cost(start, inputs, self.solver)
        points, every_worth, unserved_mwh, by_bus = self._valued(points, start, nothing_built)
        solutions, worth = [point.solution for point in points], every_worth[: len(points)]
        tables = point_tables(points, worth, self.access, reach)
        every = tables["front"].join(
            business_case(tables["front"], worth, nothing_built, self.events.per_year)
        )
        for number, point in enumerate(points, start=1):
            outcome = point.solution.outcome
            # Cuts and choices of sites stop at a gap by design, which the front gives.
            is_by_design = point.method == "served_energy" or inputs.candidates.are_choices
            if outcome.status == "time_limit" or (outcome.status != "optimal" and not is_by_design):
                warn(f"Point {number} is not proven optimal: {outcome.shortfall()}.")
            elif (
                point.solution.alone and planning and outcome.gap > max(_FAIR_GAP, 2 * planning.gap)
            ):
                warn(
                    f"The search for the lines of point {number} met its limit of work, with a gap "
                    f"of {outcome.gap:.1%}. With fewer candidates, it proves more."
                )
        outcome = weakest(point.solution.outcome for point in points)
        figures = {
            "network": inputs.grid.name,
            "least_annual_cost": start.least_cost.annual_cost,
            **self._choose(points, every, avoids_anything(worth), tables),
            "unbuilt_annual_cost": nothing_built,
            "unbuilt_unserved_mwh": unserved_mwh,
            "events_per_year": self.events.per_year,
            "status": outcome.status,
            "gap": outcome.gap,
            "pickup_energy_mwh": start_up and start_up.pickup_energy_mwh,
        }
        if isinstance(self.events, HazardEvents):
            named = f"point {figures['recommended_point']}"
            trial = self._trial({named: solutions[figures["recommended_point"] - 1]})
            figures |= self.events.crew_figures()
            tables |= under_other_curves(trial, self.events) | {"bus_losses": by_bus}
        if len(inputs.hardening_cost):
            numbered = {LEAST_COST_POINT: start.least_cost} | dict(enumerate(solutions, start=1))
            tables["hardening"] = hardening_rows(numbered, inputs)
        if any(solution.alone for solution in solutions):
            tables["mixes"] = mix_table(points, every_worth, inputs)
        tables["least_cost_plan"] = least_cost_table(start.least_cost, inputs)
        tables |= {"days": inputs.steps, "reachability": reach.by_level, "mean_reach": reach.mean}
        return figures, tables | (start_up.tables if start_up else {}) | network_tables(inputs.grid)

    def _wanted(self, start: Start) -> list[Wanted]:
        budgets = self.front.extra_budgets or default_budgets(start)
        if self.methods == ["served_energy"] and "demand_weights" in self.front.model_fields_set:
            warn(
                "Served energy has one point for each budget, so front.demand_weights is not used."
            )
        wanted = [Wanted(method, budgets, self.front.demand_weights) for method in self.methods]
        if len(self._lines.branches):
            wanted[0] = self._with_lines(wanted[0])
        if self.recommendation:
            # The mean of several plans would break a limit on sites.
            papers: Method = "expected" if self.access.inputs.candidates.are_choices else "averaged"
            budgets = self.recommendation.extra_budgets
            wanted += [Wanted("served_energy", budgets, [1.0]), Wanted(papers, budgets, [1.0])]
        return wanted

    def _with_lines(self, front: Wanted) -> Wanted:
        """Ask for the plan that pays best too, within any budgets that the case itself gives."""
        inputs, most = self.access.inputs, max(front.extra_budgets)
        if (least := inputs.finance.capital_recovery_factor * inputs.hardening_cost.min()) > most:
            warn(
                f"No budget of the front buys a line, as the cheapest costs {least:,.0f} a year. "
                "Give larger front.extra_budgets."
            )
        if self.values is None or not self.events.per_year:
            return front
        # PlanningEvents weighs each load by its value over the lowest.
        value = self.values[(inputs.grid.load_mw > 0) | (inputs.grid.buses.fixed_mw < 0)].min()
        return front._replace(
            worth_per_mwh=self.events.per_year * value,
            most_budget=most if self.front.extra_budgets else math.inf,
        )

    def _planning(self) -> PlanningEvents:
        """A plan is fitted to all load by its value. Which of it comes first is left to the day."""
        inputs = self.access.inputs
        keys = (
            self.grid,
            self.events.clock,
            inputs.battery,
            inputs.sites.index.rename("bus"),
            self._for_events,
        )
        shedding = Shedding(*keys, self.values, critical_first=False)
        return PlanningEvents.of(shedding, self.events, self._lines, self.solver.gap)

    @property
    def _for_events(self) -> SolverOptions:
        """A plan that met the time limit is still valued in full."""
        return self.solver.for_small_programs()

    @cached_property
    def _lines(self) -> Lines:
        inputs = self.access.inputs
        branches = inputs.grid.branches.index.get_indexer(inputs.hardening_cost.index)
        return Lines.of(inputs.grid, branches, self.events.has_queue)

    def _valued(
        self, points: list[Point], start: Start, nothing_built: float
    ) -> tuple[list[Point], pd.DataFrame, float, pd.DataFrame]:
        """The points, with the least-cost plan if that nets more than any; and their `_avoided`.

        Each mix is valued in the same events as its lines alone and its equipment alone, whose rows
        come after the points'.
        """
        solutions, least = [point.solution for point in points], start.least_cost
        rivals = [one for solution in solutions for one in solution.alone.values()]
        may_pay = self.events.per_year and self.values is not None and least.builds_anything
        worth, lost_mwh, by_bus = self._avoided(solutions + [least] * bool(may_pay) + rivals)
        if not may_pay:
            return points, worth, lost_mwh, by_bus
        count, costs = len(points), [one.annual_cost for one in [*solutions, least]]
        net_benefit = self.events.per_year * worth.avoided_cost[: count + 1] - costs + nothing_built
        rows = [row for row in worth.index if row != count]
        if net_benefit[count] > max(net_benefit[:count].max(), 0) + 1e-7 * abs(nothing_built):
            place = count - 2 * len(self._recommended_budgets)
            rows.insert(place, count)
            own = Point(LEAST_COST, 0.0, math.nan, least, is_asked_for=False)
            points = [*points[:place], own, *points[place:]]
        return points, worth.loc[rows].reset_index(drop=True), lost_mwh, by_bus

    @property
    def _recommended_budgets(self) -> list[float]:
        return self.recommendation.extra_budgets if self.recommendation else []

    def _avoided(self, solutions: list[Solution]) -> tuple[pd.DataFrame, float, pd.DataFrame]:
        """What each plan avoids in a mean event, and the loss without any, in all and by bus."""
        rows = [np.append(self._sizes(one), one.hardened) for one in solutions]
        names = [row.round(6).tobytes().hex() if row.any() else NO_PLAN for row in rows]
        found, by_bus = avoided(self._trial(dict(zip(names, solutions, strict=True))), self.events)
        return found.loc[names].reset_index(drop=True), found.unserved_mwh[NO_PLAN], by_bus

    def _sizes(self, solution: Solution) -> pd.DataFrame:
        return tidy(solution.plan[PLAN_COLUMNS], self.access.inputs)

    def _trial(self, solutions: dict[str, Solution]) -> PlanComparison:
        inputs = self.access.inputs
        plans = {NO_PLAN: empty_plan(inputs.grid)} | {
            name: self._sizes(one) for name, one in solutions.items()
        }
        hardened = {name: self._lines.mask(one.hardened) for name, one in solutions.items()}
        return PlanComparison(
            self.grid,
            plans,
            inputs.battery,
            self.events.clock,
            self._for_events,
            self.values,
            hardened,
        )

    def _choose(
        self,
        points: list[Point],
        every: pd.DataFrame,
        is_useful: pd.Series,
        tables: dict[str, pd.DataFrame],
    ) -> dict[str, Any]:
        """Split the front from the points beside it in `tables`, and pick the ones to name."""
        added = len(self._recommended_budgets)
        own = points[: len(points) - 2 * added]
        count = sum(point.method == self.methods[0] and point.is_asked_for for point in own)
        if count < len(points):
            tables["comparison"], tables["comparison_plans"] = every.copy(), tables["plans"]
            tables["comparison"].insert(1, "method", [point.method for point in points])
        front = tables["front"] = every[:count].copy()
        tables["plans"] = tables["plans"][tables["plans"].point <= count]
        is_served = self.methods[0] == "served_energy"
        aims = ["avoided_unserved_mwh"] if is_served else ["demand_access_mwh", "unit_access_mwh"]
        benefits = front[aims].fillna(0.0)
        row, is_clear = _best(front, benefits)
        front["dominated"] = dominated(benefits.assign(thrift=-front.annual_cost).to_numpy())
        front["suggested"] = front.index == row
        figures = {"suggested_point": row + 1, "clear_knee": is_clear, "recommended_point": row + 1}
        if added:
            served = every[-2 * added : -added]
            row = served.index[_best(served, served[["avoided_unserved_mwh"]])[0]]
            figures |= {"recommended_point": row + 1, "papers_point": row + 1 + added}
        if every.net_benefit_per_year.notna().all():
            best = _best(every, every[["avoided_unserved_mwh"]])[0]
            noise = 1e-7 * abs(every.annual_cost[best])
            if every.net_benefit_per_year[best] > every.net_benefit_per_year[row] + noise:
                row = best
                figures["recommended_point"] = row + 1
                figures.pop("papers_point", None)
        net_benefit = every.net_benefit_per_year[row]
        builds = builds_anything(every)[row]
        if builds and not is_useful[row]:
            warn(f"Point {row + 1}, which is suggested, avoids no unserved energy in these events.")
        return figures | {
            "pays": None if np.isnan(net_benefit) else bool(builds and net_benefit > 0)
        }


def _best(points: pd.DataFrame, benefits: pd.DataFrame) -> tuple[int, bool]:
    """The position of the greatest net benefit, or else of the knee; and whether that is clear."""
    # Access is only a proxy, so the knee also weighs the energy that a plan really saves.
    weighed = benefits.assign(avoided_unserved_mwh=points.avoided_unserved_mwh)
    row, is_clear = knee(points.annual_cost.to_numpy(), weighed.to_numpy())
    if points.net_benefit_per_year.notna().all():
        best = int(np.lexsort([points.annual_cost, -points.net_benefit_per_year])[0])
        return best, is_clear and best == row
    return row, is_clear
