"""Choosing loads and set-points for settled switches and routes, until the AC check passes."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridreach.errors import InfeasibleError, SolveError
from gridreach.grid.feeder.model import TOLERANCE
from gridreach.restoration.feeder.formulation.flows import Flows
from gridreach.restoration.feeder.formulation.model import Model, Plan, Routes
from gridreach.restoration.feeder.formulation.network import Margins
from gridreach.restoration.feeder.formulation.supply_paths import find_paths
from gridreach.restoration.feeder.problem import NetworkLimits, Problem
from gridreach.restoration.feeder.schedule import PowerFlows, Step, checked_steps
from gridreach.restoration.feeder.search.effort import Effort
from gridreach.restoration.feeder.search.margins import corrected, halved

# After `FREE_ROUNDS`, loads may only go off after a failure, which ends any going to and fro.
ROUNDS, FREE_ROUNDS = 16, 4
_BETTERING_ROUNDS, _MANY_LOADS = 8, 300
_GAP_SHARE, _WORK_SHARE = 0.1, 0.2


class Fit(NamedTuple):
    """A checked plan, its weighted energy, and by step and bus where a limit was ever broken.

    It `meets_network_limits` if any of those was a voltage or a rating.
    """

    plan: Plan
    schedule: list[Step]
    value: float
    is_strained: np.ndarray
    meets_network_limits: bool

    @property
    def rank(self) -> tuple[int, float]:
        """The better of two is the greater."""
        return -sum(bool(step.faults) for step in self.schedule), self.value


def settled_flows(problem: Problem, closed: np.ndarray) -> list[Flows]:
    """The linear flows of each step, with its `closed` branches and no switch free."""
    found = []
    for span in problem.periods:
        paths = find_paths(problem, span.start, closed[span.start], np.zeros_like(closed[0]))
        found += [Flows(problem, paths)] * len(span)
    return found


def fit(
    problem: Problem, closed: np.ndarray, routes: Routes | None, checks: PowerFlows, effort: Effort
) -> Fit:
    """The best plan that passes, or else the one that fails least."""
    flows = settled_flows(problem, closed)
    if problem.is_joined:
        return _fit(problem, flows, routes, checks, effort)
    known: dict[tuple[int, bytes], Fit] = {}
    fits = []
    for t in problem.steps:
        moment = np.append(problem.scales[t], [one.power_kw[t] for one in problem.suppliers])
        if (key := (id(flows[t]), moment.tobytes())) not in known:
            known[key] = _fit(problem.excerpt([t]), flows[t : t + 1], None, checks, effort)
        fits.append(known[key])
    return joined(fits)


def joined(fits: Sequence[Fit]) -> Fit:
    """The fits of consecutive spans of steps, as one."""
    plans, schedules, values, strains, meetings = zip(*fits, strict=True)
    routes = {name: [at for one in plans for at in one.routes[name]] for name in plans[0].routes}
    closed, on, holds, given_kva = (
        np.vstack([getattr(one, name) for one in plans])
        for name in ("closed", "on", "holds", "given_kva")
    )
    schedule = [step for steps in schedules for step in steps]
    plan = Plan(closed, on, routes, holds, given_kva)
    return Fit(plan, schedule, sum(values), np.concatenate(strains), any(meetings))


def _fit(
    problem: Problem, flows: list[Flows], routes: Routes | None, checks: PowerFlows, effort: Effort
) -> Fit:
    """The first round has no limits of the network, so it tries all the load within reach."""
    margins: list[Margins | None] = [None] * len(flows)
    best, last, is_strained = None, None, np.zeros(problem.scales.shape, bool)
    meets_limits = False
    for attempt in range(ROUNDS):
        has_passed = best is not None and not best.rank[0]
        if has_passed and (attempt >= _BETTERING_ROUNDS or not effort.has_time()):
            break
        model = Model(problem, flows, margins, effort.solver, routes)
        if last:
            _keep_holders(model, last.schedule)
        if last and last.rank[0] and attempt >= FREE_ROUNDS:
            model.upper[model.on[~last.plan.on & problem.has_load]] = 0
        try:
            with effort.on(model.program, _GAP_SHARE, _WORK_SHARE):
                model.maximise_load()
                _choose_loads(model)
                value = -model.program.objective
                if has_passed and best and value <= best.value * (1 + _GAP_SHARE * effort.gap / 2):
                    break
                model.minimise_source_use()
        except InfeasibleError:
            if best is None:
                raise InfeasibleError(
                    "no schedule keeps the sources within their limits, even with all load off"
                ) from None
            margins = [one and halved(one) for one in margins]
            continue
        except SolveError:
            if best is None:
                raise
            break
        schedule = list(checked_steps(plan := model.plan(), problem, checks))
        is_strained |= strained_buses(schedule, problem)
        meets_limits |= bool(strained_buses(schedule, problem, by_sources=False).any())
        last = Fit(
            plan, schedule, float((problem.worth * plan.on).sum()), is_strained, meets_limits
        )
        best = last if best is None or last.rank > best.rank else best
        if not attempt and not last.rank[0]:
            break
        margins = _margins(model, schedule)
    assert best is not None
    return best._replace(meets_network_limits=meets_limits)


def _choose_loads(model: Model) -> None:
    """Among very many loads, it is enough to settle those that the relaxation splits."""
    model.solve(is_whole=False)
    loads = model.on[:, model.problem.has_load].ravel()
    if model.problem.has_load.sum() >= _MANY_LOADS:
        shares = model.program.values[loads]
        with suppress(InfeasibleError):
            model.solve(loads[np.abs(shares - shares.round()) < 1e-6])
            return
    model.solve()


def _keep_holders(model: Model, schedule: list[Step]) -> None:
    """An island's losses are known only from its holder, so another would seem to have none."""
    for one in model.dispatches:
        for t, step in enumerate(schedule):
            holders = step.state.buses.island.iloc[one.buses]
            model.upper[one.holds[t][holders.notna() & (holders != one.supplier.name)]] = 0


def strained_buses(
    schedule: Iterable[Step], problem: Problem, by_sources: bool = True
) -> np.ndarray:
    """By step, the buses of each island that breaks a limit of the network or of a source."""
    steps = zip(schedule, problem.limits, strict=True)
    return np.array([_strained(step, limits, problem, by_sources) for step, limits in steps])


def _strained(step: Step, limits: NetworkLimits, problem: Problem, by_sources: bool) -> np.ndarray:
    islands = step.state.buses.island
    if step.flow is None:
        return islands.notna().to_numpy()
    nodes, sources = step.flow.voltages.join(limits.voltage, on="bus"), step.flow.sources
    excess = step.flow.loading - limits.loading
    gives = (f"{name} gives" for name in sources.source)
    is_beyond = [any(fault.startswith(words) for fault in step.faults) for words in gives]
    buses = [
        *nodes.bus[~nodes.voltage_pu.between(nodes.min_pu - TOLERANCE, nodes.max_pu + TOLERANCE)],
        *problem.branches.from_bus.loc[excess.index[excess > TOLERANCE]],
        *sources.bus[np.array(is_beyond, bool) & by_sources],
    ]
    return islands.isin(islands.loc[buses]).to_numpy()


def _margins(model: Model, schedule: list[Step]) -> list[Margins | None]:
    """A battery that runs short may have given too much at any earlier step."""
    is_short = [any(fault.endswith("kWh short") for fault in step.faults) for step in schedule]
    return [
        corrected(network, model.program.values, step, bool(step.faults) or any(is_short[t:]))
        for t, (network, step) in enumerate(zip(model.networks, schedule, strict=True))
    ]
