"""An event's linear programs on a large grid, grown only by the rows and columns that matter."""

import numpy as np

from gridreach.impact.transmission.shedding.balance import adopt
from gridreach.impact.transmission.shedding.course import Course
from gridreach.impact.transmission.shedding.islands import Islands
from gridreach.impact.transmission.shedding.moves import Elements, Network, Step
from gridreach.impact.transmission.shedding.program import served_worth
from gridreach.impact.transmission.shedding.rounds import Rounds, shed_cost
from gridreach.impact.transmission.shedding.screening import Wires
from gridreach.impact.transmission.shedding.supply import Supply
from gridreach.solver import SolverOptions


class GrowingProgram:
    """Solves the steps of one event in turn, each from the last, and then joins their batteries.

    It keeps the last state of the circuits, so that a plan starts from the one before.
    """

    def __init__(self, wires: Wires, supply: Supply, solver: SolverOptions) -> None:
        self._wires, self._solver = wires, solver
        self._elements, self._worth = Elements.of(supply), served_worth(supply, 1)[0]
        self._islands: Islands | None = None

    def solve(
        self,
        course: Course,
        supply: Supply,
        circuits_up: np.ndarray,
        steps: slice,
        is_open: np.ndarray,
    ) -> bool:
        """Put the best dispatch and its prices into the course, or say that none was found."""
        found, unit, draw = [], shed_cost(supply), self._elements.draw
        stored, is_alone = course.stored[steps.start], steps.stop - steps.start == 1
        is_settled = is_alone
        for number in range(steps.start, steps.stop):
            islands = self._islands_at(
                circuits_up[min(number, len(circuits_up) - 1)], course.island[number]
            )
            if not islands.network.is_solvable:
                return False
            step = Step(self._elements, islands.network, course, supply, number, is_open)
            most = step.most_alone(stored, course.capacity) if is_alone else step.most * (draw == 0)
            if not islands.solve(step, most, unit):
                is_settled = False
                step.start_from(None)
                if not Rounds([step], supply, self._solver).run():
                    return False
            found.append(step)
        if not is_settled and any((step.most * draw).any() for step in found):
            for step in found:
                step.start_from(step)
            rounds = Rounds(found, supply, self._solver)
            rounds.add_batteries(stored, course.capacity)
            if not rounds.run():
                return False
        for step in found:
            number, is_solved = step.number, step.is_solved
            shed = (course.demand[number] - step.dispatch[self._elements.served]).clip(min=0)
            adopt(course, supply, number, is_solved, shed)
            course.price[number, is_solved] = step.price[is_solved] / unit
            course.forming_price[number, is_solved] = step.forming_price[is_solved] / unit
        return True

    def _islands_at(self, up: np.ndarray, island: np.ndarray) -> Islands:
        if not (self._islands and np.array_equal(self._islands.network.up, up)):
            network = Network(self._wires, up, island)
            self._islands = Islands(network, self._elements, self._worth)
        return self._islands
