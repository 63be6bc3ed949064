"""The siting model in Pyomo: one function for each family of constraints.

Equation numbers are the siting paper's. Flow limits (19.x) and the choice between charging and
discharging (19.c) are added only where a solution breaks them, by `limits` and `modes`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.siting.choices import add_choices
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.ramp_market import (
    add_battery_offers,
    add_ramp_requirement,
    add_unit_offers,
    offer_prices,
    store_sizes,
)
from gridreach.solver import Model, bounded_variables, weighted_sum

# The variables that put power into a bus (1) or take it out (-1), each by bus or unit, then step.
INJECTIONS = {
    "output_mw": 1,
    "pv_output_mw": 1,
    "discharge_mw": 1,
    "charge_mw": -1,
    "shed_mw": 1,
    "spill_mw": -1,
}
# Cost is held in thousands, which keeps its row within the solvers' tolerances.
THOUSAND = 1000.0


def build_model(inputs: SitingInputs) -> Model:
    """The variables, constraints and cost of siting. The solver of the front sets objectives."""
    model = pyo.ConcreteModel("siting")
    model.buses = pyo.Set(initialize=inputs.sites.index.tolist(), dimen=1)
    model.lines = pyo.Set(initialize=inputs.hardening_cost.index.tolist(), dimen=1)
    model.units = pyo.Set(initialize=inputs.fleet.index.tolist(), dimen=1)
    model.stores = pyo.Set(initialize=inputs.stores.index.tolist(), dimen=1)
    model.steps = pyo.RangeSet(0, len(inputs.steps) - 1)
    with PauseGC():
        add_investment(model, inputs)
        add_choices(model, inputs)
        add_units(model, inputs)
        add_unit_ramps(model, inputs)
        add_storage(model, inputs)
        add_pv(model, inputs)
        add_last_resorts(model, inputs)
        add_power_balance(model, inputs)
        add_unit_offers(model, inputs)
        add_battery_offers(model, inputs)
        add_ramp_requirement(model, inputs)
        add_annual_cost(model, inputs)
    return model


def add_investment(model: Model, inputs: SitingInputs) -> None:
    """The plan, within its caps, and the battery's least duration (19.g).

    `is_hardened` is made whole by `line_search`.
    """
    for name in PLAN_COLUMNS:
        caps = inputs.sites[name].items()
        model.add_component(name, bounded_variables({bus: (0.0, cap) for bus, cap in caps}))
    model.is_hardened = pyo.Var(model.lines, bounds=(0, 1))
    hours = inputs.battery.min_duration_hours
    model.least_duration = pyo.Constraint(
        model.buses, rule=lambda model, bus: hours * model.battery_mw[bus] <= model.battery_mwh[bus]
    )


def add_units(model: Model, inputs: SitingInputs) -> None:
    """Output between its limits (19.h), and the part of it on each dearer cost segment."""
    fleet, min_mw = inputs.fleet, inputs.min_output_mw()
    model.output_mw = bounded_variables(
        {
            (unit, step): (min_mw[step, column], inputs.max_output_mw[step, column])
            for column, unit in enumerate(fleet.index)
            for step in model.steps
        }
    )
    widths_mw = {
        unit.Index: [unit.copies * width for width in unit.segments.widths_mw]
        for unit in fleet.itertuples()
        if len(unit.segments.prices) > 1
    }
    model.segment_mw = bounded_variables(
        {
            (unit, segment, step): (0.0, widths[segment])
            for unit, widths in widths_mw.items()
            for segment, step in product(range(1, len(widths)), model.steps)
        }
    )
    start_mw = fleet.min_mw.to_dict()

    def first_segment(model: Model, unit: Any, step: int) -> Any:
        widths = widths_mw[unit]
        dearer = sum(model.segment_mw[unit, segment, step] for segment in range(1, len(widths)))
        return model.output_mw[unit, step] - dearer <= start_mw[unit] + widths[0]

    model.first_segment = pyo.Constraint(list(widths_mw), model.steps, rule=first_segment)


def add_unit_ramps(model: Model, inputs: SitingInputs) -> None:
    """Ramp limits within each day (19.m and 19.n), where they could bind."""
    limits_mw = {
        (inputs.fleet.index[column], int(step)): inputs.ramp_mw[step, column]
        for step, column in np.argwhere(inputs.ramp_can_bind)
    }

    def ramp_limit(model: Model, unit: Any, step: int) -> Any:
        change = model.output_mw[unit, step] - model.output_mw[unit, step - 1]
        return -limits_mw[unit, step], change, limits_mw[unit, step]

    model.ramp_limit = pyo.Constraint(list(limits_mw), rule=ramp_limit)


def add_storage(model: Model, inputs: SitingInputs) -> None:
    """Power (19.a and 19.b) and energy (19.q to 19.s). `usable_mwh` is what is above `min_soc`."""
    battery, hours = inputs.battery, inputs.steps.step_hours.tolist()
    cells = battery.bank()
    start_share, top_share = battery.start_soc - battery.min_soc, battery.max_soc - battery.min_soc
    for name in ("charge_mw", "discharge_mw", "usable_mwh"):
        model.add_component(name, pyo.Var(model.stores, model.steps, bounds=(0, None)))
    sizes = store_sizes(model, inputs)
    charge, discharge, usable = model.charge_mw, model.discharge_mw, model.usable_mwh

    def energy_balance(model: Model, bus: Any, step: int) -> Any:
        first = inputs.starts_day[step]
        before = start_share * sizes[bus].energy_mwh if first else usable[bus, step - 1]
        gain = hours[step] * cells.gain(charge[bus, step], discharge[bus, step])
        return before + gain - usable[bus, step] == 0

    def power_limit(model: Model, bus: Any, step: int) -> Any:
        if bus in model.buses:
            return charge[bus, step] + discharge[bus, step] - model.battery_mw[bus] <= 0
        discharge_mw, charge_mw, _ = sizes[bus]
        charge[bus, step].setub(charge_mw)
        return (
            discharge[bus, step] + discharge_mw / (charge_mw or 1) * charge[bus, step]
            <= discharge_mw
        )

    def energy_limit(model: Model, bus: Any, step: int) -> Any:
        return usable[bus, step] - top_share * sizes[bus].energy_mwh <= 0

    def end_of_day(model: Model, bus: Any, step: int) -> Any:
        return usable[bus, step] - start_share * sizes[bus].energy_mwh >= 0

    def mean_stored(model: Model, bus: Any) -> Any:
        mean = weighted_sum(inputs.year_hours / 8760, (usable[bus, step] for step in model.steps))
        return model.mean_stored_mwh[bus] == mean + battery.min_soc * model.battery_mwh[bus]

    last_steps = np.flatnonzero(np.roll(inputs.starts_day, -1)).tolist()
    model.energy_balance = pyo.Constraint(model.stores, model.steps, rule=energy_balance)
    model.power_limit = pyo.Constraint(model.stores, model.steps, rule=power_limit)
    model.energy_limit = pyo.Constraint(model.stores, model.steps, rule=energy_limit)
    model.end_of_day = pyo.Constraint(model.stores, last_steps, rule=end_of_day)
    model.mean_stored_mwh = pyo.Var(model.buses, bounds=(0, None))
    model.mean_stored = pyo.Constraint(model.buses, rule=mean_stored)


def add_pv(model: Model, inputs: SitingInputs) -> None:
    """PV gives at most what the sun allows, and may be curtailed (19.e)."""
    buses = inputs.sites.index.tolist()
    sun = {
        (buses[site], step): inputs.sun[step, site].item()
        for site, step in np.argwhere(inputs.sun.T > 0).tolist()
    }
    model.pv_output_mw = pyo.Var(list(sun), bounds=(0, None))
    model.sun_limit = pyo.Constraint(
        list(sun),
        rule=lambda model, bus, step: (
            model.pv_output_mw[bus, step] - sun[bus, step] * model.pv_mw[bus] <= 0
        ),
    )


def add_last_resorts(model: Model, inputs: SitingInputs) -> None:
    """Load that is shed, and output that is spilled, at the bus where each is."""
    fleet, buses = inputs.fleet, inputs.buses
    drawn_mw = inputs.bus_load_mw - buses.fixed_mw.clip(upper=0).to_numpy()
    forced_mw = np.tile(buses.fixed_mw.clip(lower=0), (len(inputs.steps), 1))
    at_bus = buses.index.get_indexer(fleet.bus)
    np.add.at(forced_mw.T, at_bus, inputs.min_output_mw().clip(min=0).T)
    # Only a ramp limit makes it worth spilling more than the output that is forced.
    makers = fleet[fleet.min_mw >= 0]
    slow_buses = fleet.bus[inputs.ramp_can_bind.any(axis=0) & (fleet.min_mw >= 0)].unique().tolist()
    forced_mw[:, buses.index.get_indexer(slow_buses)] = math.inf
    labels = buses.index.tolist()
    for name, limits_mw in (("shed_mw", drawn_mw), ("spill_mw", forced_mw)):
        places = np.argwhere(limits_mw.T > 0).tolist()
        bounds = {(labels[bus], step): (0.0, limits_mw[step, bus]) for bus, step in places}
        model.add_component(name, bounded_variables(bounds))
    units_at = makers.groupby("bus").groups

    def spill_limit(model: Model, bus: Any, step: int) -> Any:
        made = sum(model.output_mw[unit, step] for unit in units_at[bus])
        return model.spill_mw[bus, step] - made <= max(buses.at[bus, "fixed_mw"], 0.0)

    model.spill_limit = pyo.Constraint(slow_buses, model.steps, rule=spill_limit)


def add_power_balance(model: Model, inputs: SitingInputs) -> None:
    """Supply meets load in every island and step (19.f)."""
    terms: dict[tuple[int, int], list[tuple[int, Any]]] = defaultdict(list)
    islands = inputs.grid.islands.tolist()
    for variable, node, step, sign in injections(model, inputs):
        terms[islands[node], step].append((sign, variable))
    model.power_balance = pyo.Constraint(
        sorted(terms),
        rule=lambda model, island, step: (
            weighted_sum(*zip(*terms[island, step], strict=True))
            == inputs.net_load_mw[step, island]
        ),
    )


def add_annual_cost(model: Model, inputs: SitingInputs) -> None:
    """Yearly payments on the investment, plus 365 times the expected cost of a day (15.a)."""
    factor = inputs.finance.capital_recovery_factor
    costs = [
        (factor * price, variable)
        for name, price in inputs.prices.items()
        for variable in model.component(name).values()
    ]
    costs += [(factor * inputs.candidates.site_cost, is_site) for is_site in model.is_site.values()]
    costs += [
        (factor * cost, model.is_hardened[line]) for line, cost in inputs.hardening_cost.items()
    ]
    hours = inputs.year_hours.tolist()
    costs += [(hours[step] * price, variable) for variable, step, price in _prices(model, inputs)]
    fixed_per_hour = sum(
        unit.copies * unit.segments.start_cost - unit.segments.prices[0] * unit.min_mw
        for unit in inputs.fleet.itertuples()
    )
    model.annual_cost_thousands = pyo.Var()
    variable_cost = weighted_sum((cost / THOUSAND for cost, _ in costs), (var for _, var in costs))
    model.cost_sum = pyo.Constraint(
        expr=model.annual_cost_thousands - variable_cost == 8760 * fixed_per_hour / THOUSAND
    )
    model.annual_cost = pyo.Expression(expr=THOUSAND * model.annual_cost_thousands)


def injections(model: Model, inputs: SitingInputs) -> Iterator[tuple[Any, int, int, int]]:
    """Every variable that moves power at a bus, with its node, step and sign."""
    for name, sign in INJECTIONS.items():
        owners = {
            "output_mw": inputs.fleet,
            "charge_mw": inputs.stores,
            "discharge_mw": inputs.stores,
        }
        nodes = owners.get(name, inputs.buses).node.to_dict()
        for (place, step), variable in model.component(name).items():
            yield variable, nodes[place], step, sign


def _prices(model: Model, inputs: SitingInputs) -> Iterator[tuple[Any, int, float]]:
    """Every variable that is paid for by the hour, with its step and price."""
    battery, lost = inputs.battery, inputs.operation.lost_load_cost_per_mwh
    prices = {unit: segments.prices for unit, segments in inputs.fleet.segments.items()}
    for (unit, step), variable in model.output_mw.items():
        yield variable, step, prices[unit][0]
    for (unit, segment, step), variable in model.segment_mw.items():
        yield variable, step, prices[unit][segment] - prices[unit][0]
    yield from offer_prices(model, inputs)
    for name, price in {
        "discharge_mw": battery.discharge_cost_per_mwh + battery.wear_cost_per_mwh,
        "charge_mw": battery.wear_cost_per_mwh,
        "shed_mw": lost,
        "spill_mw": lost,
        "reserve_short_mw": lost,
    }.items():
        for index, variable in model.component(name).items():
            yield variable, index[-1], price
