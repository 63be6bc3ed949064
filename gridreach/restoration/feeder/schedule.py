"""Reading a solved model as states of the feeder, and checking each by AC power flow."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import SolveError
from gridreach.grid.ac_check import Flow, State, solve_ac
from gridreach.restoration.feeder.options import DEPOT, SUBSTATION
from gridreach.restoration.feeder.problem import Problem, Supplier
from gridreach.solver import Model

_SOURCE_TYPES: dict[str, Any] = {
    "source": object,
    "bus": int,
    "is_substation": bool,
    "holds_voltage": bool,
    "voltage_pu": float,
    "power_kw": float,
    "reactive_kvar": float,
}
_SLACK_KW = 1e-2
_SHARINGS = 4
_UNITS = {"power_kw": "kW", "reactive_kvar": "kvar"}
Limits = dict[str, dict[str, tuple[float, float]]]


@dataclass(frozen=True)
class Step:
    """A planned state, its AC flow, each battery's true energy after it, and any breaches."""

    state: State
    places: dict[str, Any]
    flow: Flow | None
    stored_kwh: dict[str, float]
    faults: list[str]


def checked_schedule(model: Model, problem: Problem) -> list[Step]:
    """Every step of the solution in the model."""
    batteries = [(one, one.battery) for one in problem.suppliers if one.battery]
    stored_kwh, schedule = {one.name: one.initial_kwh for one, _ in batteries}, []
    for period, span in enumerate(problem.periods):
        closed = [
            label for label in problem.changing.index if model.closed[label, period].value > 0.5
        ]
        branches = problem.branches[["table", "element"]].assign(
            is_closed=problem.branches.index.isin([*problem.solid.index, *closed])
        )
        parts = problem.parts(branches.index[branches.is_closed])
        for t in span:
            places = {
                one.name: _place(block, one, t)
                for one, block in zip(problem.suppliers, model.suppliers.values(), strict=True)
            }
            state = State(branches, *_buses_and_sources(model, problem, t, parts, places))
            limits = _limits(problem, t)
            flow = _shared_out(problem, state, limits)
            faults = flow.faults(problem.voltage) if flow else ["the power flow does not converge"]
            given = (flow or state).sources.set_index("source")[["power_kw", "reactive_kvar"]]
            given = given.reindex([one.name for one in problem.suppliers], fill_value=0.0)
            faults += _overloads((flow or state).sources, limits)
            for one, bank in batteries:
                kw = given.power_kw[one.name] - one.depot_charge_kw * (places[one.name] == DEPOT)
                left_kwh = stored_kwh[one.name] + problem.step_hours * bank.gain(
                    max(-kw, 0), max(kw, 0)
                )
                if left_kwh < -_SLACK_KW:
                    faults.append(f"{one.name} is {-left_kwh:.3g} kWh short")
                stored_kwh[one.name] = float(np.clip(left_kwh, 0, bank.usable_kwh))
            schedule.append(Step(state, places, flow, dict(stored_kwh), faults))
    return schedule


def _place(block: Any, supplier: Supplier, t: int) -> Any:
    """A bus, the depot, or None on the road."""
    if not supplier.trips:
        return supplier.buses[0]
    return next((one for one in [DEPOT, *supplier.buses] if block.at[one, t].value > 0.5), None)


