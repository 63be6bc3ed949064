"""A good switching to start from, chosen for each period's heaviest and middling step."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np

from gridreach.errors import InfeasibleError, OutOfTimeError
from gridreach.parallel import run_parts
from gridreach.restoration.feeder.model import build_model
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import Session, SolverOptions

Switching = frozenset[Any]

_SWITCHES_PER_SHAKE = 3
_LOSS_SHARE = 0.03
_LEAST_GAIN = 1e-7  # of serving every load
# Trials times buses and steps that a second allows. A count, unlike a clock, repeats anywhere.
_WORK_A_SECOND = 33_000


def quick_switching(problem: Problem, solver: SolverOptions, seconds: float) -> list[set[Any]]:
    """For each period, the branches to close. Batteries and line charging are left out.

    Loads may be served in part.
    """
    firm = replace(
        problem,
        suppliers=[one for one in problem.suppliers if one.battery is None],
        # The model has no losses, so its voltages and ratings are made to err low.
        branches=problem.branches.assign(
            charging_mvar=0.0, rating_mva=(1 - _LOSS_SHARE) * problem.branches.rating_mva
        ),
    )
    parts = []
    for span in problem.periods:
        by_load = sorted(span, key=problem.shape.__getitem__, reverse=True)
        parts.append(firm.excerpt(sorted({by_load[0], by_load[len(span) // 2]})))
    work = partial(_switching, solver, seconds / len(parts))
    found = run_parts(work, parts, "Choosing a first switching")
    return [{*closed, *part.solid.index} for closed, part in zip(found, parts, strict=True)]


def _switching(solver: SolverOptions, seconds: float, moment: Problem) -> list[Any]:
    closed = frozenset(moment.first_guess(0))
    if moment.changing.empty:
        return []
    model = build_model(moment)
    session, labels = Session(model, solver), moment.changing.index
    columns = session.columns(model.closed[label, 0] for label in labels)
    program = session.compiled()
    lower, upper, integer, cost = program.columns()

    @cache  # a shaken search mostly finds its way back
    def served(chosen: Switching) -> float:
        lower[columns] = upper[columns] = labels.isin(chosen)
        program.set_columns(lower, upper, np.zeros_like(integer))
        try:
            program.solve()
        except (InfeasibleError, OutOfTimeError):
            return -math.inf
        return -float(cost @ program.values)

    trials = _WORK_A_SECOND * seconds / (len(moment.feeder.buses) * len(moment.steps))
    loops, whole = moment.loops(0), moment.worth.sum()
    value, best = _exchange(closed, loops, served, whole, trials)
    best = _nearest(best, closed, loops, lambda other: served(other) > value - _LEAST_GAIN * whole)
    return labels[labels.isin(best)].tolist()


def _exchange(
    closed: Switching,
    loops: list[list[Any]],
    served: Callable[[Switching], float],
    whole: float,
    trials: float,
) -> tuple[float, Switching]:
    """Move the open point of one loop after another, and shake the switching when that stalls."""
    random, least_gain = np.random.default_rng(0), _LEAST_GAIN * whole
    best = served(closed), closed
    value, now, stalls = *best, 0
    shakes = len({label for loop in loops for label in loop}) / _SWITCHES_PER_SHAKE
    while (
        trials > 0
        and stalls < shakes
        and best[0] < whole - least_gain
        and (count := len(_moves(now, loops)))
    ):
        before = value
        for loop in random.permutation(count):
            if trials <= 0:
                break
            for choice in (around := _moves(now, loops))[loop % len(around)]:
                trials -= 1
                if (trial := served(choice)) > value + least_gain:
                    value, now = trial, choice
            if value > best[0] + least_gain:
                best, stalls = (value, now), 0
        if value == before:
            now, stalls = best[1], stalls + 1
            for _ in range(2 + stalls % 4):
                choices = list(chain(*_moves(now, loops)))
                now = choices[random.integers(len(choices))]
            value = served(now)
    return best


def _nearest(
    now: Switching,
    first: Switching,
    loops: list[list[Any]],
    is_as_good: Callable[[Switching], bool],
) -> Switching:
    """Undo the moves from `first` that bring nothing."""
    while True:
        nearer = (one for one in chain(*_moves(now, loops)) if len(one - first) < len(now - first))
        if (same := next(filter(is_as_good, nearer), None)) is None:
            return now
        now = same


def _moves(now: Switching, loops: list[list[Any]]) -> list[list[Switching]]:
    """For each loop with one open point, the switchings that have it elsewhere."""
    radial = (loop for loop in loops if sum(label not in now for label in loop) == 1)
    found = ([(now | set(loop)) - {label} for label in loop if label in now] for loop in radial)
    return [choices for choices in found if choices]
