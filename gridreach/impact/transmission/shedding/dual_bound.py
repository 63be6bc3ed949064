"""The Lagrangian dual bound on an event's loss, and its subgradients in a plan's sizes.

Given a price of power at each node and step, the event falls apart into one small problem for each
load, source and battery. Their values add up to a lower bound on the loss, whatever the prices. A
dispatch that meets the bound is optimal.
"""

import numpy as np

from gridreach.compiling import inner
from gridreach.impact.transmission.shedding.dispatch import (
    SMALL,
    EventDispatch,
    connected_share,
    most_power,
)
from gridreach.impact.transmission.shedding.supply import (
    DELIVERABLE_MWH,
    FIRM_MW,
    HARDENED,
    SOLAR_MW,
    STORAGE_MW,
    Supply,
)


@inner
def price_stored_energy(dispatch: EventDispatch, supply: Supply, is_spilling: np.ndarray) -> None:
    """Complete the copper-plate prices, from the last step back.

    Where nothing is shed or spilled, the price is the opportunity cost of a battery's energy.
    """
    steps, nodes = dispatch.island.shape
    batteries, efficiency = len(dispatch.capacity), supply.round_trip
    later, offers = np.zeros(batteries), np.empty(nodes)
    for step in range(steps - 1, -1, -1):
        island, price = dispatch.island[step], dispatch.price[step]
        offers[:] = np.nan
        for battery in range(batteries):
            root, given = island[supply.battery_node[battery]], dispatch.given[step, battery]
            is_short = dispatch.is_short[step, root]
            if abs(given) < most_power(dispatch, supply, step, battery, is_short) - SMALL:
                offer = later[battery] * (1.0 if is_short else efficiency)
                if np.isnan(offers[root]) or (offer < offers[root]) == is_short:
                    offers[root] = offer
        for root in range(nodes):
            if not (price[root] or is_spilling[step, root] or np.isnan(offers[root])):
                price[root] = offers[root]
        for battery in range(batteries):
            root, given = island[supply.battery_node[battery]], dispatch.given[step, battery]
            share, stored = (
                dispatch.battery_share[step, battery],
                dispatch.stored[step + 1, battery],
            )
            if stored < SMALL and given < share * supply.discharge_mw[battery] - SMALL:
                later[battery] = max(later[battery], price[root])
            if (
                stored > dispatch.capacity[battery] - SMALL
                and -given < share * supply.charge_mw[battery] - SMALL
            ):
                later[battery] = min(later[battery], price[root] / efficiency)
        for node in range(nodes - 1, -1, -1):  # an island's lowest node holds its marks until last
            price[node] = price[island[node]]
            dispatch.forming_price[step, node] = (
                dispatch.forming_price[step, island[node]] * price[node]
            )
            dispatch.is_short[step, node] = dispatch.is_short[step, island[node]]
            dispatch.is_overloaded[step, node] = dispatch.is_overloaded[step, island[node]]


