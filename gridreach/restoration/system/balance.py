"""An event's dispatch by balance alone, compiled, and the proof that no other loses less.

Batteries give as soon as load falls short, the longest lasting first, and take any surplus. That
dispatch is the best if its flows can be kept within limits, and if prices exist that bound the
loss from below by as much. Those prices also give the worth of one more MW at any site.

Power is per step: MW, times the share of a whole step that the last one may be.
"""

from typing import NamedTuple

import numba
import numpy as np

from gridreach.restoration.system.events import Batch
from gridreach.restoration.system.screening import Wires, factorise, find_islands, find_overloads
from gridreach.restoration.system.supply import FOLLOWER, FORMER, NO_UNIT, Supply

_SMALL = 1e-9
_PROVEN_SHARE = 1e-8


class Course(NamedTuple):
    """One event, by step and then by node, load or battery.

    An island is named by its lowest node, and a `region` is the nodes that are ever joined.
    `allowance` is the output of followers that a node's formers and batteries can hold up, and
    `forming_price` the worth of more. `stored` is in MW-steps, before each step and after the last.
    """

    step_share: np.ndarray
    island: np.ndarray
    region: np.ndarray
    demand: np.ndarray
    firm: np.ndarray
    following: np.ndarray
    allowance: np.ndarray
    source_share: np.ndarray
    battery_share: np.ndarray
    capacity: np.ndarray
    stored: np.ndarray
    given: np.ndarray
    shed: np.ndarray
    price: np.ndarray
    forming_price: np.ndarray
    is_short: np.ndarray
    is_overloaded: np.ndarray
    is_open: np.ndarray


class Losses(NamedTuple):
    """By event. `weighted_mwh` is by region, and a lower bound where that `is_open`.

    `lost_mwh` and `dark_hours` are by load; half of one for two hours is one dark hour.
    `worth` is by site: what one more battery MW, deliverable MWh and PV MW takes off the loss.
    """

    lost_mwh: np.ndarray
    dark_hours: np.ndarray
    step_mwh: np.ndarray
    is_open: np.ndarray
    region: np.ndarray
    weighted_mwh: np.ndarray
    worth: np.ndarray


@numba.njit(cache=True, nogil=True)
def screen(wires: Wires, supply: Supply, batch: Batch, found: Losses, limits: bool) -> None:
    """Fill in the losses of every event, as balance alone has them."""
    for event in range(len(batch.start)):
        course = follow(wires, supply, batch, event, limits, True)
        record(course, supply, batch.step_hours[event], found, event, False)
        found.is_open[event] = course.is_open.any()


@numba.njit(cache=True, nogil=True)
def follow(
    wires: Wires, supply: Supply, batch: Batch, event: int, limits: bool, until_open: bool
) -> Course:
    """Dispatch an event. With `limits`, a region `is_open` if its flows may not hold.

    With `until_open`, flows are no longer looked at once any region is.
    """
    course = _course(wires, supply, batch, event)
    steps, nodes = course.island.shape
    totals, dispatch = np.empty((4, nodes)), np.empty((3, nodes))
    factors, is_live = np.empty(0), np.empty(nodes, np.bool_)
    is_spilling = np.zeros((steps, nodes), np.bool_)
    states, factored = batch.circuits_up[event], -1
    for step in range(steps):
        _balance(course, supply, step, totals, is_spilling[step])
        if limits and _injections(course, supply, step, totals, dispatch, is_live):
            state, island = min(step, len(states) - 1), course.island[step]
            up = states[state]
            if factored < 0 or (state != factored and not np.array_equal(up, states[factored])):
                factors, factored = factorise(wires, up, island), state
            is_overloaded = course.is_overloaded[step]
            find_overloads(wires, up, island, factors, dispatch, is_live, is_overloaded)
            for node in range(nodes):
                course.is_open[course.region[node]] |= is_overloaded[node]
            limits = not (until_open and course.is_open.any())
    _price_stored_energy(course, supply, is_spilling)
    return course


