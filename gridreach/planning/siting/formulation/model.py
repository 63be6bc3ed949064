"""The siting model: one function for each family of constraints.

Equation numbers are the siting paper's. Flow limits (19.x) and the choice between charging and
discharging (19.c) are added only where a solution breaks them, by `limits` and `modes`. Arrays are
by place, and then by step.
"""

import math
from collections.abc import Iterator

import numpy as np

from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.siting.formulation.choices import add_choices
from gridreach.planning.siting.formulation.ramp_market import (
    add_battery_offers,
    add_ramp_requirement,
    add_unit_offers,
    offer_prices,
    store_sizes,
)
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import NONE, LinearModel, Term

# Cost is held in thousands, which keeps its row within the solvers' tolerances.
THOUSAND = 1000.0


def build_model(inputs: SitingInputs) -> LinearModel:
    """The variables, constraints and cost of siting. The solver of the front sets objectives."""
    model = LinearModel(np.cumsum(inputs.starts_day) - 1)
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


def add_investment(model: LinearModel, inputs: SitingInputs) -> None:
    """The plan, within its caps, and the battery's least duration (19.g).

    `is_hardened` is made whole by `line_search`.
    """
    sites = [inputs.sites.index.tolist()]
    power, energy, pv = (
        model.variables(name, sites, upper=inputs.sites[name].to_numpy()) for name in PLAN_COLUMNS
    )
    model.variables("is_hardened", [inputs.hardening_cost.index.tolist()], upper=1.0)
    hours = inputs.battery.min_duration_hours
    duration = model.constraints("least_duration", sites, (hours, power), (-1, energy), upper=0)
    model.defer(energy, power, rows=[duration])
    model.defer(pv)


def add_units(model: LinearModel, inputs: SitingInputs) -> None:
    """Output is the sum of its cost segments, whose bounds hold it within its limits (19.h)."""
    axes, min_mw, max_mw = (
        inputs.by_step(inputs.fleet),
        inputs.min_output_mw().T,
        inputs.max_output_mw.T,
    )
    widths_mw = inputs.by_segment("widths_mw") * inputs.fleet.copies.to_numpy(float)
    ends_mw = (inputs.fleet.min_mw.to_numpy(float) + np.cumsum(widths_mw, axis=0))[:, :, None]
    is_only = np.isnan(widths_mw[1:]).all(axis=0)[:, None]
    lower_mw, upper_mw = np.zeros((2, len(widths_mw), *max_mw.shape))
    lower_mw[0], upper_mw[0] = min_mw, np.where(is_only, max_mw, np.minimum(max_mw, ends_mw[0]))
    with np.errstate(invalid="ignore"):  # past a unit's last segment
        upper_mw[1:] = (max_mw - ends_mw[:-1]).clip(0, widths_mw[1:, :, None])
    segments = model.variables(
        "segment_mw",
        [range(len(widths_mw)), *axes],
        lower_mw,
        upper_mw,
        ~np.isnan(widths_mw)[:, :, None],
        axes[-1],
    )
    model.expressions("output_mw", axes, (1, segments), within=(min_mw, max_mw))


def add_unit_ramps(model: LinearModel, inputs: SitingInputs) -> None:
    """Ramp limits within each day (19.m and 19.n), where they could bind."""
    segments, limit_mw = model["segment_mw"], inputs.ramp_mw.T
    model.constraints(
        "ramp_limit",
        inputs.by_step(inputs.fleet),
        (1, segments),
        (-1, np.roll(segments, 1, axis=-1)),
        lower=-limit_mw,
        upper=limit_mw,
        where=inputs.ramp_can_bind.T,
    )


def add_storage(model: LinearModel, inputs: SitingInputs) -> None:
    """Power (19.a and 19.b) and energy (19.q to 19.s). `usable_mwh` is what is above `min_soc`."""
    battery, hours, first = inputs.battery, inputs.steps.step_hours.to_numpy(), inputs.starts_day
    cells, axes, size = battery.bank(), inputs.by_step(inputs.stores), store_sizes(model, inputs)
    start_share, top_share = battery.start_soc - battery.min_soc, battery.max_soc - battery.min_soc
    is_own = size.power == NONE
    charge, discharge, usable = (
        model.variables(name, axes, upper=upper, step=axes[-1])
        for name, upper in {
            "charge_mw": np.where(is_own, size.charge_mw, math.inf),
            "discharge_mw": math.inf,
            "usable_mwh": math.inf,
        }.items()
    )
    start_mwh = start_share * size.energy_mwh
    energy_balance = model.constraints(
        "energy_balance",
        axes,
        (1, usable),
        (-1.0 * ~first, np.roll(usable, 1, axis=1)),
        (-start_share * first, size.energy),
        (-hours * cells.gain(1, 0), charge),
        (-hours * cells.gain(0, 1), discharge),
        lower=first * start_mwh,
        upper=first * start_mwh,
    )
    own_ratio = size.discharge_mw / np.where(size.charge_mw > 0, size.charge_mw, 1.0)
    power_limit = model.constraints(
        "power_limit",
        axes,
        (1, discharge),
        (np.where(is_own, own_ratio, 1.0), charge),
        (-1, size.power),
        upper=size.discharge_mw,
    )
    energy_limit = model.constraints(
        "energy_limit",
        axes,
        (1, usable),
        (-top_share, size.energy),
        upper=top_share * size.energy_mwh,
    )
    end_of_day = model.constraints(
        "end_of_day",
        axes,
        (1, usable),
        (-start_share, size.energy),
        lower=start_mwh,
        where=np.roll(first, -1),
    )
    rows = [energy_balance, power_limit, energy_limit, end_of_day]
    model.defer(size.energy, charge, discharge, usable, rows=rows)
    model.expressions(
        "mean_stored_mwh",
        [inputs.sites.index.tolist()],
        (inputs.year_hours[:, None] / 8760, usable[: len(inputs.sites)].T),
        (battery.min_soc, model["battery_mwh"]),
        within=(0, math.inf),
    )


