"""The restoration MILP: the most weighted energy, over loads, sources, routes and switches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridreach.restoration.feeder.formulation.fleets import split
from gridreach.restoration.feeder.formulation.flows import Flows
from gridreach.restoration.feeder.formulation.limits import broken_limits
from gridreach.restoration.feeder.formulation.network import Margins, Network, Rows
from gridreach.restoration.feeder.formulation.suppliers import Dispatch
from gridreach.restoration.feeder.formulation.switches import Switches
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import NONE, LinearModel, Program, SolverOptions, Sum, cutting_planes

Routes = Mapping[str, Sequence[Any]]
_MOST_PASSES = 40


class Layout(NamedTuple):
    """The switches and routes of a `Plan`. If it `is_pooled`, a fleet's trucks shared energy."""

    closed: np.ndarray
    routes: Routes
    is_pooled: bool


@dataclass(frozen=True)
class Plan:
    """Arrays are by step, and then by branch, bus or supplier.

    A supplier's place is a bus, the depot, or None on the road.
    """

    closed: np.ndarray
    on: np.ndarray
    routes: Routes
    holds: np.ndarray
    given_kva: np.ndarray


class Model:
    """Each step has its `flows` and its `margins`; see `Network`. Trucks keep to any `routes`.

    Limits are added only while it `has_time`, and `spend` is told of each solve.
    See `broken_limits` for one that `is_cautious`.
    """

    def __init__(
        self,
        problem: Problem,
        flows: Sequence[Flows],
        margins: Sequence[Margins | None],
        solver: SolverOptions,
        routes: Routes | None = None,
        has_losses: bool = False,
    ) -> None:
        self.is_cautious = False
        self.has_time: Callable[[], bool] = lambda: True
        self.spend: Callable[[Program], None] = lambda program: None
        self.problem, self._solver, self._model = problem, solver, (model := LinearModel())
        self._axes = [problem.steps, range(len(problem.feeder.buses))]
        self.on = model.variables("on", self._axes, 0, 1, where=problem.has_load)
        model.integer[self.on[self.on != NONE]] = True
        self.dispatches = [
            Dispatch(model, problem, one, routes[one.name] if routes else None)
            for one in problem.suppliers
        ]
        self._moving = [one for one in self.dispatches if one.is_moving]
        totals = {"on": self.on, "cold": self._add_cold_loads()} | self._add_sources(margins)
        self._switches, self.networks = [], []
        for span in problem.periods:
            alike = dict.fromkeys(flows[t] for t in span)
            steps = [[t for t in span if flows[t] is one] for one in alike]
            own = [Switches(model, problem, flows[some[0]].paths, some) for some in steps]
            self._switches.append(max(own, key=lambda one: one.paths.is_free.sum()))
            for t, live in sorted(item for one in own for item in one.live.items()):
                at_step = {name: columns[t] for name, columns in totals.items()}
                self.networks.append(
                    Network(model, problem, t, flows[t], live, at_step, margins[t], has_losses)
                )
        for network in self.networks:
            self._tie_holders(network)
        self.served = Sum.of((problem.worth, self.on)).padded(len(model.lower))
        self.program = Program.of(model, solver)
        self._add([rows for one in self.networks for rows in one.flow_rows()])
        self.lower, self.upper, self.integer = model.lower, model.upper, model.integer

    def maximise_load(self, small_share: float = 0.0) -> None:
        """Go for the most weighted energy. Loads below a share of all may be served in part."""
        load_kw = self.problem.feeder.buses.load_kw.to_numpy()
        is_small = self.problem.has_load & (load_kw < small_share * load_kw.sum())
        self.integer[self.on[:, is_small]] = False
        self.program.set_cost(-self.served)

    def minimise_source_use(self) -> None:
        """Serve the same loads, with the sources doing no more than they need."""
        if self.dispatches:
            largest_kw = max(one.supplier.power_kw.max() for one in self.dispatches) or 1.0
            efforts = [one.effort(largest_kw).padded(len(self.lower)) for one in self.dispatches]
            self.program.set_cost(np.sum(efforts, axis=0))
            self.solve(self.on[self.on != NONE])

    def minimise_operations(self) -> None:
        """Serve the same loads with the fewest trips, and if no limit could tell, operations."""
        is_limited, width = any(one.is_limited for one in self.networks), len(self.lower)
        trips = [(one.driving() + self._remoteness(one)).padded(width) for one in self._moving]
        if (cost := sum(trips, self.operations() * (not is_limited))).any():
            self.program.set_cost(cost)
            kept = [self.on[self.on != NONE], *[self.switching] * is_limited]
            self.solve(np.concatenate(kept), passes=1, start=self.program.values)

    @property
    def switching(self) -> np.ndarray:
        """The columns of the free switches."""
        return np.concatenate([one.closed[one.closed != NONE] for one in self._switches])

    @property
    def paths(self) -> np.ndarray:
        """The columns of the paths from substations, which stand still with the switches."""
        return np.concatenate([one.standing for one in self._switches])

    def operations(self) -> np.ndarray:
        """What each column adds to the count of switches that are not as usual."""
        counts = np.zeros(len(self.lower) + 1)
        was_closed = self.problem.branches.is_closed.to_numpy()
        for one in self._switches:
            counts[one.closed] = [-1 if was_closed[link[0]] else 1 for link in one.paths.links]
        return counts[:-1]

    @property
    def routing(self) -> np.ndarray:
        """The columns of the trucks' places."""
        return np.concatenate([np.zeros(0, int), *(one.at.ravel() for one in self._moving)])

    def layout_of(self, plan: Plan) -> dict[int, float]:
        """The value that a plan gives each column of `switching` and `routing`."""
        values = {
            column: float(plan.closed[span.start, link[0]])
            for span, one in zip(self.problem.periods, self._switches, strict=True)
            for link, column in zip(one.paths.links, one.closed.tolist(), strict=True)
            if column != NONE
        }
        for one in self._moving:
            routes = [plan.routes[name] for name in one.supplier.names]
            for columns, *now in zip(one.at, *routes, strict=True):
                values |= zip(columns, map(now.count, one.places), strict=True)
        return values

    def solve(
        self,
        kept: np.ndarray | dict[int, float] | None = None,
        is_whole: bool = True,
        passes: int = _MOST_PASSES,
        start: np.ndarray | None = None,
    ) -> bool:
        """Solve with limits as lazy constraints, and say whether the solution keeps them all.

        The `kept` columns stay as they are. Unless it `is_whole`, this solves the LP relaxation.
        """
        program, lower, upper = self.program, self.lower.copy(), self.upper.copy()
        if isinstance(kept, dict):
            lower[list(kept)] = upper[list(kept)] = list(kept.values())
        elif kept is not None:
            values = program.values[kept]
            lower[kept] = upper[kept] = np.where(self.integer[kept], values.round(), values)
        program.set_columns(lower, upper, self.integer & is_whole)
        is_broken = False

        def solve() -> None:
            if start is not None:
                program.start_search_from(start)
            program.solve()
            self.spend(program)

        def add_violated() -> bool:
            nonlocal is_broken
            if is_broken := bool(broken := self.broken_limits()):
                self._add(broken)
            return is_broken and self.has_time()

        cutting_planes(solve, add_violated, most_rounds=passes)
        return not is_broken

    def broken_limits(self) -> list[Rows]:
        """The rows of the limits that the last solution breaks."""
        values, is_cautious = self.program.values, self.is_cautious
        return [rows for one in self.networks for rows in broken_limits(one, values, is_cautious)]

    def layout(self) -> Layout:
        """That of the last solution, with a route for each truck of a fleet."""
        values, problem = np.append(self.program.values, 0.0), self.problem
        lengths = [len(span) for span in problem.periods]
        closed = np.repeat([one.positions(values) for one in self._switches], lengths, axis=0)
        routes = {one.supplier.name: one.route(values) for one in self.dispatches}
        is_pooled = False
        for fleet in (one for one in self.dispatches if one.supplier.others):
            own, falls_short = split(problem, fleet, values, self._solver)
            routes, is_pooled = routes | own, is_pooled or falls_short
        return Layout(closed, routes, is_pooled)

    def plan(self) -> Plan:
        """The last solution, of a model with no fleet."""
        values, (closed, routes, _) = np.append(self.program.values, 0.0), self.layout()
        shape = len(self.problem.steps), len(self.dispatches)
        holds, given_kva = np.zeros(shape, bool), np.zeros(shape, complex)
        for number, one in enumerate(self.dispatches):
            holds[:, number] = values[one.holds].sum(axis=1) > 0.5
            mva = values[one.give] - values[one.take] + 1j * (values[one.out] - values[one.back])
            given_kva[:, number] = (1000 * mva.sum(axis=1)).round(6)
        return Plan(closed, values[self.on] > 0.5, routes, holds, given_kva)

    def _remoteness(self, truck: Dispatch) -> Sum:
        """Without losses all of an island's buses are alike, so prefer those near its loads.

        The cost of the last solution is under half a trip.
        """
        problem, values = self.problem, np.append(self.program.values, 0.0)
        load_kw = values[self.on] * problem.feeder.buses.load_kw.to_numpy()
        mean_pu = np.zeros(truck.give.shape)
        for span, switches in zip(problem.periods, self._switches, strict=True):
            apart_pu = problem.resistances_pu(switches.positions(values), truck.buses).T
            reached_kw = (load_kw[span] @ np.isfinite(apart_pu)).clip(min=1e-9)
            mean_pu[span] = load_kw[span] @ np.nan_to_num(apart_pu, posinf=0.0) / reached_kw
        whole = (mean_pu * values[truck.give]).sum() * len(self._moving)
        return Sum.of((0.4 * mean_pu / whole if whole > 1e-12 else 0.0, truck.give))

    def _add(self, rows: list[Rows]) -> None:
        matrices, lower, upper = zip(*rows, strict=True)
        matrix = sparse.vstack(matrices, format="csr")
        self.program.add_rows(matrix, np.concatenate(lower), np.concatenate(upper))

    def _add_cold_loads(self) -> np.ndarray:
        """A load is cold if it is on, and was off in any of the last few steps."""
        model, problem, lags = self._model, self.problem, self.problem.cold_steps
        is_load = problem.has_load & bool(lags)
        cold = model.variables("cold", self._axes, 0, 1, where=is_load)
        if not lags:
            return cold
        warm = np.zeros(cold.shape)
        for lag in range(1, lags + 1):
            before = np.zeros(cold.shape)
            before[:lag] = problem.was_on
            terms = (1, cold), (-1, self.on)
            row = model.constraints(f"cold {lag}", self._axes, *terms, lower=-before, where=is_load)
            model.add(row[lag:], (1, self.on[:-lag]))
            warm += 1 - before
        rows = model.constraints("warm", self._axes, (1, cold), upper=warm, where=is_load)
        for lag in range(1, lags + 1):
            model.add(rows[lag:], (1, self.on[:-lag]))
        return cold

    def _add_sources(self, margins: Sequence[Margins | None]) -> dict[str, np.ndarray]:
        """What all the suppliers at each outlet give."""
        model, totals = self._model, {}
        axes = [self.problem.steps, range(len(self.problem.feeder.circuit.outlet_buses))]
        spare = np.array([one.spare if one else 0.0 for one in margins])[:, None]
        for name, sides in (("power", ("take", "give")), ("reactive", ("back", "out"))):
            most = np.zeros((2, *map(len, axes)))
            for one in self.dispatches:
                most[:, :, one.outlets] += [model.upper[getattr(one, side)] for side in sides]
            most *= 1 - spare * (name == "reactive")
            where = most.any(axis=0)
            totals[name] = model.variables(name, axes, -most[0], most[1], where=where)
            rows = model.constraints(name, axes, (-1, totals[name]), lower=0, upper=0, where=where)
            for one in self.dispatches:
                taken, given = (getattr(one, side) for side in sides)
                model.add(rows[:, one.outlets], (-1, taken), (1, given))
        return totals

    def _tie_holders(self, network: Network) -> None:
        """A path from a grid-forming source is live just when one such source holds it."""
        model, roots, t = self._model, network.flows.paths.roots, network.step
        held = roots[~roots.is_substation]
        live = network.live[held.index]
        rows = model.constraints(f"holders at {t}", [held.index], (-1, live), lower=0, upper=0)
        row = dict(zip(zip(held.bus, held.held_pu, strict=True), rows.tolist(), strict=True))
        for one in self.dispatches:
            own = np.array([row.get((bus, one.supplier.voltage_pu), NONE) for bus in one.buses])
            model.add(own, (1, one.holds[t]))
            model.upper[one.holds[t][own == NONE]] = 0
