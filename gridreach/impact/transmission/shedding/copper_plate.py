"""The copper-plate dispatch: each island is balanced as if it had no flow limits. It is compiled.

Batteries discharge as soon as supply falls short, the longest lasting first, and charge from any
surplus. Load is shed in order of weight. This greedy dispatch is optimal if its flows can be kept
within limits (`flows.py`), and if a dual bound equals its loss (`dual_bound.py`). That settles most
events without a solver.
"""

import numpy as np

from gridreach.compiling import compiled, in_place, inner
from gridreach.impact.events.events import Batch
from gridreach.impact.transmission.shedding.dispatch import (
    SMALL,
    EventDispatch,
    empty_dispatch,
    most_power,
)
from gridreach.impact.transmission.shedding.dual_bound import price_stored_energy
from gridreach.impact.transmission.shedding.flows import DCNetwork, factorise, find_overloads
from gridreach.impact.transmission.shedding.losses import Losses, record
from gridreach.impact.transmission.shedding.supply import Supply


@compiled
def screen(network: DCNetwork, supply: Supply, batch: Batch, found: Losses, limits: bool) -> None:
    """Record every event's copper-plate loss in `found`, and mark those left open."""
    yes, no = np.bool_(True), np.bool_(False)  # for a literal, numba would compile each again
    for event in range(len(batch.start)):
        dispatch = copper_plate_dispatch(network, supply, batch, event, limits, yes)
        record(dispatch, supply, batch.step_hours[event], found, event, no)
        found.is_open[event] = dispatch.is_open.any()


@compiled
def copper_plate_dispatch(
    network: DCNetwork, supply: Supply, batch: Batch, event: int, limits: bool, until_open: bool
) -> EventDispatch:
    """Dispatch an event. With `limits`, a region `is_open` if its flows may break a rating.

    With `until_open`, flows are no longer checked once any region is open.
    """
    dispatch = empty_dispatch(network, supply, batch, event)
    steps, nodes = dispatch.island.shape
    totals, injections = np.empty((4, nodes)), np.empty((3, nodes))
    factors, is_live = np.empty(0), np.empty(nodes, np.bool_)
    is_spilling = np.zeros((steps, nodes), np.bool_)
    states, factored = batch.circuits_up[event], -1
    for step in range(steps):
        _balance(dispatch, supply, step, totals, is_spilling[step])
        if limits and _fill_injections(dispatch, supply, step, totals, injections, is_live):
            state, island = min(step, len(states) - 1), dispatch.island[step]
            up = states[state]
            if factored < 0 or (state != factored and not np.array_equal(up, states[factored])):
                factors, factored = factorise(network, up, island), state
            is_overloaded = dispatch.is_overloaded[step]
            find_overloads(network, up, island, factors, injections, is_live, is_overloaded)
            for node in range(nodes):
                dispatch.is_open[dispatch.region[node]] |= is_overloaded[node]
            limits = not (until_open and dispatch.is_open.any())
    price_stored_energy(dispatch, supply, is_spilling)
    return dispatch