def _buses_and_sources(
    model: Model, problem: Problem, t: int, parts: dict[Any, int], places: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    buses = problem.feeder.buses.index.to_frame()
    is_on = [(bus, t) in model.on and model.on[bus, t].value > 0.5 for bus in buses.index]
    buses["load_scale"] = problem.scales[t] * np.array(is_on)
    rows = [
        (
            f"{SUBSTATION} {bus}",
            bus,
            True,
            True,
            held_pu,
            1000 * model.supplied_mw[bus, t].value,
            0.0,
        )
        for bus, held_pu in problem.substations_pu(t).items()
    ]
    leaders = {parts[bus]: name for name, bus, *_ in rows}
    busy, able = {parts[bus] for bus in buses.index[buses.load_scale > 0]}, []
    for one, block in zip(problem.suppliers, model.suppliers.values(), strict=True):
        if (bus := places[one.name]) in (None, DEPOT):
            continue
        kw = 1000 * (block.give[bus, t].value - block.take[bus, t].value)
        kvar = 1000 * (block.give_reactive[bus, t].value - block.take_reactive[bus, t].value)
        if one.voltage_pu:  # what it sends to the losses is found by the power flow
            kw, kvar = (
                kw - 1000 * block.loss_mw[bus, t].value,
                kvar - 1000 * block.loss_mvar[bus, t].value,
            )
        rows.append(
            (one.name, bus, False, False, one.voltage_pu or np.nan, round(kw, 6), round(kvar, 6))
        )
        busy |= {parts[bus]} if abs(kw) + abs(kvar) > _SLACK_KW else set()
        if one.voltage_pu and block.holds[bus, t].value > 0.5:
            able.append((-one.power_kw[t], one.name, parts[bus]))
    # Of several at their set voltage in one island, the largest leads and the others follow.
    for _, name, part in sorted(able):
        if part in busy:
            leaders.setdefault(part, name)
    sources = pd.DataFrame(rows, columns=list(_SOURCE_TYPES)).astype(_SOURCE_TYPES)
    sources["holds_voltage"] = sources.source.isin(leaders.values())
    buses["island"] = [leaders.get(parts[bus]) for bus in buses.index]
    if (
        buses.island.isna() & (buses.load_scale > 0) & (problem.feeder.buses.load_kw > _SLACK_KW)
    ).any():
        raise SolveError("the solver served a load that nothing energises; look for odd sizes")
    buses["load_scale"] *= buses.island.notna()
    return buses, sources[sources.bus.map(buses.island).notna()]


def _limits(problem: Problem, t: int) -> Limits:
    limits = {one.name: one.limits(t) for one in problem.suppliers}
    for one in problem.feeder.substations.itertuples():
        power_kw = one.min_kw, one.max_kw
        limits[f"{SUBSTATION} {one.Index}"] = {
            "power_kw": power_kw,
            "reactive_kvar": (-np.inf, np.inf),
        }
    return limits


def _shared_out(problem: Problem, state: State, limits: Limits) -> Flow | None:
    """The AC flow, once followers have taken over whatever their island's holder cannot give.

    A battery's output is never raised, since its energy is spoken for.
    """
    flow, sources = (
        solve_ac(problem.feeder.net, state, problem.branches.rating_mva),
        state.sources.copy(),
    )
    islands = sources.bus.map(state.buses.island)
    is_stored = sources.source.isin([one.name for one in problem.suppliers if one.battery])
    for _ in range(_SHARINGS):
        before = sources.copy()
        for holder, column in product(sources.index[sources.holds_voltage], _UNITS if flow else ()):
            assert flow is not None
            low, high = np.array([limits[name][column] for name in sources.source]).T
            value, now = flow.sources.at[holder, column], sources[column]
            excess = value - np.clip(value, *limits[sources.source[holder]][column])
            if column == "power_kw":
                low, high = np.minimum(now, 0), np.where(is_stored, now, high)
            room = (high - now if excess > 0 else now - low).clip(lower=0)
            room = room.where((islands == islands[holder]) & ~sources.holds_voltage, 0.0)
            if abs(excess) > _SLACK_KW and room.sum() > 0:
                sources[column] += np.sign(excess) * room * min(1.1 * abs(excess) / room.sum(), 1)
        if sources.equals(before):
            break
        flow = solve_ac(
            problem.feeder.net, state._replace(sources=sources), problem.branches.rating_mva
        )
    return flow


def _overloads(sources: pd.DataFrame, limits: Limits) -> list[str]:
    return [
        f"{name} gives {value:,.5g} {unit}, outside {low:,.5g} to {high:,.5g}"
        for column, unit in _UNITS.items()
        for name, value in zip(sources.source, sources[column], strict=True)
        for low, high in [limits[name][column]]
        if not low - _SLACK_KW <= value <= high + _SLACK_KW
    ]
