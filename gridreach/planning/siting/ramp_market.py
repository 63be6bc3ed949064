"""The ramp market: units and batteries offer reserve, up and down, to meet a requirement."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridreach.planning.siting.inputs import RAMP_PRICES, SitingInputs
from gridreach.solver import Model, bounded_variables

DIRECTIONS = tuple(RAMP_PRICES)


class StoreSize(NamedTuple):
    """Variables for a battery at a site, and numbers for one of the network's own."""

    discharge_mw: Any
    charge_mw: Any
    energy_mwh: Any


def store_sizes(model: Model, inputs: SitingInputs) -> dict[Any, StoreSize]:
    """By the labels of `model.stores`."""
    own = inputs.stores[list(StoreSize._fields)].itertuples()
    return {
        store: StoreSize(model.battery_mw[store], model.battery_mw[store], model.battery_mwh[store])
        if store in model.buses
        else StoreSize(*sizes)
        for store, *sizes in own
    }


def add_unit_offers(model: Model, inputs: SitingInputs) -> None:
    """A unit offers what it can ramp in a step, within its output limits (19.i to 19.l)."""
    fleet, min_mw = inputs.fleet, inputs.min_output_mw()
    offering = (inputs.reserve_mw[:, fleet.island] > 0) & (fleet.max_mw.to_numpy() > min_mw)
    offering &= fleet.is_firm.to_numpy(bool)
    labels, max_mw = fleet.index.tolist(), fleet.max_mw.to_dict()
    columns = {unit: column for column, unit in enumerate(labels)}
    model.unit_offer_mw = bounded_variables(
        {
            (direction, labels[column], step): (0.0, inputs.ramp_mw[step, column])
            for direction, (column, step) in product(DIRECTIONS, np.argwhere(offering.T).tolist())
        }
    )

    def unit_room(model: Model, direction: str, unit: Any, step: int) -> Any:
        output, offer = model.output_mw[unit, step], model.unit_offer_mw[direction, unit, step]
        if direction == "up":
            return None, output + offer, max_mw[unit]
        return min_mw[step, columns[unit]], output - offer, None

    model.unit_room = pyo.Constraint(model.unit_offer_mw.index_set(), rule=unit_room)


def add_battery_offers(model: Model, inputs: SitingInputs) -> None:
    """Batteries offer the power that they are not using in that direction (19.t to 19.w).

    That is the paper's limit, given that a battery never charges while it discharges. Unless an
    offer needs energy behind it, an island's batteries offer as one pool, under its first bus.
    """
    battery, hours = inputs.battery, inputs.operation.reserve_hours
    sites, sizes = inputs.stores, store_sizes(model, inputs)
    groups = sites.groupby(np.arange(len(sites)) if hours else "island").groups.values()
    pools = {buses.tolist()[0]: buses.tolist() for buses in groups}
    model.battery_offer_mw = bounded_variables(
        {
            (direction, pool, step): (0.0, np.inf)
            for direction, pool in product(DIRECTIONS, pools)
            for step in np.flatnonzero(inputs.reserve_mw[:, sites.island[pool]]).tolist()
        }
    )
    offers = model.battery_offer_mw

    def battery_room(model: Model, direction: str, pool: Any, step: int) -> Any:
        used = model.discharge_mw if direction == "up" else model.charge_mw
        room = sum(sizes[bus][direction != "up"] - used[bus, step] for bus in pools[pool])
        return offers[direction, pool, step] <= room

    def energy_behind_offer(model: Model, direction: str, bus: Any, step: int) -> Any:
        offered_mwh, usable = hours * offers[direction, bus, step], model.usable_mwh[bus, step]
        if direction == "up":
            return offered_mwh / battery.one_way_efficiency <= usable
        top = (battery.max_soc - battery.min_soc) * sizes[bus].energy_mwh
        return offered_mwh * battery.one_way_efficiency <= top - usable

    model.battery_room = pyo.Constraint(offers.index_set(), rule=battery_room)
    if hours:
        model.energy_behind_offer = pyo.Constraint(offers.index_set(), rule=energy_behind_offer)


def add_ramp_requirement(model: Model, inputs: SitingInputs) -> None:
    """Offers cover the requirement of every island, or the shortage is paid for (19.o, 19.p)."""
    needs = np.argwhere(inputs.reserve_mw.T > 0).tolist()
    model.reserve_short_mw = bounded_variables(
        {(direction, *need): (0.0, np.inf) for direction, need in product(DIRECTIONS, needs)}
    )
    offers = defaultdict(list)
    for variables, table in (
        (model.unit_offer_mw, inputs.fleet),
        (model.battery_offer_mw, inputs.stores),
    ):
        islands = table.island.to_dict()
        for (direction, owner, step), offer in variables.items():
            offers[direction, islands[owner], step].append(offer)

    def ramp_requirement(model: Model, direction: str, island: int, step: int) -> Any:
        index = direction, island, step
        return sum(offers[index]) + model.reserve_short_mw[index] >= inputs.reserve_mw[step, island]

    model.ramp_requirement = pyo.Constraint(
        model.reserve_short_mw.index_set(), rule=ramp_requirement
    )


def offer_prices(model: Model, inputs: SitingInputs) -> Iterator[tuple[Any, int, float]]:
    """Every offer, with its step and the price of its direction (15.a)."""
    by_unit = {direction: inputs.fleet[name].to_dict() for direction, name in RAMP_PRICES.items()}
    for (direction, unit, step), offer in model.unit_offer_mw.items():
        yield offer, step, by_unit[direction][unit]
    for (direction, _, step), offer in model.battery_offer_mw.items():
        price = getattr(inputs.battery, RAMP_PRICES[direction])
        yield offer, step, inputs.battery.ramp_cost_per_mwh if price is None else price
