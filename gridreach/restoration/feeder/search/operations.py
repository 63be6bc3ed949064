"""Undoing the operations that a plan can do without."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from gridreach.restoration.feeder.formulation.model import Plan
from gridreach.restoration.feeder.options import DEPOT
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import PowerFlows, passing_steps
from gridreach.restoration.feeder.search.fitting import Fit


def with_fewer_operations(problem: Problem, found: Fit) -> Fit:
    """The same loads and sources, with no operation or pair of them that could be left out."""
    checks = PowerFlows(problem.feeder)
    while True:
        most = _operated(problem, found.plan.closed).sum()
        for closed in _simpler(problem, found.plan.closed):
            plan = replace(found.plan, closed=closed)
            changed = np.flatnonzero((closed != found.plan.closed).any(axis=1)).tolist()
            is_fewer = _operated(problem, closed).sum() < most
            if not (is_fewer and all(_is_fed(problem, plan, t) for t in changed)):
                continue
            if schedule := passing_steps(plan, problem, checks, found.schedule, changed):
                found = found._replace(plan=plan, schedule=schedule)
                break
        else:
            return found


def _standing(problem: Problem, closed: np.ndarray) -> np.ndarray:
    """The positions before the first step, and then at each. A damaged branch stays as it was."""
    normal = problem.branches.is_closed.to_numpy()
    later = [np.where(problem.whole(t), closed[t], normal) for t in problem.steps]
    return np.vstack([normal, *later])


def _operated(problem: Problem, closed: np.ndarray) -> np.ndarray:
    standing = _standing(problem, closed)
    return standing[1:] != standing[:-1]


def _simpler(problem: Problem, closed: np.ndarray) -> Iterator[np.ndarray]:
    """Switchings in which a period is like its neighbour, or one or two operations are undone."""
    operated, standing = _operated(problem, closed), _standing(problem, closed)
    for span in problem.periods:
        t, free = span.start, problem.free(span.start)
        for neighbour in standing[[t, min(span.stop + 1, len(closed))]]:
            alike = closed.copy()
            alike[span.start : span.stop, free] = neighbour[free]
            yield alike
        twins = np.unique(problem.twin[operated[t]])
        for chosen in [*combinations(twins, 1), *combinations(twins, 2)]:
            undone = closed.copy()
            for branch in np.flatnonzero(np.isin(problem.twin, chosen) & operated[t]):
                stands = np.cumsum(operated[t:, branch]) == 1
                undone[t:, branch][stands] ^= True
            yield undone


def _is_fed(problem: Problem, plan: Plan, t: int) -> bool:
    """Whether a step is radial, with one holder wherever a load or a source is on."""
    closed, place = plan.closed[t], problem.feeder.buses.index.get_loc
    parts = problem.parts(closed)
    points = problem.parts(closed & problem.is_meshed)
    if len(np.unique(problem.twin[closed & ~problem.is_meshed])) != points.max() - parts.max():
        return False
    held, busy = list(parts[problem.substation_buses(t)]), set(parts[plan.on[t]])
    for one, holds, kva in zip(problem.suppliers, plan.holds[t], plan.given_kva[t], strict=True):
        if (bus := plan.routes[one.name][t]) not in (None, DEPOT):
            held += [parts[place(bus)]] * int(holds)
            busy |= {parts[place(bus)]} if kva else set()
    return len(held) == len(set(held)) and busy <= set(held)
