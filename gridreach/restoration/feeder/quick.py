"""A good switching to start from, chosen for each period's heaviest step alone."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.restoration.feeder.model import build_model
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import Session, SolverOptions

_SWITCHES_PER_SHAKE = 3


def quick_switching(
    problem: Problem, span: range, solver: SolverOptions, seconds: float
) -> set[Any]:
    """The changing branches to close. Loads may be served in part, and batteries are left out."""
    closed, step = problem.first_guess(span.start), max(span, key=problem.shape.__getitem__)
    moment = replace(
        problem,
        branches=problem.branches.assign(first_step=1 * (problem.branches.first_step > step)),
        shape=problem.shape[[step]],
        substation_step=int(problem.substation_step > step),
        suppliers=[
            replace(one, power_kw=one.power_kw[[step]])
            for one in problem.suppliers
            if one.battery is None
        ],
        switching_steps=[],
    )
    if moment.changing.empty:
        return closed
    model = build_model(moment)
    model.operations.deactivate()
    model.effort.deactivate()
    session, labels = Session(model, solver), moment.changing.index
    columns = session.columns(model.closed[label, 0] for label in labels)
    program = session.compiled()
    lower, upper, integer, cost = program.columns()

    def served(chosen: set[Any]) -> float:
        lower[columns] = upper[columns] = labels.isin(chosen)
        program.set_columns(lower, upper, np.zeros_like(integer))
        try:
            program.solve()
        except (InfeasibleError, OutOfTimeError):
            return -math.inf
        return -float(cost @ program.values)

    whole = (
        (moment.priority * moment.feeder.buses.load_kw).sum() * moment.shape[0] * moment.step_hours
    )
    return _exchange(closed, moment.loops(0), served, whole, time.monotonic() + seconds)


def _exchange(
    closed: set[Any],
    loops: list[list[Any]],
    served: Callable[[set[Any]], float],
    whole: float,
    deadline: float,
) -> set[Any]:
    """Move the open point of one loop after another, and shake the switching when that stalls."""
    random, least_gain = np.random.default_rng(0), 1e-7 * whole

    def moves(now: set[Any]) -> list[list[set[Any]]]:
        """For each loop with one open point, the switchings that have it elsewhere."""
        radial = (loop for loop in loops if sum(label not in now for label in loop) == 1)
        found = ([(now | set(loop)) - {label} for label in loop if label in now] for loop in radial)
        return [choices for choices in found if choices]

    best = served(closed), closed
    value, now, stalls = *best, 0
    shakes = len({label for loop in loops for label in loop}) / _SWITCHES_PER_SHAKE
    while stalls < shakes and best[0] < whole - least_gain and (count := len(moves(now))):
        before = value
        for loop in random.permutation(count):
            if time.monotonic() > deadline:
                return best[1]
            for choice in (around := moves(now))[loop % len(around)]:
                if (trial := served(choice)) > value + least_gain:
                    value, now = trial, choice
            if value > best[0] + least_gain:
                best, stalls = (value, now), 0
        if value == before:
            now, stalls = best[1], stalls + 1
            for _ in range(2 + stalls % 4):
                choices = [choice for around in moves(now) for choice in around]
                now = choices[random.integers(len(choices))]
            value = served(now)
    return best[1]
