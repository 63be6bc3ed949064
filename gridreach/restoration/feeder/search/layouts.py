"""Choosing switches and routes, under the network's limits where they are known to bind."""

import math
from contextlib import suppress

import numpy as np

from gridreach.errors import SolveError
from gridreach.restoration.feeder.formulation.flows import Flows
from gridreach.restoration.feeder.formulation.model import Layout, Model, Plan
from gridreach.restoration.feeder.formulation.network import Margins
from gridreach.restoration.feeder.formulation.supply_paths import (
    SupplyPaths,
    TooManyPathsError,
    find_paths,
)
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.search.bounds import knows_what_sources_give
from gridreach.restoration.feeder.search.branching import branch, dive
from gridreach.restoration.feeder.search.effort import Effort
from gridreach.solver import OPTIMAL_GAP

# Loads below this share of the whole are served in part, or below so many gaps if that is less.
_SMALL_SHARE, _SMALL_GAPS = 0.04, 8
_GAP_SHARE, _SLIGHT_SHARE, _MENDING_SHARE, _BRANCHING_SHARE = 0.4, 0.01, 0.1, 2.0
# The gap of a plain search that needs no help from the solver's heuristics.
_NEARLY = 0.02


class Layouts:
    """`is_strained` marks, by step and bus, where limits apply and the switches around are free.

    Anywhere else power moves without limit through the `first` switching of each period, which is
    at least as good as any other. It `is_exhausted` when to choose again would find nothing new.
    A problem that `is_relaxed` asks no more of its sources than any AC flow does.
    """

    def __init__(
        self,
        problem: Problem,
        first: list[np.ndarray],
        is_strained: np.ndarray,
        effort: Effort,
        is_relaxed: bool = False,
    ) -> None:
        self._problem, self._effort, self.is_exhausted = problem, effort, False
        # Linear flows that may be too cautious prove nothing.
        self.is_bound = problem.feeder.is_exact or not is_strained.any()
        self.is_bound &= is_relaxed or knows_what_sources_give(problem)
        is_limited, flows = [step.any() for step in is_strained], []
        for span, closed in zip(problem.periods, first, strict=True):
            loose = _unsettled(problem, span, closed) | _overexcited(problem, span, closed)
            free = is_strained[span].any(axis=0)
            own = settled = Flows(problem, self._paths(span.start, closed, loose))
            if free.any():
                own = Flows(problem, self._paths(span.start, closed, loose | free))
            flows += [own if is_limited[t] or loose.any() else settled for t in span]
        margins = [Margins.none(problem) if one else None for one in is_limited]
        has_losses = problem.feeder.is_balanced
        self.model = Model(problem, flows, margins, effort.solver, has_losses=has_losses)
        self.model.has_time, self.model.spend = effort.may_finish, effort.spend
        self._slight = _SLIGHT_SHARE * max(effort.gap, OPTIMAL_GAP) * problem.worth.sum()
        self._small_share = min(_SMALL_SHARE, _SMALL_GAPS * effort.gap)

    @property
    def value(self) -> float:
        """The weighted energy of the last solution."""
        return float(self.model.served @ self.model.program.values)

    def is_too_large_for(self, copies: int) -> bool:
        """Whether to search so many like it together would be more work than is allowed."""
        limited = [one for one in self.model.networks if one.is_limited]
        return copies * sum(len(one.paths) for one in limited) > self._effort.most_paths

    @property
    def is_futile(self) -> bool:
        """Whether it can prove no bound, and has no block that could be fed by another path."""
        has_choices = any(one.paths.block.duplicated().any() for one in self.model.networks)
        return not (self.is_bound or has_choices or len(self.model.routing))

    @property
    def has_whole_loads(self) -> bool:
        """Whether any load is too large to be served in part."""
        return bool(self.model.integer[self.model.on[:, self._problem.has_load]].any())

    def relax(self) -> float:
        """Solve the LP relaxation with the limits that it needs, and give its bound."""
        model = self.model
        with self._effort.on(model.program, _GAP_SHARE, 1.0):
            if not len(model.routing):  # with many ways to serve all load, the simplex can cycle
                model.program.set_cost(self._slight * model.operations() - model.served)
                model.solve(is_whole=False)
            model.maximise_load(self._small_share)
            model.solve(is_whole=False)
        return -model.program.outcome.bound if self.is_bound else math.inf

    def dive(self) -> Layout:
        """A good switching with little work, once it is relaxed."""
        model, effort = self.model, self._effort
        with effort.on(model.program, _GAP_SHARE, _MENDING_SHARE):
            dive(model, self._slight, effort.may_finish)
            model.maximise_load(self._small_share)
        return self._mended()

    def branch(self, known: Plan) -> tuple[Layout, float]:
        """A switching at least as good as one that is `known`, and a bound."""
        model, effort = self.model, self._effort
        model.maximise_load(self._small_share)

        def goes_on(nodes: int) -> bool:
            return nodes < effort.nodes(model.program, _BRANCHING_SHARE) and effort.may_search()

        with effort.on(model.program, _GAP_SHARE, 1.0):
            bound = -branch(model, model.layout_of(known), _GAP_SHARE * effort.gap, goes_on)
        bound = bound if self.is_bound else math.inf
        return self._mended(), bound

    def search(self, known: Plan | None, share: float) -> tuple[Layout, float]:
        """The best plan within a share of the work, from one that is `known`, and a bound."""
        model, effort, start = self.model, self._effort, None
        self.relax()
        with suppress(SolveError), effort.on(model.program, _GAP_SHARE, _MENDING_SHARE):
            if known:
                model.solve(model.layout_of(known), is_whole=False)
                model.solve(model.layout_of(known), passes=1)
                start = model.program.values
            elif any(one.is_limited for one in model.networks):
                dive(model, self._slight)  # it finds most of the limits that will bind
        model.maximise_load(self._small_share)
        bound, is_found = math.inf, False
        if len(model.routing):  # they need many nodes, and so cheap ones
            plainly = effort.on(model.program, _GAP_SHARE / 2, share, is_plain=True)
            with suppress(SolveError), plainly:
                self.is_exhausted = model.solve(passes=1, start=start)
                bound, start = -model.program.outcome.bound, model.program.values
                is_found = model.program.outcome.gap <= max(effort.gap, _NEARLY)
                is_found |= not effort.may_search()
            share *= _MENDING_SHARE
        if not is_found:
            with effort.on(model.program, _GAP_SHARE, share):
                self.is_exhausted = model.solve(passes=1, start=start)
            bound = min(bound, -model.program.outcome.bound)
        bound = bound if self.is_bound else math.inf
        return self._mended(), bound

    def _mended(self) -> Layout:
        """The last solution, with loads that keep the limits found since, and no idle trip."""
        model, layout = self.model, np.append(self.model.switching, self.model.routing)
        with suppress(SolveError), self._effort.on(model.program, _GAP_SHARE, _MENDING_SHARE):
            self._heed_all_limits()
            if not self.is_exhausted:
                model.solve(layout, is_whole=False)
                model.solve(layout, passes=3)
            with self._effort.on(model.program, _GAP_SHARE, _MENDING_SHARE, is_plain=True):
                model.minimise_operations()
        return model.layout()

    def _heed_all_limits(self) -> None:
        """A bound leaves out high voltages and flows against the losses. If they bind, it ends."""
        model = self.model
        if not model.is_cautious:
            before, model.is_cautious = len(model.broken_limits()), True
            model.is_cautious = len(model.broken_limits()) > before
            if model.is_cautious:
                self.is_bound = self.is_exhausted = False
                dive(model, self._slight)
                model.maximise_load(self._small_share)
                model.solve(model.switching, passes=1)

    def _paths(self, step: int, closed: np.ndarray, buses: np.ndarray) -> SupplyPaths:
        """With every switch free that could reach some buses, or else with as many ties as fit."""
        problem = self._problem
        parts = problem.parts(problem.fixed(step) | problem.free(step))
        free = problem.free(step) & np.isin(parts[problem.ends[:, 0]], parts[buses])
        while True:
            try:
                return find_paths(problem, step, closed, free)
            except TooManyPathsError:
                self.is_bound, ties = False, np.flatnonzero(free & ~closed)
                resistance_pu = problem.branches.resistance_pu.to_numpy()[ties]
                ties = ties[np.argsort(resistance_pu, kind="stable")]
                dropped = np.isin(problem.twin, problem.twin[ties[len(ties) * 2 // 3 :]])
                free = free & ~dropped & bool(len(ties))


def _unsettled(problem: Problem, span: range, closed: np.ndarray) -> np.ndarray:
    """The buses at which a switch is left open that could bring them more than they have."""
    trees, (start, end) = problem.parts(closed), problem.ends.T
    substations = problem.substation_buses(span.start)
    max_kw = problem.feeder.substations.max_kw.to_numpy()[: len(substations)]
    charging_kw = -sum(len(one.names) * one.limits(0)["power_kw"][0] for one in problem.suppliers)
    drawn_kw = 1000 * problem.peak_mva * problem.cold_factor + charging_kw
    is_ample = np.isin(trees, trees[substations[max_kw > 2 * drawn_kw]])
    is_between = problem.free(span.start) & (trees[start] != trees[end])
    is_between &= ~(is_ample[start] & is_ample[end])
    buses = [bus for one in problem.suppliers for bus in one.buses]
    sources = problem.feeder.buses.index.get_indexer(buses)
    is_fed = np.isin(trees, trees[np.append(sources, substations)])
    return np.isin(np.arange(len(trees)), start[is_between & (is_fed[start] | is_fed[end])])


def _overexcited(problem: Problem, span: range, closed: np.ndarray) -> np.ndarray:
    """The buses of each island whose capacitors and cables give more than a holder can take."""
    trees, circuit = problem.parts(closed), problem.feeder.circuit
    at = trees[circuit.nodes.bus.to_numpy()[circuit.terminals.node]]
    given_mvar = -circuit.terminals.shunt_mva.to_numpy(complex).imag
    given_kvar = 1000 * np.bincount(at, given_mvar, trees.max() + 1)
    given_kvar[trees[problem.substation_buses(span.start)]] = 0
    islands = [
        tree
        for one in problem.suppliers
        for tree in trees[problem.feeder.buses.index.get_indexer(one.buses)]
        if one.voltage_pu and given_kvar[tree] > -one.reactive_kvar[0]
    ]
    return np.isin(trees, islands)
