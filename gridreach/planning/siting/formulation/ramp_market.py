"""The ramp market: units and batteries offer reserve, up and down, to meet a requirement.

Those that differ only in their headroom offer as one pool, under the first one's label.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridreach.planning.siting.inputs import RAMP_PRICES, SitingInputs
from gridreach.solver import NONE, Expression
from gridreach.technologies.battery import StoreSizes
from gridreach.technologies.grid_model import GridModel

DIRECTIONS = pd.Index(list(RAMP_PRICES), name="direction")
_IS_UP = pd.Series(DIRECTIONS == "up", DIRECTIONS)


class Pools(NamedTuple):
    """The first member of each pool, on the axis `pool`; and the pool of every member."""

    first: pd.DataFrame
    of_member: pd.Series

    @classmethod
    def of(cls, members: pd.DataFrame, *keys: Any) -> "Pools":
        """Members that are equal in every key share a pool."""
        _, places, pool = np.unique(
            np.array(keys, float), axis=1, return_index=True, return_inverse=True
        )
        first = members.iloc[places].rename_axis("pool")
        return cls(first, pd.Series(first.index[pool], members.index))

    def total(self, by_member: Any) -> Expression:
        """Add up over each pool."""
        return Expression.of(by_member).sum_by(self.of_member, self.first.index)


def add_ramp_market(model: GridModel, inputs: SitingInputs) -> None:
    """Offers cover the requirement of every island, or the shortage is paid for (19.o, 19.p)."""
    offered = add_unit_offers(model, inputs) + add_battery_offers(model, inputs)
    is_needed = inputs.reserve_mw > 0
    short = model.variable("reserve_short_mw", DIRECTIONS, *is_needed.axes, where=is_needed)
    model.constrain("ramp_requirement", short + offered >= inputs.reserve_mw, where=is_needed)
    model.pay(inputs.operation.lost_load_cost_per_mwh * short)


def add_unit_offers(model: GridModel, inputs: SitingInputs) -> Expression:
    """A unit offers what it can ramp in a step (19.i, 19.j), within its limits (19.k, 19.l)."""
    fleet, output, min_mw = inputs.fleet, model.output_mw, inputs.min_output_mw
    range_mw = fleet.max_mw.to_numpy(float)[:, None] - min_mw.to_numpy()
    may_offer = _needs_reserve(inputs, fleet) & (range_mw > 0) & fleet[["is_firm"]].to_numpy(bool)
    # A unit that cannot cross its range in a step has a limit of its own, so it offers alone.
    is_slow = (inputs.ramp_mw.to_numpy() < range_mw).any(axis=1)
    alone = np.where(is_slow | np.isinf(range_mw).any(axis=1), np.arange(len(fleet)), NONE)
    pools = Pools.of(fleet, alone, fleet.island, *(fleet[name] for name in RAMP_PRICES.values()))
    is_offered = pools.total(may_offer).constant > 0
    most_mw = pools.total(Expression.of(inputs.ramp_mw).where(is_slow[:, None], math.inf)).constant
    axes = DIRECTIONS, pools.first.index, inputs.step_axis
    offers = model.variable("unit_offer_mw", *axes, upper=most_mw, where=is_offered)

    room = _each_way(up=fleet.max_mw - output, down=output - min_mw).where(may_offer)
    model.constrain("unit_room", offers <= pools.total(room), where=is_offered)

    model.pay(offers * pools.first[list(RAMP_PRICES.values())].set_axis(DIRECTIONS, axis=1))
    return offers.sum_by(pools.first.island, inputs.island_axis)


def add_battery_offers(model: GridModel, inputs: SitingInputs) -> Expression:
    """Batteries offer the power that they are not using in that direction (19.t to 19.w).

    That is the paper's limit, given that a battery never charges while it discharges. An offer
    that needs `reserve_hours` of energy behind it is that battery's own.
    """
    battery, stores, hours = inputs.battery, inputs.stores, inputs.operation.reserve_hours
    pools = Pools.of(stores, np.arange(len(stores)) if hours else stores.island)
    is_offered, size = _needs_reserve(inputs, pools.first), StoreSizes.of(model)
    offers = model.variable("battery_offer_mw", DIRECTIONS, *is_offered.axes, where=is_offered)

    room = _each_way(
        up=size.discharge_mw - model.discharge_mw, down=size.charge_mw - model.charge_mw
    )
    model.constrain("battery_room", offers <= pools.total(room), where=is_offered)
    if hours:
        efficiency, usable = battery.one_way_efficiency, model.usable_mwh
        needed_mwh = hours * _each_way(up=offers / efficiency, down=offers * efficiency)
        empty = (battery.max_soc - battery.min_soc) * size.energy_mwh - usable
        behind_mwh = pools.total(_each_way(up=usable, down=empty))
        model.constrain("energy_behind_offer", needed_mwh <= behind_mwh, where=is_offered)

    own = [getattr(battery, name) for name in RAMP_PRICES.values()]
    prices = [battery.ramp_cost_per_mwh if price is None else price for price in own]
    model.pay(offers * pd.Series(prices, DIRECTIONS))
    return offers.sum_by(pools.first.island, inputs.island_axis)


def _each_way(up: Expression, down: Expression) -> Expression:
    return up.where(_IS_UP, down)


def _needs_reserve(inputs: SitingInputs, places: pd.DataFrame) -> pd.DataFrame:
    """By place and step, whether its island does."""
    return (inputs.reserve_mw > 0).iloc[places.island.to_numpy(int)].set_axis(places.index)