@inner
def lower_bounds(
    dispatch: EventDispatch, supply: Supply, step_hours: float, worth: np.ndarray
) -> np.ndarray:
    """Evaluate the dual function: a bound on each region's weighted loss, without flow limits.

    It also fills `worth`: by site, what one more unit of each capacity earns at these prices.
    """
    steps, nodes = dispatch.island.shape
    bounds, is_priced = np.zeros(nodes), np.zeros(nodes, np.bool_)
    worth[:], has_generators = 0.0, not np.isnan(supply.fuel_hours)
    for step in range(steps):
        for load in range(len(supply.load_mw)):
            node = supply.load_node[load]
            price = min(dispatch.price[step, node], supply.load_weight[load])
            bounds[dispatch.region[node]] += price * dispatch.demand[step, load]
            if price and len(worth) and len(dispatch.out_share) and supply.spared_share[load]:
                whole = dispatch.demand[step, load] / connected_share(dispatch, supply, step, load)
                added = supply.spared_share[load] * dispatch.out_share[step, load] * whole
                worth[supply.load_site[load], HARDENED] -= step_hours * price * added
        for node in range(nodes):
            price, forming = dispatch.price[step, node], dispatch.forming_price[step, node]
            if price:
                is_priced[node] = True
                earned = (
                    price * dispatch.firm[step, node]
                    + (price - forming) * dispatch.following[step, node]
                )
                bounds[dispatch.region[node]] -= earned + (
                    forming * dispatch.allowance[step, node] if forming else 0.0
                )
    own, own_sources = len(dispatch.capacity) - len(worth), len(supply.source_mw) - len(worth)
    for battery in range(len(dispatch.capacity)):
        node, site = supply.battery_node[battery], battery - own
        if is_priced[node] and (site >= 0 or dispatch.capacity[battery] > 0):
            # A battery that is not built is valued as a very small one of some length.
            sizes = (
                supply.discharge_mw[battery] + 1e-7,
                supply.charge_mw[battery] + 1e-7,
                dispatch.capacity[battery] + 1e-7 * min(steps, 2.5),
            )
            by_discharge, by_charge, by_energy = _earnings(
                dispatch, supply, battery, sizes, supply.start_share[battery]
            )
            bounds[dispatch.region[node]] -= (
                by_discharge * supply.discharge_mw[battery]
                + by_charge * supply.charge_mw[battery]
                + by_energy * dispatch.capacity[battery]
            )
            if site >= 0:
                worth[site, STORAGE_MW] = step_hours * (by_discharge + by_charge)
                worth[site, DELIVERABLE_MWH] = by_energy
        if is_priced[node] and site >= 0 and has_generators:
            # One MW of a generator at this site earns as a full store that cannot charge.
            fuel = min(supply.fuel_hours / step_hours, dispatch.step_share.sum())
            by_discharge, _, by_energy = _earnings(dispatch, supply, battery, (1.0, 0.0, fuel), 1.0)
            worth[site, FIRM_MW] = step_hours * (by_discharge + fuel * by_energy)
        for step in range(steps if site >= 0 else 0):
            price, forming = dispatch.price[step, node], dispatch.forming_price[step, node]
            if forming > 0:
                allowance = dispatch.battery_share[step, battery] / supply.forming_share
                worth[site, STORAGE_MW] += step_hours * forming * allowance
                worth[site, FIRM_MW] += step_hours * forming * allowance * has_generators
            sun = dispatch.source_share[step, own_sources + site]
            worth[site, SOLAR_MW] += step_hours * sun * max(price - forming, 0.0)
    return bounds


@inner
def _earnings(
    dispatch: EventDispatch,
    supply: Supply,
    battery: int,
    sizes: tuple[float, float, float],
    start_share: float,
) -> tuple[float, float, float]:
    """Value a battery's arbitrage at its node's prices, per MW of discharge and charge, and MWh.

    By duality that is the least, over all shadow prices of its stored energy at each step, of what
    its power earns against those prices and its energy earns as they rise. Few shadow prices can
    matter, so they are searched by dynamic programming, from the last step back.
    """
    node, steps, efficiency = supply.battery_node[battery], len(dispatch.island), supply.round_trip
    values, count = np.zeros(2 * steps + 1), 1
    for number in range(2 * steps):
        value, at = dispatch.price[number // 2, node] / (efficiency if number % 2 else 1.0), 0
        while at < count and values[at] < value:
            at += 1
        if at == count or values[at] != value:
            for moved in range(count, at, -1):
                values[moved] = values[moved - 1]
            values[at], count = value, count + 1
    sums = np.zeros((count, 4))
    for at in range(count):
        sums[at, 2] = max(-values[at], 0.0)
        sums[at, 3] = sizes[2] * sums[at, 2]
    for step in range(steps - 1, -1, -1):
        price, share = dispatch.price[step, node], dispatch.battery_share[step, battery]
        for at in range(count):
            giving = share * max(price - values[at], 0.0)
            taking = share * max(efficiency * values[at] - price, 0.0)
            held = 0.0 if step else start_share * values[at]
            sums[at, 0], sums[at, 1], sums[at, 2] = (
                sums[at, 0] + giving,
                sums[at, 1] + taking,
                sums[at, 2] + held,
            )
            sums[at, 3] += sizes[0] * giving + sizes[1] * taking + sizes[2] * held
        for at in range(1, count):  # a value may fall for nothing
            if sums[at - 1, 3] < sums[at, 3]:
                for part in range(4):
                    sums[at, part] = sums[at - 1, part]
        for at in range(count - 2 if step else -1, -1, -1):
            rise = values[at + 1] - values[at]
            if sums[at + 1, 3] + sizes[2] * rise < sums[at, 3]:
                sums[at, 0], sums[at, 1] = sums[at + 1, 0], sums[at + 1, 1]
                sums[at, 2], sums[at, 3] = sums[at + 1, 2] + rise, sums[at + 1, 3] + sizes[2] * rise
    return sums[count - 1, 0], sums[count - 1, 1], sums[count - 1, 2]
