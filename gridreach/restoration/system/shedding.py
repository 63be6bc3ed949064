"""The least load shed in a damaged grid, under DC flows and ratings in every island."""

from copy import copy
from functools import cached_property

import numpy as np
from scipy import sparse

from gridreach.errors import InfeasibleError
from gridreach.feedback import warn
from gridreach.grid.events import Conditions
from gridreach.grid.model import Grid
from gridreach.restoration.system.screening import find_islands, screen
from gridreach.restoration.system.supply import Supply
from gridreach.solver import Program, SolverOptions

NOTICEABLE_MW = 1e-6
_SHED_COST = 1000.0
# Ties go to the larger load, at a price too small to change the total by more than this share.
_TIE_SHARE = 1e-6


class Shedding:
    """Evaluates events on one warm linear program, whose bounds are all that changes."""

    def __init__(self, grid: Grid, conditions: Conditions, solver: SolverOptions) -> None:
        grid.dc  # noqa: B018 - refuses a zero reactance by name
        self.supply, self._solver = Supply.of(grid, conditions), solver
        self._ends, self._nodes = grid.circuit_ends, grid.node_count
        rows = grid.branches.iloc[grid.circuits]
        self._electrical = np.column_stack(
            [
                rows.susceptance_mw_per_radian / rows.circuits,
                np.radians(rows.shift_degrees),
                rows.rating_mw / rows.circuits,
            ]
        )

    def fresh(self) -> "Shedding":
        """A copy with a solver of its own, so that one part of a study never depends on another."""
        twin = copy(self)
        twin.__dict__.pop("_program", None)
        return twin

    def shed_mw(
        self, circuits_up: np.ndarray, units_up: np.ndarray, plans_mw: np.ndarray
    ) -> np.ndarray:
        """Shed as plans by events by nodes. `plans_mw` is plans by nodes, with the empty one first.

        An island's deficit is shared in proportion to load. What flow limits add to it is shared
        as the least-shed dispatch sheds.
        """
        islands = find_islands(self._nodes, self._ends, circuits_up)
        existing_mw, demand_mw = self.supply.capacity_mw(units_up), self.supply.demand_mw
        shed_mw = np.zeros((len(plans_mw), *existing_mw.shape))
        waiting = np.zeros(shed_mw.shape[:2], bool)
        for plan, plan_mw in enumerate(plans_mw):
            shed_mw[plan], proven = screen(
                islands, circuits_up, existing_mw + plan_mw, demand_mw, self._ends, self._electrical
            )
            waiting[plan] = ~proven
        # One event's plans are solved in a row, as they differ least.
        for event in np.flatnonzero(waiting.any(axis=0)):
            for plan in np.flatnonzero(waiting[:, event]).tolist():
                # A dispatch that serves everything without a plan still does with one.
                if plan == 0 or shed_mw[0, event].any():
                    least_mw = self._solve(
                        circuits_up[event], existing_mw[event] + plans_mw[plan], islands[event]
                    )
                    shed_mw[plan, event] += _added_by_limits(
                        least_mw, shed_mw[plan, event], islands[event]
                    )
        return shed_mw

    def _solve(self, up: np.ndarray, capacity_mw: np.ndarray, islands: np.ndarray) -> np.ndarray:
        susceptance, shift, rating_mw = self._electrical.T
        try:
            return self._least_shed(up, capacity_mw, rating_mw, susceptance * shift, islands)
        except InfeasibleError:
            warn(
                "In some events a phase shifter overloads a loop whatever is shed; it is bypassed."
            )
            return self._least_shed(up, capacity_mw, rating_mw, 0 * shift, islands)

    def _least_shed(
        self,
        up: np.ndarray,
        capacity_mw: np.ndarray,
        rating_mw: np.ndarray,
        shift_mw: np.ndarray,
        islands: np.ndarray,
    ) -> np.ndarray:
        """A lost circuit carries nothing, and its slack frees the angles at its ends."""
        flow_mw = np.where(up, rating_mw, 0.0)
        angle = np.where(islands == np.arange(self._nodes), 0.0, np.inf)
        zeros = np.zeros(2 * self._nodes)
        self._program.set_columns(
            np.concatenate([zeros, -angle, -flow_mw, np.where(up, shift_mw, -np.inf)]),
            np.concatenate(
                [self.supply.demand_mw, capacity_mw, angle, flow_mw, np.where(up, shift_mw, np.inf)]
            ),
        )
        if self._program.solve().status != "optimal":
            warn("A time limit stopped some events early, so their loss may be overstated.")
        return self._program.values[: self._nodes].clip(min=0)

    @cached_property
    def _program(self) -> Program:
        """Columns: shed, output and angle by node, then flow and slack by circuit."""
        nodes, circuits, demand_mw = self._nodes, len(self._ends), self.supply.demand_mw
        incidence = sparse.csr_array(
            (
                np.tile([1.0, -1.0], circuits),
                (np.repeat(np.arange(circuits), 2), self._ends.ravel()),
            ),
            shape=(circuits, nodes),
        )
        susceptance = self._electrical[:, :1] / np.median(np.abs(self._electrical[:, 0]))
        by_node, by_circuit = sparse.eye_array(nodes), sparse.eye_array(circuits)
        matrix = sparse.block_array(
            [
                [by_node, by_node, None, -incidence.T, None],
                [None, None, -incidence * susceptance, by_circuit, by_circuit],
            ],
            format="csr",
        )
        program, width = Program(self._solver), matrix.shape[1]
        program.set_columns(np.zeros(width), np.zeros(width))
        rank = np.argsort(np.argsort(-demand_mw, kind="stable")) / nodes
        program.set_cost(np.pad(_SHED_COST * (1 + _TIE_SHARE * rank), (0, width - nodes)))
        sides = np.pad(demand_mw, (0, circuits))
        program.add_rows(matrix, sides, sides)
        return program


def _added_by_limits(
    least_mw: np.ndarray, balance_mw: np.ndarray, islands: np.ndarray
) -> np.ndarray:
    total_mw = np.bincount(islands, least_mw)
    extra_mw = total_mw - np.bincount(islands, balance_mw)
    share = np.divide(
        extra_mw, total_mw, out=np.zeros_like(extra_mw), where=extra_mw > NOTICEABLE_MW
    )
    return least_mw * share[islands]
