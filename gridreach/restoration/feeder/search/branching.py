"""From switches that are partly closed to a whole switching, by linear programs alone.

Limits are added as each decision brings them to light, which a solver's own search cannot do.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from gridreach.errors import InfeasibleError, SolveError
from gridreach.restoration.feeder.formulation.model import Model

_WHOLE = 1e-4
_DIVING_PASSES, _BRANCHING_PASSES = 4, 2
Settled = dict[int, float]


def dive(model: Model, slight: float, goes_on: Callable[[], bool] = lambda: True) -> None:
    """Settle the way that is most nearly live, or if that costs more than is `slight`, try without.

    An operation costs that much too, so that of equal switchings a near one is found.
    """
    program, settled = model.program, Settled()
    program.set_cost(slight * model.operations() - model.served)
    cost = _cost(model, settled, _DIVING_PASSES)[0]
    while cost < math.inf and len(partial := _partial(model)):
        if not goes_on():
            raise SolveError("the work that is allowed ran out")
        column, before = int(partial[program.values[partial].argmax()]), cost
        settled[column] = 1.0
        cost, values = _cost(model, settled, _DIVING_PASSES)[0], program.values
        if cost > before + slight:
            if (without := _cost(model, settled | {column: 0.0}, _DIVING_PASSES)[0]) < cost:
                settled[column], cost, values = 0.0, without, program.values
            program.values = values
    if cost == math.inf:
        raise InfeasibleError("no switching keeps every limit")


def branch(model: Model, known: Settled, gap: float, goes_on: Callable[[int], bool]) -> float:
    """Look for a switching that betters a `known` one by the gap. Returns a bound on the cost.

    It `goes_on` while that says so of the count of nodes. The best is left as the solution.
    """
    program, count = model.program, 0
    best, values = _cost(model, known, 2 * _DIVING_PASSES)[0], program.values
    waiting: list[tuple[float, int, Settled]] = [(-math.inf, 0, {})]
    while waiting and waiting[0][0] < best - gap * min(abs(best), 1e30) and goes_on(count):
        settled, count = heapq.heappop(waiting)[2], count + 1
        cost, is_true = _cost(model, settled, _BRANCHING_PASSES)
        if cost >= best:
            continue
        if len(partial := _partial(model)):
            # Of ways that are as far from whole, the first is nearest to its source.
            column = int(partial[np.abs(program.values[partial] - 0.5).round(3).argmin()])
            for side in (0, 1):
                heapq.heappush(waiting, (cost, 2 * count + side, settled | {column: side}))
        elif is_true:
            best, values = cost, program.values
        else:
            heapq.heappush(waiting, (cost, 2 * count, settled))
    if best == math.inf:
        raise InfeasibleError("no switching keeps every limit")
    program.values = values
    return min([best, *(cost for cost, *_ in waiting)])


def _cost(model: Model, settled: Settled, passes: int) -> tuple[float, bool]:
    """And whether the solution keeps every limit."""
    try:
        is_true = model.solve(settled, is_whole=False, passes=passes)
    except InfeasibleError:
        return math.inf, True
    return model.program.objective, is_true


def _partial(model: Model) -> np.ndarray:
    """The ways that are partly live, or if there are none, the switches that are partly closed."""
    ways, switching = (
        columns[np.abs(model.program.values[columns] - 0.5) < 0.5 - _WHOLE]
        for columns in (model.ways, model.switching)
    )
    return ways if len(ways) else switching
