"""Diving, and branch and cut, from the LP relaxation to an integral switching.

Limits are lazy constraints that are separated at every node, which HiGHS's own search cannot do.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from gridreach.errors import InfeasibleError, SolveError
from gridreach.restoration.feeder.formulation.model import Model
from gridreach.solver import BranchAndBound

_WHOLE = 1e-4
_DIVING_PASSES, _BRANCHING_PASSES = 4, 2
Fixings = dict[int, float]


def dive(model: Model, slight: float, goes_on: Callable[[], bool] = lambda: True) -> None:
    """Fix the most nearly live path to 1, or if that costs more than is `slight`, try it at 0.

    An operation costs that much too, so that of equal switchings a near one is found.
    """
    program, settled = model.program, Fixings()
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


def branch(model: Model, known: Fixings, gap: float, goes_on: Callable[[int], bool]) -> float:
    """Look for a switching that betters a `known` one by the gap. Returns a bound on the cost.

    It `goes_on` while that says so of the count of nodes. The best is left as the solution.
    """
    tree = _Tree(model, known, gap, goes_on)
    bound = tree.search({})
    if tree.incumbent == math.inf:
        raise InfeasibleError("no switching keeps every limit")
    model.program.values = tree.values
    return bound


class _Tree(BranchAndBound[Fixings]):
    def __init__(
        self, model: Model, known: Fixings, gap: float, goes_on: Callable[[int], bool]
    ) -> None:
        self._model, self.gap, self._goes_on, self._nodes = model, gap, goes_on, 0
        self.incumbent = _cost(model, known, 2 * _DIVING_PASSES)[0]
        self.values = model.program.values

    def is_spent(self) -> bool:
        return not self._goes_on(self._nodes)

    def branch(self, settled: Fixings, bound: float) -> Iterator[tuple[float, Fixings]]:
        self._nodes += 1
        cost, keeps_limits = _cost(self._model, settled, _BRANCHING_PASSES)
        values = self._model.program.values
        if cost >= self.incumbent:
            return
        if len(partial := _partial(self._model)):
            # Most fractional branching. Of equals, the first is nearest to its source.
            column = int(partial[np.abs(values[partial] - 0.5).round(3).argmin()])
            yield from ((cost, settled | {column: side}) for side in (0, 1))
        elif keeps_limits:
            self.incumbent, self.values = cost, values
        else:
            yield cost, settled


def _cost(model: Model, settled: Fixings, passes: int) -> tuple[float, bool]:
    """The relaxation's cost under some fixings, and whether its solution keeps every limit."""
    try:
        is_true = model.solve(settled, is_whole=False, passes=passes)
    except InfeasibleError:
        return math.inf, True
    return model.program.objective, is_true


def _partial(model: Model) -> np.ndarray:
    """The paths that are partly live, or if there are none, the switches that are partly closed."""
    paths, switching = (
        columns[np.abs(model.program.values[columns] - 0.5) < 0.5 - _WHOLE]
        for columns in (model.paths, model.switching)
    )
    return paths if len(paths) else switching