@inner
def _balance(
    dispatch: EventDispatch, supply: Supply, step: int, totals: np.ndarray, is_spilling: np.ndarray
) -> None:
    """Balance each island for one step: first with its batteries, and then by shedding load.

    It leaves each island's demand, firm power, following power and allowance in `totals`.
    """
    island, nodes, batteries = dispatch.island[step], len(is_spilling), len(dispatch.capacity)
    totals[:] = 0.0
    for load in range(len(supply.load_mw)):
        totals[0, island[supply.load_node[load]]] += dispatch.demand[step, load]
    for node in range(nodes):
        totals[1, island[node]] += dispatch.firm[step, node]
        totals[2, island[node]] += dispatch.following[step, node]
        totals[3, island[node]] += dispatch.allowance[step, node]
    lack = np.empty(nodes)
    for root in range(nodes):
        lack[root] = totals[0, root] - totals[1, root] - min(totals[2, root], totals[3, root])
        dispatch.is_short[step, root] = lack[root] > SMALL
        # For now only a mark that the island rule binds. The price follows.
        dispatch.forming_price[step, root] = totals[2, root] > totals[3, root]
    members, is_done = np.empty((batteries, 4)), np.zeros(batteries, np.bool_)
    for battery in range(batteries):
        dispatch.stored[step + 1, battery] = dispatch.stored[step, battery]
    for first in range(batteries):
        root = island[supply.battery_node[first]]
        if is_done[first] or dispatch.capacity[first] <= 0:
            continue
        count, gives = 0, lack[root] > 0
        for battery in range(first, batteries):
            if island[supply.battery_node[battery]] == root and dispatch.capacity[battery] > 0:
                stored, rate = dispatch.stored[step, battery], supply.discharge_mw[battery] + SMALL
                most = most_power(dispatch, supply, step, battery, gives)
                members[count, 0], members[count, 1], members[count, 2] = battery, rate, most
                members[count, 3] = -stored if gives else stored / supply.round_trip
                count, is_done[battery] = count + 1, True
        level = _level(abs(lack[root]), members[:count])
        for member in range(count):
            battery, power = int(members[member, 0]), _amount(level, members[member])
            dispatch.given[step, battery] = power if gives else -power
            dispatch.stored[step + 1, battery] += -power if gives else supply.round_trip * power
            lack[root] -= dispatch.given[step, battery]
    in_class = np.zeros(nodes)
    for root in range(nodes):
        is_spilling[root] = lack[root] < -SMALL
    for group in range(len(supply.classes) - 1):
        first, last = supply.classes[group], supply.classes[group + 1]
        for load in range(first, last):
            in_class[island[supply.load_node[load]]] += dispatch.demand[step, load]
        for load in range(first, last):
            root = island[supply.load_node[load]]
            if lack[root] > SMALL and in_class[root] > 0:
                share = min(lack[root] / in_class[root], 1.0)
                dispatch.shed[step, load] = share * dispatch.demand[step, load]
                dispatch.price[step, root] = supply.load_weight[load]
        for load in range(first, last):
            root = island[supply.load_node[load]]
            lack[root], in_class[root] = lack[root] - in_class[root], 0.0


@in_place
def _amount(level: float, member: np.ndarray) -> float:
    """Give one battery's power at a water level. A member is (number, rate, most, offset)."""
    return min(max(level * member[1] - member[3], 0.0), member[2])


@in_place
def _level(wanted: float, members: np.ndarray) -> float:
    """Share power among batteries by water-filling, which evens out the hours that they have left.

    Returns the level at which their amounts add up to what is wanted, or else to their most.
    """
    low, low_sum, high, high_sum = -np.inf, 0.0, np.inf, np.inf
    for corner in range(2 * len(members)):
        member = members[corner // 2]
        level, total = (member[3] + corner % 2 * member[2]) / member[1], 0.0
        for other in range(len(members)):
            total += _amount(level, members[other])
        if total <= wanted and level > low:
            low, low_sum = level, total
        elif total > wanted and level < high:
            high, high_sum = level, total
    if np.isinf(high) or np.isinf(low):
        return np.inf if np.isinf(high) else -np.inf
    return low + (high - low) * (wanted - low_sum) / (high_sum - low_sum)


@in_place
def _fill_injections(
    dispatch: EventDispatch,
    supply: Supply,
    step: int,
    totals: np.ndarray,
    injections: np.ndarray,
    is_live: np.ndarray,
) -> bool:
    """Fill in `injections` as `find_overloads` takes them, and say whether any island is live.

    An island's sources all run at the same share of what they could give.
    """
    island, nodes = dispatch.island[step], len(is_live)
    injections[:], is_live[:] = 0.0, False
    for battery in range(len(dispatch.capacity)):
        node, given = supply.battery_node[battery], dispatch.given[step, battery]
        injections[0, node] += given
        totals[0, island[node]] -= given
        is_live[island[node]] |= given != 0
    for load in range(len(supply.load_mw)):
        node, shed = supply.load_node[load], dispatch.shed[step, load]
        served = dispatch.demand[step, load] - shed
        injections[0, node] -= served
        is_live[island[node]] |= served > SMALL
        if supply.load_weight[load] == dispatch.price[step, island[node]]:
            injections[1, node] += shed
            injections[2, node] += served
    is_any = False
    for node in range(nodes):
        root = island[node]
        allowed = min(totals[2, root], totals[3, root])
        most = dispatch.firm[step, node]
        if allowed > 0:
            most += dispatch.following[step, node] * allowed / totals[2, root]
        if most > 0:
            output = most * min(max(totals[0, root], 0.0) / (totals[1, root] + allowed), 1.0)
            injections[0, node] += output
            if not dispatch.price[step, root]:
                injections[1, node] += output
                injections[2, node] += most - output
        is_any |= is_live[root] and root != node
        for row in range(3):
            injections[row, node] /= dispatch.step_share[step]
    return is_any
