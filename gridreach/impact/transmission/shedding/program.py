"""The linear program of some steps of an event, kept warm while only its bounds change."""

import numpy as np
from scipy import sparse

from gridreach.errors import InfeasibleError
from gridreach.feedback import warn
from gridreach.impact.transmission.shedding.dispatch import EventDispatch
from gridreach.impact.transmission.shedding.flows import DCNetwork
from gridreach.impact.transmission.shedding.losses import adopt
from gridreach.impact.transmission.shedding.supply import Supply
from gridreach.solver import Program, SolverOptions

SHED_COST = 1000.0
# Ties go to the larger load and the later step, at a price that changes the total by this share.
_TIE_SHARE = 1e-6


def served_worth(supply: Supply, steps: int) -> np.ndarray:
    """By step and load, the weight of one MW, with its ties broken."""
    rank = np.argsort(np.argsort(-supply.load_mw, kind="stable")) / max(len(supply.load_mw), 1)
    ties = _TIE_SHARE * (rank + np.linspace(1, 0, steps)[:, None] * (steps > 1))
    return supply.load_weight * (1 + ties)


class EventProgram:
    """The least weighted load shed over `steps`, under DC flows, in MW-steps.

    A lost circuit carries nothing, and its slack frees the angles at its ends. With `forming`,
    the island rule is a second flow, of allowance, along the circuits that stand.
    """

    def __init__(
        self, network: DCNetwork, supply: Supply, steps: int, forming: bool, solver: SolverOptions
    ) -> None:
        self._network, self._steps, self._forming = network, steps, forming
        nodes, circuits, batteries = len(network.place), len(network.ends), len(supply.battery_node)

        def at(places: np.ndarray) -> sparse.csr_array:
            entries = np.ones(len(places)), (places, np.arange(len(places)))
            return sparse.csr_array(entries, shape=(nodes, len(places)))

        leaving, by_battery = (
            at(network.ends[:, 0]) - at(network.ends[:, 1]),
            at(supply.battery_node),
        )
        by_node, by_circuit, own = (sparse.eye_array(n) for n in (nodes, circuits, batteries))
        scale = np.median(np.abs(network.susceptance)) if circuits else 1.0
        drop = -leaving.T * (network.susceptance / scale)[:, None]
        # Rows: the balance of nodes, the flow of circuits, the energy of batteries, allowance.
        columns = {
            "served": [-at(supply.load_node), None, None, None],
            "firm": [by_node, None, None, None],
            "following": [by_node, None, None, -by_node],
            "angle": [None, drop, None, None],
            "flow": [-leaving, by_circuit, None, None],
            "slack": [None, by_circuit, None, None],
            "discharge": [by_battery, None, own, None],
            "charge": [-by_battery, None, -supply.round_trip * own, None],
            "stored": [None, None, own, None],
        }
        if forming:
            columns |= {
                "allowance": [None, None, None, by_node],
                "lent": [None, None, None, -leaving],
            }
        widths = [
            next(one for one in blocks if one is not None).shape[1] for blocks in columns.values()
        ]
        edges = np.cumsum([0, *widths]).tolist()
        self._at = {name: slice(*edges[n : n + 2]) for n, name in enumerate(columns)}
        step = sparse.block_array(
            list(zip(*columns.values(), strict=True))[: 3 + forming], format="csr"
        )
        rows, stored = (
            nodes + circuits + np.arange(batteries),
            np.arange(edges[-1])[self._at["stored"]],
        )
        before = sparse.csr_array((-np.ones(batteries), (rows, stored)), shape=step.shape)
        body = sparse.kron(sparse.eye_array(steps), step) + sparse.kron(
            sparse.eye_array(steps, k=-1), before
        )
        first = sparse.csr_array(
            (-np.ones(batteries), (rows, np.arange(batteries))), shape=(body.shape[0], batteries)
        )
        matrix = sparse.csr_array(sparse.hstack([body, first]))
        matrix.eliminate_zeros()
        self._program, self._width = Program(solver), edges[-1]
        self._program.set_columns(np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1]))
        cost = np.zeros((steps, self._width))
        cost[:, self._at["served"]] = -SHED_COST * served_worth(supply, steps)
        self._program.set_cost(np.pad(cost.ravel(), (0, batteries)))
        self._program.add_rows(matrix, np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0]))

    def solve(
        self,
        dispatch: EventDispatch,
        supply: Supply,
        circuits_up: np.ndarray,
        steps: slice,
        is_open: np.ndarray,
    ) -> None:
        """Put the best dispatch of the nodes that are open into the dispatch."""
        try:
            values = self._solve(
                dispatch, supply, circuits_up, steps, is_open, self._network.shift_mw
            )
        except InfeasibleError:
            warn(
                "In some events a phase shifter overloads a loop whatever is shed; it is bypassed."
            )
            values = self._solve(
                dispatch, supply, circuits_up, steps, is_open, 0 * self._network.shift_mw
            )
        count = steps.stop - steps.start
        served = values[: count * self._width].reshape(count, -1)[:, self._at["served"]]
        for step, shed in enumerate((dispatch.demand[steps] - served).clip(min=0), steps.start):
            adopt(dispatch, supply, step, is_open, shed)

    def price(self, dispatch: EventDispatch, steps: slice, is_open: np.ndarray) -> None:
        """Put the prices of the last solve into the dispatch."""
        count, nodes = steps.stop - steps.start, len(is_open)
        prices = self._program.row_prices().reshape(self._steps, -1)[:count] / SHED_COST
        dispatch.price[steps, is_open] = prices[:, :nodes][:, is_open]
        forming_price = prices[:, -nodes:][:, is_open].clip(min=0) if self._forming else 0.0
        dispatch.forming_price[steps, is_open] = forming_price

    def _solve(
        self,
        dispatch: EventDispatch,
        supply: Supply,
        circuits_up: np.ndarray,
        steps: slice,
        is_open: np.ndarray,
        shift_mw: np.ndarray,
    ) -> np.ndarray:
        """Settled nodes, and steps past the last, have nothing, which any basis meets."""
        network, at, share = self._network, self._at, dispatch.step_share[steps, None]
        bounds = np.zeros((2, self._steps * self._width + len(supply.battery_node)))
        by_step = bounds[:, : self._steps * self._width].reshape(2, self._steps, self._width)
        lower, upper = by_step[:, : len(share)]
        up = circuits_up[steps] if len(circuits_up) > 1 else circuits_up
        has_battery = is_open[supply.battery_node]
        driven_mw = share * shift_mw * is_open[network.ends[:, 0]]
        upper[:, at["served"]] = dispatch.demand[steps] * is_open[supply.load_node]
        upper[:, at["firm"]] = dispatch.firm[steps] * is_open
        upper[:, at["following"]] = dispatch.following[steps] * is_open
        upper[:, at["angle"]] = np.where(
            dispatch.island[steps] == np.arange(len(is_open)), 0, np.inf
        )
        lower[:, at["angle"]] = -upper[:, at["angle"]]
        lower[:, at["flow"]] = np.where(up, share * network.least_mw, 0.0)
        upper[:, at["flow"]] = np.where(up, share * network.most_mw, 0.0)
        lower[:, at["slack"]] = np.where(up, driven_mw, -np.inf)
        upper[:, at["slack"]] = np.where(up, driven_mw, np.inf)
        upper[:, at["discharge"]] = (
            dispatch.battery_share[steps] * supply.discharge_mw * has_battery
        )
        upper[:, at["charge"]] = dispatch.battery_share[steps] * supply.charge_mw * has_battery
        by_step[1, :, at["stored"]] = dispatch.capacity * has_battery
        bounds[:, self._steps * self._width :] = dispatch.stored[steps.start] * has_battery
        if self._forming:
            upper[:, at["allowance"]] = dispatch.allowance[steps]
            upper[:, at["lent"]] = np.where(up, np.inf, 0.0)
            lower[:, at["lent"]] = -upper[:, at["lent"]]
        self._program.set_columns(*bounds)
        if self._program.solve().status != "optimal":
            warn("A time limit stopped some events early, so their loss may be overstated.")
        return self._program.values