@numba.njit(cache=True, nogil=True)
def record(
    course: Course, supply: Supply, step_hours: float, found: Losses, event: int, is_solved: bool
) -> None:
    """Write an event's losses. Unless it `is_solved`, open each region that lacks its proof."""
    steps, nodes = course.island.shape
    weighted = np.zeros(nodes)
    found.lost_mwh[event], found.dark_hours[event] = 0.0, 0.0
    for step in range(steps):
        found.step_mwh[event, step] = 0.0
        for load in range(len(supply.load_mw)):
            shed = course.shed[step, load]
            if shed <= 0:
                continue
            found.lost_mwh[event, load] += step_hours * shed
            found.dark_hours[event, load] += (
                step_hours * course.step_share[step] * shed / course.demand[step, load]
            )
            found.step_mwh[event, step] += step_hours * shed
            weighted[course.region[supply.load_node[load]]] += supply.load_weight[load] * shed
    worth = found.worth[event]
    if len(worth) or (steps > 1 and not is_solved):  # one step leaves a battery no choice
        bounds = _lower_bounds(course, supply, step_hours, worth)
        for node in range(nodes):
            if not is_solved and bounds[node] < (1 - _PROVEN_SHARE) * weighted[node] - _SMALL:
                course.is_open[node], weighted[node] = True, bounds[node]
    for node in range(found.region.shape[1]):
        found.region[event, node] = course.region[node]
        found.weighted_mwh[event, node] = step_hours * weighted[node]


@numba.njit(cache=True, nogil=True)
def adopt(
    course: Course, supply: Supply, step: int, is_solved: np.ndarray, shed: np.ndarray
) -> None:
    """Take a solver's `shed` at the nodes that it solved, shared among loads by one rule.

    Of each island's loads of one weight, what balance sheds stays in proportion to load. What
    limits add falls where the solver sheds more than that, in proportion to the excess.
    """
    island, own = course.island[step], course.shed[step]
    sums = np.zeros((3, len(island)))
    for group in range(len(supply.classes) - 1):
        first, last = supply.classes[group], supply.classes[group + 1]
        for load in range(first, last):
            sums[:, island[supply.load_node[load]]] = 0.0
        for load in range(first, last):
            root = island[supply.load_node[load]]
            sums[0, root] += own[load]
            sums[1, root] += shed[load]
            sums[2, root] += max(shed[load] - own[load], 0.0)
        for load in range(first, last):
            root = island[supply.load_node[load]]
            extra = sums[1, root] - sums[0, root]
            if is_solved[root] and extra > 1e-6:
                own[load] += extra * max(shed[load] - own[load], 0.0) / sums[2, root]
            elif is_solved[root] and extra < -1e-6:
                own[load] *= sums[1, root] / sums[0, root]


@numba.njit(cache=True, nogil=True)
def _course(wires: Wires, supply: Supply, batch: Batch, event: int) -> Course:
    steps, nodes = int(np.ceil(batch.steps[event] - _SMALL)), len(wires.place)
    loads, sources, batteries = len(supply.load_mw), len(supply.source_mw), len(supply.charge_mw)
    states, units_up, nodes_up = (
        batch.circuits_up[event],
        batch.units_up[event],
        batch.nodes_up[event],
    )
    islands, ever_up = (
        find_islands(nodes, wires.ends, states),
        np.zeros((1, len(wires.ends)), np.bool_),
    )
    for state in range(len(states)):
        for circuit in range(len(wires.ends)):
            ever_up[0, circuit] |= states[state, circuit]
    by_node, flags = np.zeros((5, steps, nodes)), np.zeros((2, steps, nodes), np.bool_)
    course = Course(
        np.empty(steps),
        np.empty((steps, nodes), np.int64),
        (find_islands(nodes, wires.ends, ever_up) if len(states) > 1 else islands)[0],
        np.empty((steps, loads)),
        by_node[0],
        by_node[1],
        by_node[2],
        np.zeros((steps, sources)),
        np.zeros((steps, batteries)),
        np.empty(batteries),
        np.empty((steps + 1, batteries)),
        np.zeros((steps, batteries)),
        np.zeros((steps, loads)),
        by_node[3],
        by_node[4],
        flags[0],
        flags[1],
        np.zeros(nodes, np.bool_),
    )
    for battery in range(batteries):
        course.capacity[battery] = supply.battery_mwh[battery] / batch.step_hours[event]
        course.stored[0, battery] = supply.start_share * course.capacity[battery]
    for step in range(steps):
        share = course.step_share[step] = min(batch.steps[event] - step, 1.0)
        shapes = supply.shapes[(batch.start[event] + step) % len(supply.shapes)]
        units, alive = (
            units_up[min(step, len(units_up) - 1)],
            nodes_up[min(step, len(nodes_up) - 1)],
        )
        for node in range(nodes):
            course.island[step, node] = islands[min(step, len(states) - 1), node]
        for load in range(loads):
            course.demand[step, load] = (
                share * supply.load_mw[load] * shapes[supply.load_shape[load]]
            )
        for source in range(sources):
            node, unit = supply.source_node[source], supply.source_unit[source]
            if (unit == NO_UNIT or units[unit]) and (not len(alive) or alive[node]):
                course.source_share[step, source] = share * shapes[supply.source_shape[source]]
                power = course.source_share[step, source] * supply.source_mw[source]
                role = supply.source_role[source]
                (course.following if role == FOLLOWER else course.firm)[step, node] += power
                if (role == FORMER and power > 0) or not supply.forming_share:
                    course.allowance[step, node] = np.inf
        for battery in range(batteries):
            node, unit = supply.battery_node[battery], supply.battery_unit[battery]
            if (unit == NO_UNIT or units[unit]) and (not len(alive) or alive[node]):
                course.battery_share[step, battery] = share
                if supply.forming_share:
                    held = share * supply.discharge_mw[battery] / supply.forming_share
                    course.allowance[step, node] += held
    return course


