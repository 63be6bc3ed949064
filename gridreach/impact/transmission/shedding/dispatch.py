"""One event's demand and supply at each step, with the arrays that a dispatch fills in.

Power is per step: MW, times the share of a whole step that it lasts.
"""

from typing import NamedTuple

import numpy as np

from gridreach.compiling import in_place, inner
from gridreach.impact.events.events import Batch
from gridreach.impact.transmission.shedding.cut_off import fill_shares, step_span
from gridreach.impact.transmission.shedding.flows import DCNetwork, find_islands
from gridreach.impact.transmission.shedding.supply import FOLLOWER, FORMER, NO_UNIT, PLANNED, Supply

SMALL = 1e-9


class EventDispatch(NamedTuple):
    """One event, by step and then by node, load, source or battery.

    Attributes:
        step_share: The share of a whole step that each lasts.
        island: The lowest node of each node's island.
        region: The same for the nodes that are joined at any step. Regions are independent.
        demand: What each load asks for, of the part that is connected.
        out_share: The part that is not, before any `out_factor`. It has no rows if none ever is.
        firm: What each node's generators, substations and fixed injections can give.
        following: What its grid-following sources, such as PV, can give.
        allowance: The following output that its grid-forming equipment can hold up.
        source_share: What each source can give, per MW of its size.
        battery_share: The same for each battery: zero while it is out.
        capacity: Each battery's deliverable energy, in MW-steps.
        stored: Its state of charge in MW-steps, before each step and after the last.
        given: Its discharge, or its charge as a negative number.
        shed: What each load loses.
        price: The dual price of power, in weights of load.
        forming_price: The dual price of allowance.
        is_short: Whether a node's island lacks power without its batteries.
        is_overloaded: Whether no dispatch within ratings was found for it.
        is_open: Whether a region, at its lowest node, still needs a linear program.
    """

    step_share: np.ndarray
    island: np.ndarray
    region: np.ndarray
    demand: np.ndarray
    out_share: np.ndarray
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


@inner
def empty_dispatch(network: DCNetwork, supply: Supply, batch: Batch, event: int) -> EventDispatch:
    """Lay out an event's islands, demand and available supply, before any dispatch."""
    steps, nodes = int(np.ceil(batch.steps[event] - SMALL)), len(network.place)
    loads, sources, batteries = len(supply.load_mw), len(supply.source_mw), len(supply.charge_mw)
    states, units_up, nodes_up = (
        batch.circuits_up[event, :steps],
        batch.units_up[event],
        batch.nodes_up[event],
    )
    islands, ever_up = (
        find_islands(nodes, network.ends, states),
        np.zeros((1, len(network.ends)), np.bool_),
    )
    for state in range(len(states)):
        for circuit in range(len(network.ends)):
            ever_up[0, circuit] |= states[state, circuit]
    by_node, flags = np.zeros((5, steps, nodes)), np.zeros((2, steps, nodes), np.bool_)
    dispatch = EventDispatch(
        np.empty(steps),
        np.empty((steps, nodes), np.int64),
        (find_islands(nodes, network.ends, ever_up) if len(states) > 1 else islands)[0],
        np.empty((steps, loads)),
        np.empty((steps * (len(supply.outages) > 0), loads)),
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
        dispatch.capacity[battery] = supply.battery_mwh[battery] / batch.step_hours[event]
        dispatch.stored[0, battery] = supply.start_share[battery] * dispatch.capacity[battery]
    for step in range(steps):
        begin, end = step_span(batch, event, step)
        share = dispatch.step_share[step] = end - begin
        shapes = supply.shapes[(batch.start[event] + int(begin + SMALL)) % len(supply.shapes)]
        units, alive = (
            units_up[min(step, len(units_up) - 1)],
            nodes_up[min(step, len(nodes_up) - 1)],
        )
        for node in range(nodes):
            dispatch.island[step, node] = islands[min(step, len(states) - 1), node]
        for load in range(loads):
            dispatch.demand[step, load] = (
                share * supply.load_mw[load] * shapes[supply.load_shape[load]]
            )
        if len(supply.outages):
            fill_shares(supply, batch.start[event], begin, dispatch.out_share[step])
            for load in range(loads):
                dispatch.demand[step, load] *= connected_share(dispatch, supply, step, load)
        for source in range(sources):
            node, unit = supply.source_node[source], supply.source_unit[source]
            if (unit == NO_UNIT or units[unit]) and (not len(alive) or alive[node]):
                dispatch.source_share[step, source] = share * shapes[supply.source_shape[source]]
                power = dispatch.source_share[step, source] * supply.source_mw[source]
                role = supply.source_role[source]
                (dispatch.following if role == FOLLOWER else dispatch.firm)[step, node] += power
                if (role == FORMER and power > 0) or not supply.forming_share:
                    dispatch.allowance[step, node] = np.inf
                elif role == PLANNED:
                    dispatch.allowance[step, node] += power / supply.forming_share
        for battery in range(batteries):
            node, unit = supply.battery_node[battery], supply.battery_unit[battery]
            if (unit == NO_UNIT or units[unit]) and (not len(alive) or alive[node]):
                dispatch.battery_share[step, battery] = share
                if supply.forming_share:
                    held = share * supply.discharge_mw[battery] / supply.forming_share
                    dispatch.allowance[step, node] += held
    return dispatch


@in_place
def connected_share(dispatch: EventDispatch, supply: Supply, step: int, load: int) -> float:
    """Give the share of a load whose own lines stand."""
    out_share = dispatch.out_share[step, load] if len(dispatch.out_share) else 0.0
    return 1 - supply.out_factor[load] * out_share


@in_place
def most_power(
    dispatch: EventDispatch, supply: Supply, step: int, battery: int, gives: bool
) -> float:
    """Find the most that a battery can give, or else take, in a step."""
    share, stored = dispatch.battery_share[step, battery], dispatch.stored[step, battery]
    if gives:
        return max(min(share * supply.discharge_mw[battery], stored), 0.0)
    room = (dispatch.capacity[battery] - stored) / supply.round_trip
    return max(min(share * supply.charge_mw[battery], room), 0.0)
