"""An event's linear program on a large grid, grown only by the rows and columns that matter."""

import numpy as np

from gridreach.restoration.system.balance import adopt
from gridreach.restoration.system.course import Course
from gridreach.restoration.system.moves import Elements, Network, Step
from gridreach.restoration.system.rounds import Rounds, shed_cost
from gridreach.restoration.system.screening import Wires
from gridreach.restoration.system.supply import Supply
from gridreach.solver import SolverOptions


class GrowingProgram:
    """Solves the steps of one event in turn, each from the last, and then joins their batteries."""

    def __init__(
        self, wires: Wires, supply: Supply, circuits_up: np.ndarray, solver: SolverOptions
    ) -> None:
        self._wires, self._circuits_up, self._solver = wires, circuits_up, solver
        self._elements = Elements.of(supply)
        self._last: Step | None = None

    def solve(self, course: Course, supply: Supply, steps: slice, is_open: np.ndarray) -> bool:
        """Put the best dispatch and its prices into the course, or say that none was found."""
        found = []
        for number in range(steps.start, steps.stop):
            network, last = self._network(course, number), self._last
            if not network.is_solvable:
                return False
            step = Step(self._elements, network, course, supply, number, is_open)
            step.start_from(last)
            if not ((last and step.repeats(last)) or Rounds([step], supply, self._solver).run()):
                return False
            found.append(step)
            self._last = step
        if any((step.most * self._elements.draw).any() for step in found):
            self._last = None
            for step in found:
                step.start_from(step)
            rounds = Rounds(found, supply, self._solver)
            rounds.add_batteries(course.stored[steps.start], course.capacity)
            if not rounds.run():
                return False
        unit = shed_cost(supply)
        for step in found:
            number, is_solved = step.number, step.is_solved
            shed = (course.demand[number] - step.dispatch[self._elements.served]).clip(min=0)
            adopt(course, supply, number, is_solved, shed)
            course.price[number, is_solved] = step.price[is_solved] / unit
            course.forming_price[number, is_solved] = step.forming_price[is_solved] / unit
        return True

    def _network(self, course: Course, number: int) -> Network:
        up = self._circuits_up[min(number, len(self._circuits_up) - 1)]
        if self._last and np.array_equal(self._last.network.up, up):
            return self._last.network
        return Network(self._wires, up, course.island[number])
