"""The ramp market: units and batteries offer reserve, up and down, to meet a requirement.

Those that differ only in their room offer as one pool, under the first one's label.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridreach.planning.siting.inputs import RAMP_PRICES, SitingInputs
from gridreach.solver import NONE, LinearModel

DIRECTIONS = tuple(RAMP_PRICES)


class StoreSizes(NamedTuple):
    """By store: the columns of a battery at a site, or else the numbers of the network's own."""

    power: np.ndarray
    energy: np.ndarray
    discharge_mw: np.ndarray
    charge_mw: np.ndarray
    energy_mwh: np.ndarray


class Pools(NamedTuple):
    """The position of each pool's first member, and the pool of every member."""

    first: np.ndarray
    of_member: np.ndarray

    @classmethod
    def of(cls, *keys: Any) -> "Pools":
        """Members that are equal in every key share a pool."""
        _, first, of_member = np.unique(
            np.array(keys, float), axis=1, return_index=True, return_inverse=True
        )
        return cls(first, of_member)

    def total(self, by_member: np.ndarray) -> np.ndarray:
        """Add up over each pool."""
        totals = np.zeros((len(self.first), *by_member.shape[1:]))
        np.add.at(totals, self.of_member, by_member)
        return totals


def store_sizes(model: LinearModel, inputs: SitingInputs) -> StoreSizes:
    """Each broadcasts over the steps."""
    own = len(inputs.stores) - len(inputs.sites)
    columns = [np.append(model[name], np.full(own, NONE)) for name in ("battery_mw", "battery_mwh")]
    numbers = [
        np.nan_to_num(inputs.stores[name].to_numpy(float)) for name in StoreSizes._fields[2:]
    ]
    return StoreSizes(*(array[:, None] for array in columns + numbers))


def add_unit_offers(model: LinearModel, inputs: SitingInputs) -> None:
    """A unit offers what it can ramp in a step, within its output limits (19.i to 19.l)."""
    fleet, (pools, is_slow) = inputs.fleet, _unit_pools(inputs)
    min_mw, max_mw = inputs.min_output_mw().T, fleet.max_mw.to_numpy(float)[:, None]
    offering = (inputs.reserve_mw.T[fleet.island.to_numpy(int)] > 0) & (max_mw > min_mw)
    offering &= fleet.is_firm.to_numpy(bool)[:, None]
    axes, where = _axes(inputs, fleet, pools), pools.total(offering) > 0
    most_mw = np.where(is_slow[:, None], inputs.ramp_mw.T, math.inf)[pools.first]
    offers = model.variables("unit_offer_mw", axes, upper=most_mw, where=where, step=axes[-1])
    room_mw = [pools.total(np.where(offering, limit_mw, 0.0)) for limit_mw in (max_mw, -min_mw)]
    room = model.constraints("unit_room", axes, (1, offers), upper=np.array(room_mw), where=where)
    for rows, sign in zip(room, (1, -1), strict=True):
        model.add(rows[pools.of_member], (sign * offering, model["segment_mw"]))


def add_battery_offers(model: LinearModel, inputs: SitingInputs) -> None:
    """Batteries offer the power that they are not using in that direction (19.t to 19.w).

    That is the paper's limit, given that a battery never charges while it discharges.
    """
    battery, hours = inputs.battery, inputs.operation.reserve_hours
    pools, size = _battery_pools(inputs), store_sizes(model, inputs)
    axes = _axes(inputs, inputs.stores, pools)
    where = inputs.reserve_mw.T[inputs.stores.island.to_numpy(int)[pools.first]] > 0
    offers = model.variables("battery_offer_mw", axes, where=where, step=axes[-1])
    own_mw = np.array([pools.total(size.discharge_mw), pools.total(size.charge_mw)])
    room = model.constraints("battery_room", axes, (1, offers), upper=own_mw, where=where)
    used = np.array([model["discharge_mw"], model["charge_mw"]])
    model.add(room[:, pools.of_member], (1, used), (-1, size.power))
    if not hours:
        return
    (up, down), one_way = np.eye(2)[:, :, None, None], battery.one_way_efficiency
    top_share = down * (battery.max_soc - battery.min_soc)
    behind = model.constraints(
        "energy_behind_offer",
        axes,
        (hours * (up / one_way + down * one_way), offers),
        (down - up, model["usable_mwh"]),
        (-top_share, size.energy),
        upper=top_share * size.energy_mwh,
        where=where,
    )
    model.defer(size.energy, offers, rows=[room, behind])


def add_ramp_requirement(model: LinearModel, inputs: SitingInputs) -> None:
    """Offers cover the requirement of every island, or the shortage is paid for (19.o, 19.p)."""
    need_mw = inputs.reserve_mw.T
    axes = DIRECTIONS, range(len(need_mw)), range(len(inputs.steps))
    short = model.variables("reserve_short_mw", axes, where=need_mw > 0, step=axes[-1])
    rows = model.constraints("ramp_requirement", axes, (1, short), lower=need_mw, where=need_mw > 0)
    for name, members, pools in (
        ("unit_offer_mw", inputs.fleet, _unit_pools(inputs)[0]),
        ("battery_offer_mw", inputs.stores, _battery_pools(inputs)),
    ):
        model.add(rows[:, members.island.to_numpy(int)[pools.first]], (1, model[name]))


def offer_prices(inputs: SitingInputs) -> dict[str, np.ndarray]:
    """The price of every offer, by its direction (15.a)."""
    battery, first = inputs.battery, _unit_pools(inputs)[0].first
    of_units = [inputs.fleet[name].to_numpy(float)[first] for name in RAMP_PRICES.values()]
    own = [getattr(battery, name) for name in RAMP_PRICES.values()]
    of_battery = [battery.ramp_cost_per_mwh if price is None else price for price in own]
    return {
        "unit_offer_mw": np.array(of_units)[:, :, None],
        "battery_offer_mw": np.array(of_battery)[:, None, None],
    }


def _unit_pools(inputs: SitingInputs) -> tuple[Pools, np.ndarray]:
    """And which units are too slow to cross their range in a step. Each of them offers alone."""
    fleet = inputs.fleet
    range_mw = fleet.max_mw.to_numpy(float) - inputs.min_output_mw()
    is_slow = (inputs.ramp_mw < range_mw).any(axis=0)
    alone = np.where(is_slow | np.isinf(range_mw).any(axis=0), np.arange(len(fleet)), NONE)
    prices = [fleet[name] for name in RAMP_PRICES.values()]
    return Pools.of(alone, fleet.island, *prices), is_slow


def _battery_pools(inputs: SitingInputs) -> Pools:
    """An offer that needs energy behind it is that battery's own."""
    stores = inputs.stores
    return Pools.of(np.arange(len(stores)) if inputs.operation.reserve_hours else stores.island)


def _axes(inputs: SitingInputs, members: pd.DataFrame, pools: Pools) -> list[Any]:
    return [DIRECTIONS, members.index[pools.first].tolist(), range(len(inputs.steps))]
