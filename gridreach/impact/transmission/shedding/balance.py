"""An event's dispatch by balance alone, compiled, which settles most events.

Batteries give as soon as load falls short, the longest lasting first, and take any surplus. That
dispatch is the best if its flows can be kept within limits, and if prices exist that bound the
loss from below by as much.
"""

from typing import NamedTuple

import numba
import numpy as np

from gridreach.impact.events.events import Batch
from gridreach.impact.transmission.shedding.course import SMALL, Course, course_of, most_power
from gridreach.impact.transmission.shedding.prices import lower_bounds, price_stored_energy
from gridreach.impact.transmission.shedding.screening import Wires, factorise, find_overloads
from gridreach.impact.transmission.shedding.supply import Supply

_PROVEN_SHARE = 1e-8


class Losses(NamedTuple):
    """By event. `weighted_mwh` is by region, and a lower bound where that `is_open`.

    `lost_mwh` and `dark_hours` are by load; half of one for two hours is one dark hour.
    `worth` is by site: what one more battery MW, deliverable MWh and PV MW takes off the loss.
    `prices` are those of power and of forming, each by step and node, if there is room for them.
    """

    lost_mwh: np.ndarray
    dark_hours: np.ndarray
    step_mwh: np.ndarray
    is_open: np.ndarray
    region: np.ndarray
    weighted_mwh: np.ndarray
    worth: np.ndarray
    prices: np.ndarray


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
    course = course_of(wires, supply, batch, event)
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
    price_stored_energy(course, supply, is_spilling)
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
    if found.region.shape[1] or (
        steps > 1 and not is_solved
    ):  # one step leaves a battery no choice
        bounds = lower_bounds(course, supply, step_hours, worth)
        for node in range(nodes):
            if not is_solved and bounds[node] < (1 - _PROVEN_SHARE) * weighted[node] - SMALL:
                course.is_open[node], weighted[node] = True, bounds[node]
    for node in range(found.region.shape[1]):
        found.region[event, node] = course.region[node]
        found.weighted_mwh[event, node] = step_hours * weighted[node]
    for step in range(steps):
        for node in range(found.prices.shape[3]):
            found.prices[event, 0, step, node] = course.price[step, node]
            found.prices[event, 1, step, node] = course.forming_price[step, node]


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
        course.is_short[step, root] = lack[root] > SMALL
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
                stored, rate = course.stored[step, battery], supply.discharge_mw[battery] + SMALL
                most = most_power(course, supply, step, battery, gives)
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
        is_spilling[root] = lack[root] < -SMALL
    for group in range(len(supply.classes) - 1):
        first, last = supply.classes[group], supply.classes[group + 1]
        for load in range(first, last):
            in_class[island[supply.load_node[load]]] += course.demand[step, load]
        for load in range(first, last):
            root = island[supply.load_node[load]]
            if lack[root] > SMALL and in_class[root] > 0:
                share = min(lack[root] / in_class[root], 1.0)
                course.shed[step, load] = share * course.demand[step, load]
                course.price[step, root] = supply.load_weight[load]
        for load in range(first, last):
            root = island[supply.load_node[load]]
            lack[root], in_class[root] = lack[root] - in_class[root], 0.0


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
        is_live[island[node]] |= served > SMALL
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
