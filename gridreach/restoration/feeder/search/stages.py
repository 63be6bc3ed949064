"""Finding a schedule, and a bound that says how good it is.

1. Close the fewest ties that reach all that can be reached, and route the trucks on that.
2. Fit loads to it by AC power flow. If little had to be shed, that is the answer.
3. Else choose switches and routes under the limits that bound, and fit loads again.
4. Pick up any further load that passes, and undo each operation that is needless.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from gridreach.errors import SolveError
from gridreach.feedback import progress, warn
from gridreach.parallel import run_parts
from gridreach.restoration.feeder.formulation.fleets import with_fleets
from gridreach.restoration.feeder.formulation.model import Layout, Plan, Routes
from gridreach.restoration.feeder.formulation.radial import first_switching
from gridreach.restoration.feeder.options import DEPOT
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import PowerFlows, Step, unaided_steps
from gridreach.restoration.feeder.search.bounds import (
    knows_what_sources_give,
    reachable_worth,
    relaxed_problem,
)
from gridreach.restoration.feeder.search.effort import ROUNDING, Effort
from gridreach.restoration.feeder.search.fitting import Fit, fit, joined, strained_buses
from gridreach.restoration.feeder.search.layouts import Layouts
from gridreach.restoration.feeder.search.operations import with_fewer_operations
from gridreach.restoration.feeder.search.pickup import with_less_load, with_more_load
from gridreach.solver import OPTIMAL_GAP, Outcome, relative_gap

# The share of the work that each later search may take. With routes, the first is most of it.
_SHARES, _ROUTE_SHARES = (1.0, 0.5), (0.25, 0.25)
# A large search is worth its work only if the AC check left less than this share of a plan.
_AS_PLANNED = 0.97
# Less weighted energy than this is the solver's rounding.
_NOTHING = 1e-6


class Restoration(NamedTuple):
    """A schedule, its weighted energy, and the most that any schedule could have.

    That bound `ignores_limits` if a voltage or a rating was met, and it cannot count those.
    """

    schedule: list[Step]
    value: float
    bound: float
    outcome: Outcome
    ignores_limits: bool


def restore(problem: Problem, effort: Effort) -> Restoration:
    """Periods are searched apart, unless stored energy or cold load joins them."""
    spans = [problem.steps] if problem.is_joined else problem.periods
    parts = [problem.excerpt(span) for span in spans]
    search = partial(_search, effort.shared_by(len(parts)))
    if problem.feeder.is_balanced:
        searched = list(run_parts(search, parts, "Searching for a schedule"))
    else:  # OpenDSS must stay in this thread
        searched = [search(part) for part in progress(parts, "Searching for a schedule")]
    fits, bounds, cuts = zip(*searched, strict=True)
    found = with_fewer_operations(problem, joined(fits))
    bound = max(sum(bounds), found.value)
    passes = np.array([not step.faults for step in found.schedule])
    checked = (problem.worth * found.plan.on)[passes].sum()
    outcome = Outcome.judge(True, -checked, -bound if bound > checked + _NOTHING else -checked)
    if any(cuts) and (found.rank[0] or outcome.gap > max(effort.gap, OPTIMAL_GAP)):
        outcome = outcome.out_of_time()
    ignores_limits = found.meets_network_limits and not problem.feeder.is_exact
    return Restoration(found.schedule, found.value, bound, outcome, ignores_limits)


def _search(effort: Effort, problem: Problem) -> tuple[Fit, float, bool]:
    return _Search(problem, effort.started()).run()


class _Search:
    """It starts with a `best` schedule and a `bound`, and each stage brings them closer."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._effort, self._checks = problem, effort, PowerFlows(problem.feeder)
        self._first = [first_switching(problem, span.start) for span in problem.periods]
        self._fits: dict[tuple[bytes, str], Fit] = {}
        self._step_bounds = reachable_worth(problem)
        self.bound = float(self._step_bounds.sum())
        self._is_strained = np.zeros(problem.scales.shape, bool)
        self._layouts: Layouts | None = None
        self._is_as_planned, self._failure = False, ""
        self._parked = {one.name: [DEPOT] * len(problem.steps) for one in problem.suppliers}
        self._closed = np.repeat(self._first, [len(span) for span in problem.periods], axis=0)
        has_trucks, self._pooled = any(one.trips for one in problem.suppliers), with_fleets(problem)
        self._shares = _ROUTE_SHARES if has_trucks else _SHARES
        if problem.feeder.is_balanced and has_trucks:
            # To know where the substations alone fall short spares a search for routes.
            unaided = unaided_steps(problem, self._closed, self._checks)
            self._is_strained = strained_buses(unaided, problem)
        try:
            self._choose(None, 1.0)
        except SolveError as error:
            self._failure = str(error)
        if not self._fits:
            self._try(self._closed, self._parked)

    @property
    def best(self) -> Fit:
        """The incumbent: of equally good schedules, the first."""
        return max(self._fits.values(), key=lambda one: one.rank)

    @property
    def is_good(self) -> bool:
        """Whether it passes, and is within the gap."""
        gap = relative_gap(-self.best.value, -self.bound)
        return not self.best.rank[0] and gap <= self._effort.gap

    def run(self) -> tuple[Fit, float, bool]:
        """The best schedule after all stages, its bound, and whether time ran out."""
        searches = self._bound_sources, self._step_by_step, self._all_steps
        for stage in (*searches, self._retreat, self._pick_up):
            if not self.is_good:
                with suppress(SolveError):  # the best so far stands
                    stage()
        routes = [self.best.plan.routes[one.name] for one in self._problem.suppliers if one.trips]
        if self._failure and {place for route in routes for place in route} == {DEPOT}:
            warn(f"No routes were found, so the trucks stay at their depot: {self._failure}.")
        is_refuted = self.best.value > self.bound * (1 + ROUNDING)
        bound = reachable_worth(self._problem).sum() if is_refuted else self.bound
        meets_limits = any(one.meets_network_limits for one in self._fits.values())
        return (
            self.best._replace(meets_network_limits=meets_limits),
            bound,
            self._effort.was_cut_short,
        )

    def _bound_sources(self) -> None:
        """Where the model's own bound would prove nothing, relax the problem until it does."""
        if not knows_what_sources_give(self._problem):
            relaxed, nowhere = relaxed_problem(self._pooled), np.zeros_like(self._is_strained)
            layouts = Layouts(relaxed, self._first, nowhere, self._effort, is_relaxed=True)
            self.bound = min(self.bound, layouts.search(None, _SHARES[-1])[1])

    def _step_by_step(self) -> None:
        """One step is far less work than all, and its best switching mostly suits the others."""
        problem, effort, tried = self._problem, self._effort, list[int]()
        for _ in range(0 if problem.is_joined else effort.most_steps):
            is_strained = np.any([one.is_strained for one in self._fits.values()], axis=0)
            short = self._step_bounds - (problem.worth * self.best.plan.on).sum(axis=1) + 1
            short[tried], short[~is_strained.any(axis=1)] = 0, 0
            if not short.any() or self.is_good or not effort.may_search():
                return
            tried.append(t := int(short.argmax()))
            layouts = Layouts(problem.excerpt([t]), self._first, is_strained[[t]], effort)
            if layouts.is_futile:
                return
            self._bound_step(t, layouts, layouts.relax())
            if len(tried) == 1 and len(layouts.model.switching) and not self.is_good:
                self._try_at_every_step(layouts.dive())
            if not self.is_good and effort.may_search():
                plan, bound = layouts.branch(self.best.plan)
                self._bound_step(t, layouts, bound)
                self._try_at_every_step(plan)
            if not layouts.is_too_large_for(len(problem.steps)):
                return

    def _all_steps(self) -> None:
        """Search every step together, with limits wherever a schedule has met them."""
        for share in self._shares:
            is_strained = np.any([one.is_strained for one in self._fits.values()], axis=0)
            is_strained |= self._is_strained
            if (is_strained != self._is_strained).any():
                self._is_strained, self._layouts = is_strained, None
            elif self._layouts and self._layouts.is_exhausted:
                return
            if self.is_good or not self._effort.may_search():
                return
            self._choose(self.best.plan, share)

    def _retreat(self) -> None:
        """If no schedule has passed, close no tie, and then no switch at all."""
        problem, was_closed = self._problem, self._problem.branches.is_closed.to_numpy()
        fixed = np.array([problem.fixed(t) for t in problem.steps])
        for closed in (fixed | (self._closed & was_closed), fixed):
            if self.best.rank[0]:
                self._try(closed, self._parked)

    def _pick_up(self) -> None:
        """Linear flows may be too cautious, so let the AC check say what more can be on."""
        self._fits[b"", ""] = with_more_load(self._problem, self.best, self._checks, self._effort)

    def _choose(self, known: Plan | None, share: float) -> None:
        effort = self._effort
        layouts = self._layouts or Layouts(self._pooled, self._first, self._is_strained, effort)
        self._layouts = layouts
        is_needed = self._problem.is_joined and not self._is_as_planned
        if known and (layouts.is_futile or (layouts.is_too_large_for(1) and not is_needed)):
            return
        plan, bound = layouts.search(known, share)
        self.bound = min(self.bound, bound)
        self._try(plan.closed, plan.routes)
        self._is_as_planned = self.best.value >= _AS_PLANNED * layouts.value
        if plan.is_pooled and not self.is_good and effort.may_search():  # now each truck apart
            self._pooled, self._layouts = self._problem, None
            self._choose(self.best.plan, share / 2)

    def _bound_step(self, t: int, layouts: Layouts, bound: float) -> None:
        """With loads that may be served in part, a step can do all that a lighter one can."""
        problem = self._problem
        room = [np.append(-one.voltage.min_pu, one.loading) for one in problem.limits]
        powers_kw = [one.power_kw for one in problem.suppliers]
        offers = np.column_stack([problem.scales, room, *powers_kw])
        is_alike, is_lighter = (offers == offers[t]).all(axis=1), (offers <= offers[t]).all(axis=1)
        bounded = is_alike if layouts.has_whole_loads else is_lighter
        self._step_bounds[bounded] = self._step_bounds[bounded].clip(max=bound)
        self.bound = min(self.bound, self._step_bounds.sum())

    def _try_at_every_step(self, plan: Layout) -> None:
        self._try(plan.closed.repeat(len(self._problem.steps), axis=0), None)

    def _try(self, closed: np.ndarray, routes: Routes | None) -> None:
        routes = routes if self._problem.is_joined else None
        if (key := (closed.tobytes(), str(routes))) not in self._fits:
            found = fit(self._problem, closed, routes, self._checks, self._effort)
            if found.rank[0]:
                found = with_less_load(self._problem, found, self._checks)
            self._fits[key] = found