@numba.njit(cache=True, nogil=True)
def _balance(
    course: Course, supply: Supply, step: int, totals: np.ndarray, is_spilling: np.ndarray
) -> None:
    """One step of each island. Leaves `totals` of demand, firm, following and allowed power."""
    island, nodes, batteries = course.island[step], len(is_spilling), len(course.capacity)
    totals[:] = 0.0
    for load in range(len(supply.load_mw)):
        totals[0, island[supply.load_node[load]]] += course.demand[step, load]
    for node in range(nodes):
        totals[1, island[node]] += course.firm[step, node]
        totals[2, island[node]] += course.following[step, node]
        totals[3, island[node]] += course.allowance[step, node]
    lack = np.empty(nodes)
    for root in range(nodes):
        lack[root] = totals[0, root] - totals[1, root] - min(totals[2, root], totals[3, root])
        course.is_short[step, root] = lack[root] > _SMALL
        # For now only a mark that the island rule binds. The price follows.
        course.forming_price[step, root] = totals[2, root] > totals[3, root]
    members, is_done = np.empty((batteries, 4)), np.zeros(batteries, np.bool_)
    for battery in range(batteries):
        course.stored[step + 1, battery] = course.stored[step, battery]
    for first in range(batteries):
        root = island[supply.battery_node[first]]
        if is_done[first] or course.capacity[first] <= 0:
            continue
        count, gives = 0, lack[root] > 0
        for battery in range(first, batteries):
            if island[supply.battery_node[battery]] == root and course.capacity[battery] > 0:
                stored, rate = course.stored[step, battery], supply.discharge_mw[battery] + _SMALL
                most = _most(course, supply, step, battery, gives)
                members[count, 0], members[count, 1], members[count, 2] = battery, rate, most
                members[count, 3] = -stored if gives else stored / supply.round_trip
                count, is_done[battery] = count + 1, True
        level = _level(abs(lack[root]), members[:count])
        for member in range(count):
            battery, power = int(members[member, 0]), _amount(level, members[member])
            course.given[step, battery] = power if gives else -power
            course.stored[step + 1, battery] += -power if gives else supply.round_trip * power
            lack[root] -= course.given[step, battery]
    in_class = np.zeros(nodes)
    for root in range(nodes):
        is_spilling[root] = lack[root] < -_SMALL
    for group in range(len(supply.classes) - 1):
        first, last = supply.classes[group], supply.classes[group + 1]
        for load in range(first, last):
            in_class[island[supply.load_node[load]]] += course.demand[step, load]
        for load in range(first, last):
            root = island[supply.load_node[load]]
            if lack[root] > _SMALL and in_class[root] > 0:
                share = min(lack[root] / in_class[root], 1.0)
                course.shed[step, load] = share * course.demand[step, load]
                course.price[step, root] = supply.load_weight[load]
        for load in range(first, last):
            root = island[supply.load_node[load]]
            lack[root], in_class[root] = lack[root] - in_class[root], 0.0