def add_pv(model: LinearModel, inputs: SitingInputs) -> None:
    """PV gives what the sun allows, less what is curtailed (19.e)."""
    axes, sun = inputs.by_step(inputs.sites), inputs.sun.T
    curtailed = model.variables("unused_sun_mw", axes, where=sun > 0, step=axes[-1])
    output = (sun, model["pv_mw"][:, None]), (-1, curtailed)
    sun_limit = model.constraints("sun_limit", axes, *output, lower=0, where=sun > 0)
    model.defer(curtailed, rows=[sun_limit])
    model.expressions("pv_output_mw", axes, *output, where=sun > 0, within=(0, math.inf))


def add_last_resorts(model: LinearModel, inputs: SitingInputs) -> None:
    """Load that is shed, and output that is spilled, at the bus where each is."""
    fleet, buses, axes = inputs.fleet, inputs.buses, inputs.by_step(inputs.buses)
    fixed_mw, at_bus = buses.fixed_mw.to_numpy()[:, None], buses.index.get_indexer(fleet.bus)
    drawn_mw = inputs.bus_load_mw.T - fixed_mw.clip(max=0)
    forced_mw = np.tile(fixed_mw.clip(min=0), len(inputs.steps))
    np.add.at(forced_mw, at_bus, inputs.min_output_mw().clip(min=0).T)
    # Only a ramp limit makes it worth spilling more than the output that is forced.
    makes = (fleet.min_mw >= 0).to_numpy()
    is_slow = np.isin(np.arange(len(buses)), at_bus[inputs.ramp_can_bind.any(axis=0) & makes])
    forced_mw[is_slow] = math.inf
    shed, spill = (
        model.variables(name, axes, upper=limit_mw, where=limit_mw > 0, step=axes[-1])
        for name, limit_mw in (("shed_mw", drawn_mw), ("spill_mw", forced_mw))
    )
    spill_limit = model.constraints(
        "spill_limit", axes, (1, spill), upper=fixed_mw.clip(min=0), where=is_slow[:, None]
    )
    model.add(spill_limit[at_bus], (-1.0 * makes[:, None], model["segment_mw"]))
    model.defer(shed)
    model.defer(spill, rows=[spill_limit])


def add_power_balance(model: LinearModel, inputs: SitingInputs) -> None:
    """Supply meets load in every island and step (19.f)."""
    load_mw, islands = inputs.net_load_mw.T, inputs.grid.islands
    is_needed = np.zeros(load_mw.shape, bool)
    for nodes, (_, columns) in injections(model, inputs):
        has_column = (columns != NONE).any(axis=tuple(range(columns.ndim - 2)))
        np.logical_or.at(is_needed, islands[nodes], has_column)
    axes = range(len(load_mw)), range(len(inputs.steps))
    rows = model.constraints("power_balance", axes, lower=load_mw, upper=load_mw, where=is_needed)
    for nodes, term in injections(model, inputs):
        model.add(rows[islands[nodes]], term)
    model.missed_step[rows[is_needed]] = np.nonzero(is_needed)[1]


def add_annual_cost(model: LinearModel, inputs: SitingInputs) -> None:
    """Yearly payments on the investment, plus 365 times the expected cost of a day (15.a)."""
    battery, lost = inputs.battery, inputs.operation.lost_load_cost_per_mwh
    investments = inputs.prices | {
        "is_site": inputs.candidates.site_cost,
        "is_hardened": inputs.hardening_cost.to_numpy(),
    }
    by_the_hour = offer_prices(inputs) | {
        "segment_mw": np.nan_to_num(inputs.by_segment("prices"))[:, :, None],
        "discharge_mw": battery.discharge_cost_per_mwh + battery.wear_cost_per_mwh,
        "charge_mw": battery.wear_cost_per_mwh,
        "shed_mw": lost,
        "spill_mw": lost,
        "reserve_short_mw": lost,
    }
    factor, hours = inputs.finance.capital_recovery_factor, inputs.year_hours
    fixed_per_hour = sum(
        unit.copies * unit.segments.start_cost - unit.segments.prices[0] * unit.min_mw
        for unit in inputs.fleet[["copies", "segments", "min_mw"]].itertuples()
    )
    model.expressions(
        "annual_cost_thousands",
        [],
        *((factor * price / THOUSAND, model[name]) for name, price in investments.items()),
        *((hours * price / THOUSAND, model[name]) for name, price in by_the_hour.items()),
        constant=8760 * fixed_per_hour / THOUSAND,
    )


def injections(model: LinearModel, inputs: SitingInputs) -> Iterator[tuple[np.ndarray, Term]]:
    """Every term that puts power into the grid, with the node of each of its places."""
    for places, weight, columns in (
        (inputs.fleet, 1, model["segment_mw"]),
        (inputs.sites, inputs.sun.T, np.where(inputs.sun.T > 0, model["pv_mw"][:, None], NONE)),
        (inputs.sites, -1, model["unused_sun_mw"]),
        (inputs.stores, 1, model["discharge_mw"]),
        (inputs.stores, -1, model["charge_mw"]),
        (inputs.buses, 1, model["shed_mw"]),
        (inputs.buses, -1, model["spill_mw"]),
    ):
        yield places.node.to_numpy(int), (weight, columns)
