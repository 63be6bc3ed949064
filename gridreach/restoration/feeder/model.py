"""The restoration MILP: linearised DistFlow on radial islands, in MW and squared voltages."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridreach.restoration.feeder.options import DEPOT
from gridreach.restoration.feeder.problem import Problem, Supplier
from gridreach.solver import Model, bounded_variables, weighted_sum

# The sides of a polygon round a branch's limit, closest where power factors usually lie.
SIDES = np.array(
    [(math.cos(angle), math.sin(angle)) for angle in np.radians([0, 20, 45, 90, 135, 160])]
)
# No flow is more than this many times the load that it serves.
_WITH_LOSSES = 1.2
Terms = dict[tuple[Any, int], list[Any]]


def build_model(problem: Problem) -> Model:
    """The model with its three objectives, of which only `served` is active.

    Its flows have no losses. `margins` tightens it for them.
    """
    model, steps, buses = pyo.ConcreteModel(), problem.steps, problem.feeder.buses
    model.rules = pyo.ConstraintList()
    loads = buses[(buses.load_kw > 0) | (buses.load_kvar != 0)]
    model.on = pyo.Var([(bus, t) for bus in loads.index for t in steps], domain=pyo.Binary)
    squares = (problem.voltage**2).T.to_dict("list")
    model.voltage = pyo.Var(list(buses.index), steps, bounds=lambda _, bus, t: tuple(squares[bus]))
    scales = problem.scales[:, buses.index.get_indexer(loads.index)].T
    # What flows into each bus, and the signal into each block that a voltage is being held.
    active: Terms = defaultdict(list)
    reactive: Terms = defaultdict(list)
    signal: Terms = defaultdict(list)
    for load, by_step in zip(loads.itertuples(), scales, strict=True):
        for t, scale in enumerate((by_step / 1000).tolist()):
            active[load.Index, t].append(-scale * load.load_kw * model.on[load.Index, t])
            reactive[load.Index, t].append(-scale * load.load_kvar * model.on[load.Index, t])
    operations = _add_switches(model, problem)
    _add_shunts(model, problem, reactive)
    _add_charging(model, problem, reactive)
    _add_flows(model, problem, active, reactive, signal)
    model.suppliers = pyo.Block(range(len(problem.suppliers)))
    for block, supplier in zip(model.suppliers.values(), problem.suppliers, strict=True):
        _add_supplier(block, supplier, problem, model.voltage, (active, reactive, signal))
    limits_mw = (problem.feeder.substations[["min_kw", "max_kw"]] / 1000).T.to_dict("list")
    model.supplied_mw = bounded_variables(
        {(bus, t): limits_mw[bus] for t in steps for bus in problem.substations_pu(t).index}
    )
    for t in steps:
        for bus, held_pu in problem.substations_pu(t).items():
            model.voltage[bus, t].fix(held_pu**2)
            active[bus, t].append(model.supplied_mw[bus, t])
            for terms, key in ((reactive, bus), (signal, problem.block[bus])):
                terms.pop((key, t), None)
    for balance in [*active.values(), *reactive.values()]:
        model.rules.add(sum(balance) == 0)
    for balance in signal.values():
        model.rules.add(sum(balance) >= 0)
    worth = (
        (problem.priority[loads.index] * loads.load_kw).to_numpy()[:, None]
        * scales
        * problem.step_hours
    )
    blocks = list(model.suppliers.values())
    model.least_served = pyo.Var(bounds=(0, 0))
    served = weighted_sum(worth.ravel(), model.on.values()) + 0 * model.least_served
    model.rules.add(served - model.least_served >= 0)
    model.served = pyo.Objective(expr=served, sense=pyo.maximize)
    model.operations = pyo.Objective(expr=operations + 0.1 * sum(one.moves for one in blocks))
    model.effort = pyo.Objective(expr=sum(one.effort for one in blocks))
    model.operations.deactivate()
    model.effort.deactivate()
    return model


def _square_range(problem: Problem) -> tuple[float, float]:
    return float(problem.voltage.min_pu.min() ** 2), float(problem.voltage.max_pu.max() ** 2)


def _add_shunts(model: Model, problem: Problem, reactive: Terms) -> None:
    """A shunt is live wherever a load of its block is on. Elsewhere, the AC check has the say."""
    shunts_kvar = problem.feeder.buses.shunt_kvar.loc[lambda kvar: kvar != 0]
    model.shunt_live = pyo.Var(list(shunts_kvar.index), problem.steps, bounds=(0, 1))
    for bus, kvar in shunts_kvar.items():
        joined = [other for other, block in problem.block.items() if block == problem.block[bus]]
        for t in problem.steps:
            reactive[bus, t].append(-kvar / 1000 * model.shunt_live[bus, t])
            for load in (model.on[other, t] for other in joined if (other, t) in model.on):
                model.rules.add(model.shunt_live[bus, t] >= load)


def _add_charging(model: Model, problem: Problem, reactive: Terms) -> None:
    """A closed line may give its charging power. The AC check finds where it is too much."""
    lines = problem.used[problem.used.charging_mvar > 0]
    model.charged = pyo.Var(list(lines.index), problem.steps, bounds=(0, 1))
    for line in lines.itertuples():
        for period, span in enumerate(problem.periods):
            for t in span:
                charged = model.charged[line.Index, t]
                for bus in (line.from_bus, line.to_bus):
                    reactive[bus, t].append(line.charging_mvar / 2 * charged)
                if line.Index in problem.changing.index:
                    model.rules.add(charged <= model.closed[line.Index, period])


def _add_switches(model: Model, problem: Problem) -> Any:
    """Returns the number of operations."""
    changing, periods = problem.changing, range(len(problem.periods))
    model.closed = pyo.Var(list(changing.index), periods, domain=pyo.Binary)
    model.operated = pyo.Var(list(changing.index[changing.is_switchable]), periods, bounds=(0, 1))
    for period, span in enumerate(problem.periods):
        for one in changing.itertuples():
            closed = model.closed[one.Index, period]
            if one.first_step > span.start or not one.is_switchable:
                closed.bounds = (int(one.first_step <= span.start),) * 2
                continue
            # A repaired branch returns as it was, so keeping it open is the operation.
            is_first = one.first_step == span.start
            before = int(one.is_closed) if is_first else model.closed[one.Index, period - 1]
            model.rules.add(model.operated[one.Index, period] >= closed - before)
            model.rules.add(model.operated[one.Index, period] >= before - closed)
        for loop in problem.loops(span.start):
            model.rules.add(sum(model.closed[label, period] for label in loop) <= len(loop) - 1)
    return sum(model.operated.values())


def _add_flows(
    model: Model, problem: Problem, active: Terms, reactive: Terms, signal: Terms
) -> None:
    buses, suppliers, peak = problem.feeder.buses, problem.suppliers, problem.scales.max()
    stored_kw = sum(one.battery.charge_kw for one in suppliers if one.battery is not None)
    most_mw = (peak * buses.load_kw.sum() + stored_kw) * _WITH_LOSSES / 1000
    most_mvar = (
        peak * buses.load_kvar.abs().sum()
        + buses.shunt_kvar.abs().sum()
        + sum(np.abs(one.reactive_kvar).max() for one in suppliers)
    ) / 1000 + problem.branches.charging_mvar.clip(lower=0).sum()
    used = problem.used
    keys = [(label, t) for label in used.index for t in problem.steps]
    model.flow_mw, model.flow_mvar = pyo.Var(keys), pyo.Var(keys)
    model.signal = pyo.Var(list(problem.changing.index), problem.steps, bounds=(-1, 1))
    model.twin_angle = pyo.Var(used.twin.dropna().unique().tolist(), problem.steps)
    limited = used.rating_mva[used.rating_mva < 1.3 * math.hypot(most_mw, most_mvar)]
    model.limit = bounded_variables({label: (mva, mva) for label, mva in limited.items()})
    low, high, add = *_square_range(problem), model.rules.add
    for one in used.itertuples():
        label, reach, tap = one.Index, 1.1 * one.rating_mva, one.ratio**-2
        for period, span in enumerate(problem.periods):
            closed = model.closed[label, period] if label in problem.changing.index else None
            for t in span:
                p, q = model.flow_mw[label, t], model.flow_mvar[label, t]
                for terms, flow in ((active, p), (reactive, q)):
                    terms[one.from_bus, t].append(-flow)
                    terms[one.to_bus, t].append(flow)
                for cosine, sine in SIDES.tolist() if label in limited.index else ():
                    add(cosine * p + sine * q <= model.limit[label])
                    add(cosine * p + sine * q >= -model.limit[label])
                drop = 2 * (one.resistance_pu * p + one.reactance_pu * q)
                mismatch = (
                    tap * model.voltage[one.from_bus, t] - model.voltage[one.to_bus, t] - drop
                )
                if not math.isnan(one.twin):  # twins share their angle too, which splits the flow
                    turn = (one.reactance_pu * p - one.resistance_pu * q) * (
                        1 if one.from_bus < one.to_bus else -1
                    )
                    slack = 0 if closed is None else 1 - closed
                    add(turn - model.twin_angle[one.twin, t] <= slack)
                    add(turn - model.twin_angle[one.twin, t] >= -slack)
                if closed is None:
                    add(mismatch == 0)
                    continue
                add(mismatch <= (tap * high - low) * (1 - closed))
                add(mismatch >= (tap * low - high) * (1 - closed))
                gated = [(p, min(most_mw, reach)), (q, min(most_mvar, reach))]
                if suppliers:
                    gated.append((model.signal[label, t], 1))
                    signal[problem.block[one.from_bus], t].append(-model.signal[label, t])
                    signal[problem.block[one.to_bus], t].append(model.signal[label, t])
                for flow, most in gated:
                    add(flow <= most * closed)
                    add(flow >= -most * closed)


def _add_supplier(
    block: Any,
    supplier: Supplier,
    problem: Problem,
    voltage: Any,
    terms: tuple[Terms, Terms, Terms],
) -> None:
    (active, reactive, signal), steps = terms, problem.steps
    keys = [(bus, t) for bus in supplier.buses for t in steps]
    for name in ("give", "take", "give_reactive", "take_reactive"):
        block.add_component(name, pyo.Var(keys, bounds=(0, None)))
    block.holds = pyo.Var(keys if supplier.voltage_pu else [], domain=pyo.Binary)
    block.loss_mw, block.loss_mvar = (pyo.Var(block.holds.index_set()) for _ in range(2))
    block.rules = pyo.ConstraintList()
    block.moves = _add_route(block, supplier, steps) if supplier.trips else 0
    add, (least_mvar, most_mvar) = block.rules.add, (kvar / 1000 for kvar in supplier.reactive_kvar)
    charge_mw = supplier.battery.charge_kw / 1000 if supplier.battery else 0.0
    low, high = _square_range(problem)
    # All suppliers together need at most the signal of one that holds a voltage.
    size = len(problem.suppliers) * max(
        supplier.power_kw.max() / 1000 + charge_mw + most_mvar - least_mvar, 1e-6
    )
    for bus, t in keys:
        present, most_mw = (
            block.at[bus, t] if supplier.trips else 1,
            supplier.power_kw[t].item() / 1000,
        )
        give, take = block.give[bus, t], block.take[bus, t]
        out, back = block.give_reactive[bus, t], block.take_reactive[bus, t]
        take.ub = charge_mw
        add(give + (most_mw / charge_mw if charge_mw else 0) * take <= most_mw * present)
        add(take <= charge_mw * present)
        add(out <= most_mvar * present)
        add(back <= -least_mvar * present)
        active[bus, t].append(give - take)
        reactive[bus, t].append(out - back)
        signal[problem.block[bus], t].append(-(give + take + out + back) / size)
        if supplier.voltage_pu:
            holds, held = block.holds[bus, t], supplier.voltage_pu**2
            signal[problem.block[bus], t].append(holds)
            active[bus, t].append(-block.loss_mw[bus, t])
            reactive[bus, t].append(-block.loss_mvar[bus, t])
            add(holds <= present)
            add(voltage[bus, t] <= high + (held - high) * holds)
            add(voltage[bus, t] >= low + (held - low) * holds)
    if supplier.battery is not None:
        block.stored = pyo.Var(steps, bounds=(0, supplier.battery.usable_kwh / 1000))
        block.recharge = pyo.Var(steps, bounds=(0, supplier.depot_charge_kw / 1000))
        for t in steps if supplier.trips else ():
            add(block.recharge[t] <= supplier.depot_charge_kw / 1000 * block.at[DEPOT, t])
    block.allowances = pyo.ConstraintList()
    allow_for_losses(block, supplier, problem, np.zeros((len(steps), 3)))
    price = -0.01 if supplier.is_free else 0.5 if supplier.battery is None else 1
    block.effort = sum(
        price * block.give[key]
        + block.take[key]
        + 0.1 * (block.give_reactive[key] + block.take_reactive[key])
        for key in keys
    )


def allow_for_losses(
    block: Any,
    supplier: Supplier,
    problem: Problem,
    losses: np.ndarray,
) -> None:
    """Have the island that a supplier holds cover its losses, as a load at the supplier's bus.

    `losses` has a row for each step: MW, and the Mvar that it must give more and less.
    """
    block.allowances.clear()
    add = block.allowances.add
    for t, (loss_mw, more_mvar, less_mvar) in enumerate(losses.tolist()):
        for bus in supplier.buses if supplier.voltage_pu else ():
            holds, taken = (
                block.holds[bus, t],
                block.take_reactive[bus, t] - block.give_reactive[bus, t],
            )
            add(block.loss_mw[bus, t] == loss_mw * holds)
            add(block.loss_mvar[bus, t] == more_mvar * holds)
            add(taken + less_mvar * holds <= -supplier.reactive_kvar[0] / 1000)
        if supplier.battery is not None:
            give, take = (
                sum(group[bus, t] for bus in supplier.buses) for group in (block.give, block.take)
            )
            change = supplier.battery.gain(take + block.recharge[t], give)
            before = block.stored[t - 1] if t else supplier.initial_kwh / 1000
            add(block.stored[t] == before + problem.step_hours * change)


def _add_route(block: Any, supplier: Supplier, steps: range) -> Any:
    """One unit of flow through places and time. Returns the number of trips."""
    places = [DEPOT, *supplier.buses]
    block.at = pyo.Var([(place, t) for place in places for t in steps], domain=pyo.Binary)
    trips = [
        (*way, t) for way, taken in supplier.trips.items() for t in steps if t + taken in steps
    ]
    block.go = pyo.Var(trips, bounds=(0, 1))
    balance: Terms = defaultdict(list)
    for start, end, t in trips:
        balance[start, t].append(-block.go[start, end, t])
        balance[end, t + supplier.trips[start, end]].append(block.go[start, end, t])
    for place, t in block.at:
        before = block.at[place, t - 1] if t else int(place == DEPOT)
        block.rules.add(before + sum(balance[place, t]) == block.at[place, t])
    # Of equal routes, prefer the one that waits at the depot least.
    return sum(block.go.values()) + 1e-3 * sum(block.at[DEPOT, t] for t in steps)