@numba.njit(cache=True, nogil=True)
def _most(course: Course, supply: Supply, step: int, battery: int, gives: bool) -> float:
    share, stored = course.battery_share[step, battery], course.stored[step, battery]
    if gives:
        return max(min(share * supply.discharge_mw[battery], stored), 0.0)
    room = (course.capacity[battery] - stored) / supply.round_trip
    return max(min(share * supply.charge_mw[battery], room), 0.0)


@numba.njit(cache=True, nogil=True)
def _amount(level: float, member: np.ndarray) -> float:
    return min(max(level * member[1] - member[3], 0.0), member[2])


@numba.njit(cache=True, nogil=True)
def _level(wanted: float, members: np.ndarray) -> float:
    """The level at which the members' amounts add up to what is wanted, or else to their most."""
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


@numba.njit(cache=True, nogil=True)
def _injections(
    course: Course,
    supply: Supply,
    step: int,
    totals: np.ndarray,
    dispatch: np.ndarray,
    is_live: np.ndarray,
) -> bool:
    """Fill in `dispatch` as `find_overloads` takes it, and say whether any island is live."""
    island, nodes = course.island[step], len(is_live)
    dispatch[:], is_live[:] = 0.0, False
    for battery in range(len(course.capacity)):
        node, given = supply.battery_node[battery], course.given[step, battery]
        dispatch[0, node] += given
        totals[0, island[node]] -= given
        is_live[island[node]] |= given != 0
    for load in range(len(supply.load_mw)):
        node, shed = supply.load_node[load], course.shed[step, load]
        served = course.demand[step, load] - shed
        dispatch[0, node] -= served
        is_live[island[node]] |= served > _SMALL
        if supply.load_weight[load] == course.price[step, island[node]]:
            dispatch[1, node] += shed
            dispatch[2, node] += served
    is_any = False
    for node in range(nodes):
        root = island[node]
        allowed = min(totals[2, root], totals[3, root])
        most = course.firm[step, node]
        if allowed > 0:
            most += course.following[step, node] * allowed / totals[2, root]
        if most > 0:
            output = most * min(max(totals[0, root], 0.0) / (totals[1, root] + allowed), 1.0)
            dispatch[0, node] += output
            if not course.price[step, root]:
                dispatch[1, node] += output
                dispatch[2, node] += most - output
        is_any |= is_live[root] and root != node
        for row in range(3):
            dispatch[row, node] /= course.step_share[step]
    return is_any


@numba.njit(cache=True, nogil=True)
def _price_stored_energy(course: Course, supply: Supply, is_spilling: np.ndarray) -> None:
    """Where nothing is shed or spilled, power is worth what it saves a battery for later."""
    steps, nodes = course.island.shape
    batteries, efficiency = len(course.capacity), supply.round_trip
    later, offers = np.zeros(batteries), np.empty(nodes)
    for step in range(steps - 1, -1, -1):
        island, price = course.island[step], course.price[step]
        offers[:] = np.nan
        for battery in range(batteries):
            root, given = island[supply.battery_node[battery]], course.given[step, battery]
            is_short = course.is_short[step, root]
            if abs(given) < _most(course, supply, step, battery, is_short) - _SMALL:
                offer = later[battery] * (1.0 if is_short else efficiency)
                if np.isnan(offers[root]) or (offer < offers[root]) == is_short:
                    offers[root] = offer
        for root in range(nodes):
            if not (price[root] or is_spilling[step, root] or np.isnan(offers[root])):
                price[root] = offers[root]
        for battery in range(batteries):
            root, given = island[supply.battery_node[battery]], course.given[step, battery]
            share, stored = course.battery_share[step, battery], course.stored[step + 1, battery]
            if stored < _SMALL and given < share * supply.discharge_mw[battery] - _SMALL:
                later[battery] = max(later[battery], price[root])
            if (
                stored > course.capacity[battery] - _SMALL
                and -given < share * supply.charge_mw[battery] - _SMALL
            ):
                later[battery] = min(later[battery], price[root] / efficiency)
        for node in range(nodes - 1, -1, -1):  # an island's lowest node holds its marks until last
            price[node] = price[island[node]]
            course.forming_price[step, node] = (
                course.forming_price[step, island[node]] * price[node]
            )
            course.is_short[step, node] = course.is_short[step, island[node]]
            course.is_overloaded[step, node] = course.is_overloaded[step, island[node]]


