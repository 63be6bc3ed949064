"""Good routes to start from, chosen on a few long steps."""

import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.restoration.feeder.model import build_model
from gridreach.restoration.feeder.options import DEPOT
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import Session, SolverOptions

_MOST_STEPS = 12


def quick_stays(
    problem: Problem, switchings: list[set[Any]], solver: SolverOptions, gap: float, seconds: float
) -> list[tuple[int, Any, int]]:
    """Supplier, place and step of the trucks' stays, with each period's branches closed.

    Loads may be served in part. Trips are rounded up, so the steps that are left out suffice for
    them. If no routes are found in time, the trucks stay at their depots.
    """
    trucks = [number for number, one in enumerate(problem.suppliers) if one.trips]
    if not trucks:
        return []
    stride = math.ceil(len(problem.steps) / _MOST_STEPS)
    coarse = _in_strides(problem, stride)
    model = build_model(coarse)
    for (label, period), switch in model.closed.items():
        closed = switchings[problem.period_of(stride * coarse.periods[period].start)]
        switch.fix(int(label in closed))
    for group in (model.on, *(block.holds for block in model.suppliers.values())):
        group.domain = pyo.UnitInterval
    try:
        Session(model, solver).search(gap, seconds)
    except (InfeasibleError, OutOfTimeError):
        return [(truck, DEPOT, step) for truck in trucks for step in problem.steps]
    return [
        (truck, place, step)
        for truck in trucks
        for (place, long_step), at in model.suppliers[truck].at.items()
        if at.value > 0.5
        for step in problem.steps[stride * long_step : stride * (long_step + 1)]
    ]


def _in_strides(problem: Problem, stride: int) -> Problem:
    coarse = problem.excerpt(list(problem.steps[::stride]))
    suppliers = [
        replace(one, trips={way: math.ceil(taken / stride) for way, taken in one.trips.items()})
        for one in coarse.suppliers
    ]
    return replace(coarse, step_hours=stride * problem.step_hours, suppliers=suppliers)
