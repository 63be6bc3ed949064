"""An event's linear programs on a large grid, grown only by the rows and columns that matter."""

import numpy as np

from gridreach.impact.transmission.shedding.dispatch import EventDispatch
from gridreach.impact.transmission.shedding.flows import DCNetwork
from gridreach.impact.transmission.shedding.islands import Islands
from gridreach.impact.transmission.shedding.losses import adopt
from gridreach.impact.transmission.shedding.pricing import Elements, Step, Topology
from gridreach.impact.transmission.shedding.program import served_worth
from gridreach.impact.transmission.shedding.restricted_master import RestrictedMaster, shed_cost
from gridreach.impact.transmission.shedding.supply import Supply
from gridreach.solver import SolverOptions


class ColumnGeneration:
    """Solves the steps of one event in turn, each from the last, and then joins their batteries.

    It keeps the last state of the circuits, so that a plan starts from the one before.
    """

    def __init__(self, network: DCNetwork, supply: Supply, solver: SolverOptions) -> None:
        self._network, self._solver = network, solver
        self._elements, self._worth = Elements.of(supply), served_worth(supply, 1)[0]
        self._islands: Islands | None = None

    def solve(
        self,
        dispatch: EventDispatch,
        supply: Supply,
        circuits_up: np.ndarray,
        steps: slice,
        is_open: np.ndarray,
    ) -> bool:
        """Put the best dispatch and its prices into the dispatch, or say that none was found."""
        found, unit, draw = [], shed_cost(supply), self._elements.draw
        stored, is_alone = dispatch.stored[steps.start], steps.stop - steps.start == 1
        is_settled = is_alone
        for number in range(steps.start, steps.stop):
            islands = self._islands_at(
                circuits_up[min(number, len(circuits_up) - 1)], dispatch.island[number]
            )
            if not islands.topology.is_solvable:
                return False
            step = Step(self._elements, islands.topology, dispatch, supply, number, is_open)
            most = (
                step.most_alone(stored, dispatch.capacity) if is_alone else step.most * (draw == 0)
            )
            if not islands.solve(step, most, unit):
                is_settled = False
                step.start_from(None)
                if not RestrictedMaster([step], supply, self._solver).run():
                    return False
            found.append(step)
        if not is_settled and any((step.most * draw).any() for step in found):
            for step in found:
                step.start_from(step)
            master = RestrictedMaster(found, supply, self._solver)
            master.add_batteries(stored, dispatch.capacity)
            if not master.run():
                return False
        for step in found:
            number, is_solved = step.number, step.is_solved
            shed = (dispatch.demand[number] - step.power[self._elements.served]).clip(min=0)
            adopt(dispatch, supply, number, is_solved, shed)
            dispatch.price[number, is_solved] = step.price[is_solved] / unit
            dispatch.forming_price[number, is_solved] = step.forming_price[is_solved] / unit
        return True

    def _islands_at(self, up: np.ndarray, island: np.ndarray) -> Islands:
        if not (self._islands and np.array_equal(self._islands.topology.up, up)):
            topology = Topology(self._network, up, island)
            self._islands = Islands(topology, self._elements, self._worth)
        return self._islands