@numba.njit(cache=True, nogil=True)
def _lower_bounds(
    course: Course, supply: Supply, step_hours: float, worth: np.ndarray
) -> np.ndarray:
    """What the prices prove of each region's weighted loss, without flow limits. Fills `worth`."""
    steps, nodes = course.island.shape
    bounds, is_priced = np.zeros(nodes), np.zeros(nodes, np.bool_)
    for step in range(steps):
        for load in range(len(supply.load_mw)):
            node = supply.load_node[load]
            price = min(course.price[step, node], supply.load_weight[load])
            bounds[course.region[node]] += price * course.demand[step, load]
        for node in range(nodes):
            price, forming = course.price[step, node], course.forming_price[step, node]
            if price:
                is_priced[node] = True
                earned = (
                    price * course.firm[step, node]
                    + (price - forming) * course.following[step, node]
                )
                bounds[course.region[node]] -= earned + (
                    forming * course.allowance[step, node] if forming else 0.0
                )
    worth[:] = 0.0
    own, own_sources = len(course.capacity) - len(worth), len(supply.source_mw) - len(worth)
    for battery in range(len(course.capacity)):
        node, site = supply.battery_node[battery], battery - own
        if is_priced[node] and (site >= 0 or course.capacity[battery] > 0):
            by_discharge, by_charge, by_energy = _earnings(course, supply, battery)
            bounds[course.region[node]] -= (
                by_discharge * supply.discharge_mw[battery]
                + by_charge * supply.charge_mw[battery]
                + by_energy * course.capacity[battery]
            )
            if site >= 0:
                worth[site, 0], worth[site, 1] = step_hours * (by_discharge + by_charge), by_energy
        for step in range(steps if site >= 0 else 0):
            price, forming = course.price[step, node], course.forming_price[step, node]
            if forming > 0:
                worth[site, 0] += (
                    step_hours
                    * forming
                    * course.battery_share[step, battery]
                    / supply.forming_share
                )
            sun = course.source_share[step, own_sources + site]
            worth[site, 2] += step_hours * sun * max(price - forming, 0.0)
    return bounds


@numba.njit(cache=True, nogil=True)
def _earnings(course: Course, supply: Supply, battery: int) -> tuple[float, float, float]:
    """The most that a battery could earn at its node's prices, for each unit of its three sizes.

    By duality that is the least, over all values of its stored energy at each step, of what its
    power earns against those values and its energy earns as they rise. The values that matter
    are few, so they are searched by dynamic programming, from the last step back.
    """
    node, steps, efficiency = supply.battery_node[battery], len(course.island), supply.round_trip
    values, count = np.zeros(2 * steps + 1), 1
    for number in range(2 * steps):
        value, at = course.price[number // 2, node] / (efficiency if number % 2 else 1.0), 0
        while at < count and values[at] < value:
            at += 1
        if at == count or values[at] != value:
            for moved in range(count, at, -1):
                values[moved] = values[moved - 1]
            values[at], count = value, count + 1
    # A battery that is not built is valued as a very small one of some length.
    sizes = (
        supply.discharge_mw[battery] + 1e-7,
        supply.charge_mw[battery] + 1e-7,
        course.capacity[battery] + 1e-7 * min(steps, 2.5),
    )
    sums = np.zeros((count, 4))
    for at in range(count):
        sums[at, 2] = max(-values[at], 0.0)
        sums[at, 3] = sizes[2] * sums[at, 2]
    for step in range(steps - 1, -1, -1):
        price, share = course.price[step, node], course.battery_share[step, battery]
        for at in range(count):
            giving = share * max(price - values[at], 0.0)
            taking = share * max(efficiency * values[at] - price, 0.0)
            held = 0.0 if step else supply.start_share * values[at]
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
