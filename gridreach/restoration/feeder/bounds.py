"""A bound on what any plan serves, from one step that is freed from all others.

The whole model's relaxation lets half-closed switches evade the voltage limits, so its bound
hardly moves. One step is small enough to branch on.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.parallel import run_parts
from gridreach.restoration.feeder.model import partial_load_model
from gridreach.restoration.feeder.options import DEPOT
from gridreach.restoration.feeder.problem import Problem, Supplier
from gridreach.solver import Session, SolverOptions

_GAP = 1e-3


def unavoidable_loss(
    problem: Problem, step: int, closed: list[Any], solver: SolverOptions, seconds: float
) -> float:
    """Weighted energy that every plan loses in a step, for which `closed` is a good switching."""
    part = _freed(problem.excerpt([step])), closed
    (loss,) = run_parts(partial(_least_loss, solver, seconds), [part], "Bounding the hardest step")
    return loss


def _freed(moment: Problem) -> Problem:
    """Each battery has energy and room to spare, and each truck is wherever it is wanted."""

    def freed(one: Supplier) -> Supplier:
        if one.battery is None:
            return one
        ample_kwh = one.power_kw.max().item() * moment.step_hours
        trips = {(DEPOT, bus): 0 for bus in one.buses} if one.trips else {}
        battery = one.battery._replace(usable_kwh=2 * ample_kwh)
        return replace(one, battery=battery, initial_kwh=ample_kwh, trips=trips)

    return replace(moment, suppliers=list(map(freed, moment.suppliers)))


def _least_loss(solver: SolverOptions, seconds: float, part: tuple[Problem, list[Any]]) -> float:
    moment, closed = part
    model = partial_load_model(moment)
    session = Session(model, solver)
    try:
        for (label, _), switch in model.closed.items():
            switch.fix(int(label in closed))
        session.search(_GAP, seconds)
        model.closed.unfix()
        gap = session.search(_GAP, seconds, session.values).gap
    except (InfeasibleError, OutOfTimeError):
        return 0.0
    most = pyo.value(model.served) * (1 + gap)
    return 0.0 if math.isnan(most) else max(moment.worth.sum() - most, 0.0)
