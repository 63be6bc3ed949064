"""A network as a feeder: its switches, loads, shunts and own sources, and a bare net to operate."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.grid.own_sources import element_label, own_sources
from gridreach.grid.readers.net_branches import electrical_data
from gridreach.grid.readers.net_injections import shunt_power

_ENDS = {
    "line": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
    "impedance": ["from_bus", "to_bus"],
}
_REFUSED = {
    "trafo3w": ["hv_bus", "mv_bus", "lv_bus"],
    "dcline": ["from_bus", "to_bus"],
    **{
        table: ["bus"] for table in ("ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen")
    },
}


@dataclass(frozen=True)
class Feeder:
    """`net` has every line switch closed and its own sources off, so a state is easy to apply.

    `branches` include bus-to-bus switches. `substations_pu` is the voltage held at each of their
    buses. `switch_branches` gives the branch that each line or transformer switch opens.
    """

    net: Any
    buses: pd.DataFrame
    branches: pd.DataFrame
    substations_pu: pd.Series
    sources: pd.DataFrame
    switch_branches: dict[str, Any]


def read_feeder(grid: Grid, buses: Collection[Any] | None = None) -> Feeder:
    """The feeder of a grid, or of some of its buses."""
    net = grid.to_pandapower()
    if buses is not None:
        net.bus["in_service"] &= net.bus.index.isin(buses)
    live = net.bus.index[net.bus.in_service]
    for table, columns in _REFUSED.items():
        if (net[table].in_service & net[table][columns].isin(live).any(axis=1)).any():
            raise InputError(
                f"{grid.name}: a feeder cannot hold {table} elements. Stand in loads, sources or "
                "two-winding transformers for them"
            )
    branches, sources = _branches(grid, net, live), own_sources(grid, net, live)
    for table, ends in _ENDS.items():  # a line with one dead end would still draw its charging
        net[table]["in_service"] &= net[table][ends].isin(live).all(axis=1)
    for slack in net.gen[net.gen.in_service & net.gen.slack.astype(bool)].itertuples():
        pandapower.create_ext_grid(net, slack.bus, slack.vm_pu)
    for table in ("gen", "sgen", "storage"):
        net[table]["in_service"] = False
    loads = net.load[net.load.in_service & net.load.bus.isin(live)]
    if len(negative := loads.index[loads.p_mw * loads.scaling < 0]):
        warn(f"{grid.name}: load {listing(negative)} is negative, and is left off.")
        net.load.loc[negative, "in_service"], loads = False, loads.drop(negative)
    if loads.q_mvar.isna().any():
        raise InputError(f"{grid.name}: the reactive power of a load is missing")
    powers = 1000 * loads[["p_mw", "q_mvar"]].mul(loads.scaling, axis=0).groupby(loads.bus).sum()
    powers = powers.reindex(live, fill_value=0.0).set_axis(["load_kw", "load_kvar"], axis=1)
    shunt_kvar = 1000 * shunt_power(net, "q_mvar")[net.shunt.in_service.astype(bool)]
    powers["shunt_kvar"] = shunt_kvar.groupby(net.shunt.bus).sum().reindex(live, fill_value=0.0)
    switches = net.switch[net.switch.et.isin(["l", "t"])]
    net.switch.loc[switches.index, "closed"] = True
    opened = {
        f"switch:{one.Index}": element_label(
            grid, "line" if one.et == "l" else "trafo", one.element
        )
        for one in switches.itertuples()
    }
    grids = net.ext_grid[net.ext_grid.in_service & net.ext_grid.bus.isin(live)]
    substations_pu = grids.groupby("bus").vm_pu.last()
    return Feeder(net, powers.rename_axis("bus"), branches, substations_pu, sources, opened)


def _branches(grid: Grid, net: Any, live: pd.Index) -> pd.DataFrame:
    electrical, parts = electrical_data(net), []
    for table, ends in _ENDS.items():
        if len(elements := net[table]):
            labels = [element_label(grid, table, index) for index in elements.index]
            switched = net.switch.element[net.switch.et == table[0]]
            part = pd.DataFrame(electrical[table], labels)[
                ["resistance_pu", "reactance_pu", "ratio", "charging_mvar"]
            ]
            part[["from_bus", "to_bus"]] = elements[ends].to_numpy(np.int64)
            part["is_closed"] = grid.branches.in_service[labels]
            part["has_switch"] = elements.index.isin(switched)
            part["rating_mva"] = grid.branches.rating_mw[labels]
            parts.append(part.assign(table=table, element=elements.index))
    if len(ties := net.switch[net.switch.et == "b"]):
        # pandapower gives a switch twice as much resistance as reactance.
        reactance_pu = ties.z_ohm.fillna(0.0) / ties.bus.map(net.bus.vn_kv) ** 2 / 5**0.5
        current_ka = (
            ties.get("in_ka", pd.Series(np.nan, ties.index)).astype(float).replace(0, np.nan)
        )
        part = pd.DataFrame(
            {"resistance_pu": 2 * reactance_pu, "reactance_pu": reactance_pu, "ratio": 1.0}
        ).assign(
            from_bus=ties.bus.astype(np.int64),
            to_bus=ties.element.astype(np.int64),
            is_closed=ties.closed,
            has_switch=True,
            charging_mvar=0.0,
            rating_mva=(3**0.5 * current_ka * ties.bus.map(net.bus.vn_kv)).fillna(np.inf),
            table="switch",
            element=ties.index,
        )
        parts.append(part.set_axis([f"switch:{index}" for index in ties.index]))
    if not parts:
        raise InputError(f"{grid.name} has no branches")
    branches = pd.concat(parts).rename_axis("branch")
    branches = branches[branches.from_bus.isin(live) & branches.to_bus.isin(live)]
    if len(odd := branches.index[~np.isfinite(branches.resistance_pu + branches.reactance_pu)]):
        raise InputError(f"{grid.name}: branch {listing(odd)} has no finite impedance")
    return branches
