"""Dropping and picking up loads by the AC check alone, where linear flows have done their best."""

from dataclasses import replace
from itertools import chain

import numpy as np

from gridreach.restoration.feeder.formulation.model import Plan
from gridreach.restoration.feeder.options import DEPOT
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import PowerFlows, Step, checked_steps, passing_steps
from gridreach.restoration.feeder.search.effort import Effort
from gridreach.restoration.feeder.search.fitting import Fit

_KEPT_SHARES = 0.9, 0.75, 0.5, 0.25, 0.0


def with_less_load(problem: Problem, found: Fit, checks: PowerFlows) -> Fit:
    """Each step that fails keeps less and less of its load, the most important last, to pass."""
    plan, schedule = found.plan, list[Step]()
    order = np.lexsort([-problem.feeder.buses.load_kw, -problem.priority])
    for t in problem.steps:
        trials = [plan]
        for share in _KEPT_SHARES:
            on, given_kva, was_on = plan.on.copy(), plan.given_kva.copy(), order[plan.on[t, order]]
            on[t, was_on[int(share * len(was_on)) :]], given_kva[t] = False, share * given_kva[t]
            trials.append(replace(plan, on=on, given_kva=given_kva))
        checked = ((one, next(checked_steps(one, problem, checks, schedule))) for one in trials)
        first = next(checked)
        plan, step = next((one for one in chain([first], checked) if not one[1].faults), first)
        schedule.append(step)
    return found._replace(
        plan=plan, schedule=schedule, value=float((problem.worth * plan.on).sum())
    )


def with_more_load(problem: Problem, found: Fit, checks: PowerFlows, effort: Effort) -> Fit:
    """Loads that are off and could be live are tried, worthiest first, within a count of flows."""
    holds, is_live = _every_island_held(problem, found.plan)
    found = found._replace(plan=replace(found.plan, holds=holds))
    worth = np.where(is_live & ~found.plan.on, problem.worth, 0.0)
    count = min((worth > 0).sum(), effort.trials(problem))
    order = np.argsort(-worth, axis=None, kind="stable")[:count]
    for t, bus in zip(*np.unravel_index(order, worth.shape), strict=True):
        if found.rank[0] or not effort.has_time():
            break
        on = found.plan.on.copy()
        on[t, bus] = True
        plan = replace(found.plan, on=on)
        if schedule := passing_steps(plan, problem, checks, found.schedule, [t]):
            found = found._replace(plan=plan, schedule=schedule, value=found.value + worth[t, bus])
    return found


def _every_island_held(problem: Problem, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The holders, with the largest source of each dead island among them; and the buses held.

    An island stays dead until it has a load.
    """
    holds, is_held, place = plan.holds.copy(), plan.on.copy(), problem.feeder.buses.index.get_loc
    for t in problem.steps:
        parts, own = problem.parts(plan.closed[t]), problem.suppliers
        held = set(parts[problem.substation_buses(t)])
        for number in np.lexsort([[-one.power_kw[t] for one in own], ~plan.holds[t]]):
            bus = plan.routes[own[number].name][t]
            if own[number].voltage_pu and bus not in (None, DEPOT):
                part = parts[place(bus)]
                lacking = problem.phases_of(parts)[part] & ~problem.feeder.buses.phases[bus]
                if plan.holds[t, number] or not (lacking or part in held):
                    holds[t, number] = True
                    held.add(part)
        is_held[t] = np.isin(parts, list(held))
    return holds, is_held
