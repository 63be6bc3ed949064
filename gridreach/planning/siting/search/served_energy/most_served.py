"""The plan that avoids the most unserved energy on a budget, with any lines that it hardens."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from gridreach.errors import InfeasibleError
from gridreach.planning.siting.formulation.model import THOUSAND
from gridreach.planning.siting.search.hardening import Choice, Objective
from gridreach.planning.siting.search.optimiser import GUARD_SLACK, Optimiser
from gridreach.planning.siting.search.served_energy.benders_cuts import PlanningEvents
from gridreach.planning.siting.search.served_energy.master import FINEST_SHARE, BendersMaster
from gridreach.planning.siting.search.solution import Solution
from gridreach.solver import Outcome, weakest
from gridreach.technologies.catalogue import PLAN_COLUMNS

# The most work, as `BendersMaster` counts it, in choosing a budget's mix and in each lesser search.
_MIX_WORK, _SIDE_WORK = 2e9, 2e8
# A mixed-integer solve for sites counts as so much for each of the model's variables.
_INTEGER_SOLVE_WORK = 3e4
# Of a budget, the share that is worth a search for cheaper lines.
_THRIFT_SHARE = 0.005
# What thrift gives up is on top of the gap, so it gets this share of it.
_THRIFT_GAP_SHARE = 0.1


class MostServed:
    """The model keeps its Benders cuts for the next budget, and serves for no other goal."""

    def __init__(
        self, optimiser: Optimiser, planning: PlanningEvents, least_cost: Solution
    ) -> None:
        self._optimiser, self._least_cost = optimiser, least_cost
        self._search, self._lines = optimiser.search, optimiser.lines
        # Sets of lines that did well, and the most that any plan avoided.
        self._known, self._most_mwh = [least_cost.hardened], 0.0
        # What each plan so far avoids, and its budget.
        self._found: list[tuple[float, float, Solution]] = []
        self._solver = optimiser.solver
        self._served = served = BendersMaster(optimiser.solver, planning)
        self._search.add_benders_cuts, self._search.choice_gap = served.add_cuts, served.gap / 2
        self._search.noise = 100 * optimiser.scale * served.noise_mwh

    def within(self, extra_budget: float) -> Solution:
        """The best plan. At a time limit, that may be the plan of a smaller budget."""
        found = self._within(extra_budget)
        self._found.append((self._served.avoided_mwh, extra_budget, found))
        if found.outcome.status != "time_limit":
            return found
        allowed = [one for one in reversed(self._found) if one[1] <= extra_budget]
        best = max(allowed, key=lambda one: one[0])[2]
        return replace(best, outcome=found.outcome, alone=found.alone)

    def _within(self, extra_budget: float) -> Solution:
        """A mix comes with the best of equipment alone and of lines alone."""
        optimiser, cheapest = self._optimiser, self._least_cost.hardened
        with optimiser.spending_at_most(extra_budget):
            alone = {"equipment": self._with(cheapest)}
            if not (len(cheapest) and extra_budget):
                return alone["equipment"]
            chosen, _, bound, in_time = self._choose(self._known, _MIX_WORK)
            with optimiser.building(self._least_cost.plan):
                alone["lines"] = self._with(self._choose([cheapest, chosen], _SIDE_WORK).chosen)
            chosen = self._choose([chosen, alone["lines"].hardened], -math.inf).chosen
            mix = self._with(chosen)
            if (
                optimiser.thousands
                < optimiser.most_thousands - _THRIFT_SHARE * extra_budget / THOUSAND
            ):
                mix = self._with(self._cheaper_than(chosen))
        outcome = weakest([mix.outcome, self._short_of(-bound / optimiser.scale, in_time)])
        self._known = [*self._known[:1], mix.hardened, alone["lines"].hardened, *self._known[1:3]]
        return replace(mix, outcome=outcome, alone=alone)

    def best_budget(self, worth_per_mwh: float, most: float, tried: list[float]) -> float | None:
        """What the plan of greatest net benefit spends, up to `most`, unless that was `tried`.

        Lines come whole, so a budget's best plan may spend what they leave on equipment that does
        not pay. `worth_per_mwh` is yearly, for a weighted MWh that is avoided in a mean event.
        """
        optimiser, served, worth = self._optimiser, self._served, worth_per_mwh / THOUSAND

        def evaluate() -> tuple[float, float]:
            bound = self._search.optimise(optimiser.cheapest_charging).bound
            return optimiser.thousands - worth * served.avoided_mwh, bound

        with optimiser.spending_at_most(most):
            self._solver.goal = optimiser.cost - worth * served.goal
            noise = served.gap * worth * self._most_mwh + GUARD_SLACK * abs(
                optimiser.least_thousands
            )
            objective = Objective(evaluate, 0.0, noise, self._limit(_MIX_WORK / 2))
            chosen = self._lines.best(objective, self._known).chosen
            with self._lines.fixed(chosen):
                evaluate()
        self._known, budget = [self._known[0], chosen], THOUSAND * self._spent
        if budget <= GUARD_SLACK * THOUSAND * abs(optimiser.least_thousands):
            builds = self._least_cost.plan.any(axis=None) or chosen.any()
            return 0.0 if builds and 0 not in tried else None
        return None if np.isclose(budget, tried, rtol=1e-3).any() else budget * (1 + GUARD_SLACK)

    @property
    def _spent(self) -> float:
        return max(self._optimiser.thousands - self._optimiser.least_thousands, 0.0)

    def _with(self, chosen: np.ndarray) -> Solution:
        """With these lines, avoid the most loss, and spend no more than that takes."""
        optimiser, search, served = self._optimiser, self._search, self._served
        # What the lines avoid by themselves could hide all that the equipment does in the gap.
        sizes = self._least_cost.plan[PLAN_COLUMNS].to_numpy()
        given_mwh = served.avoided_by(chosen, sizes) if chosen.any() else 0.0
        with self._lines.fixed(chosen), served.beyond(given_mwh):
            self._aim_at_served()
            outcomes = [search.optimise(optimiser.cheapest_charging), self._least_cost.outcome]
            bound_mwh = -outcomes[0].bound / optimiser.scale
            in_time = outcomes[0].status != "time_limit"
            least_gain_mwh = _THRIFT_GAP_SHARE * FINEST_SHARE * served.gap * given_mwh
            is_idle = chosen.any() and served.avoided_mwh <= given_mwh + least_gain_mwh
            if in_time and (is_idle or not optimiser.spends_all):
                with self._thrifty(min(served.avoided_mwh, given_mwh if is_idle else math.inf)):
                    outcomes.append(search.break_tie())
            elif not in_time:  # its dispatch may still waste what the plan leaves
                with optimiser.building(optimiser.plan()), self._thrifty(served.avoided_mwh):
                    search.break_tie()
        self._most_mwh = max(self._most_mwh, served.avoided_mwh)
        return Solution.of(optimiser, weakest([*outcomes, self._short_of(bound_mwh, in_time)]))

    def _choose(self, starts: list[np.ndarray], work: float) -> Choice:
        """The lines that avoid the most, by branch and cut, less any that add nothing."""
        optimiser, served, lines = self._optimiser, self._served, self._lines
        self._aim_at_served()
        spare = (
            optimiser.most_thousands
            - optimiser.least_thousands
            + lines.costs @ self._least_cost.hardened
        )
        # A user's constraint may tie a line to a saving, which would pay for more lines.
        spare = math.inf if optimiser.is_amended else spare * (1 + GUARD_SLACK)
        objective = Objective(
            self._evaluate, served.gap, self._search.noise, self._limit(work), spare
        )
        choice = lines.best(objective, starts)
        with lines.fixed(choice.chosen):
            self._evaluate()
        # Within the gap, nothing else stops a cheap line that does no good.
        needed, least_mwh = choice.chosen.copy(), served.avoided_mwh - served.noise_mwh
        for line in np.argsort(-lines.costs, kind="stable"):
            if needed[line] and not self._least_cost.hardened[line]:
                needed[line] = False
                needed[line] = served.avoided_by(needed) < least_mwh
        with suppress(InfeasibleError), lines.fixed(needed):
            self._evaluate()
            return choice._replace(chosen=needed)
        return choice

    def _cheaper_than(self, chosen: np.ndarray) -> np.ndarray:
        """With money to spare: the cheapest lines that avoid as much."""
        evaluate = self._optimiser.evaluate_cost
        objective = Objective(evaluate, 0.0, _THRIFT_SHARE * self._spent, self._limit(_SIDE_WORK))
        with self._thrifty(self._served.avoided_mwh), suppress(InfeasibleError):
            return self._lines.best(objective, [chosen]).chosen
        return chosen

    def _aim_at_served(self) -> None:
        self._solver.goal = -self._optimiser.scale * self._served.goal

    def _evaluate(self) -> tuple[float, float]:
        bound = self._search.optimise(self._optimiser.cheapest_charging).bound
        return -self._optimiser.scale * self._served.avoided_mwh, bound

    @contextmanager
    def _thrifty(self, least_mwh: float) -> Iterator[None]:
        """Aim for the least cost of avoiding so much."""
        served, gap = self._served, self._served.gap
        least_mwh = least_mwh * (1 - GUARD_SLACK) - served.noise_mwh
        self._solver.goal, served.gap = self._optimiser.cost, _THRIFT_GAP_SHARE * gap
        try:
            with self._solver.holding(served.goal, least_mwh, "the most served energy"):
                yield
        finally:
            served.gap = gap

    def _limit(self, work: float) -> Callable[[], bool]:
        """Tells when so much more work is done. Unlike a clock, that repeats anywhere."""
        each = _INTEGER_SOLVE_WORK * len(self._solver.values)

        def done() -> float:
            return self._served.work + each * self._search.integer_solves

        last = done() + work
        return lambda: done() > last

    def _short_of(self, bound_mwh: float, in_time: bool) -> Outcome:
        """The outcome of the present solution: its exact avoided energy against a bound."""
        served = self._served
        return Outcome.judge(in_time, -served.avoided_mwh, -bound_mwh, 10 * served.noise_mwh)
