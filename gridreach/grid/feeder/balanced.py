"""A pandapower net as a feeder: its switches, loads, shunts and substations."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.feeder.balanced_flow import BalancedFeeder
from gridreach.grid.feeder.circuit import balanced_circuit
from gridreach.grid.feeder.model import substation_table
from gridreach.grid.inventory import GENERATOR, LOAD, drawn_mw
from gridreach.grid.model import Grid
from gridreach.grid.readers.pandapower.branches import (
    ENDS,
    electrical_data,
    loading_limit,
    switch_rating_mva,
)
from gridreach.grid.readers.pandapower.injections import shunt_power

_ENDS = {table: ENDS[table] for table in ("line", "trafo", "impedance")}
_REFUSED = ("trafo3w", "dcline", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen")


def balanced_feeder(
    grid: Grid, buses: Collection[Any] | None, steered: Collection[Any]
) -> BalancedFeeder:
    """See `read_feeder`."""
    net = grid.to_pandapower()
    net.bus["in_service"] &= net.bus.index.isin(grid.buses.index if buses is None else buses)
    live = net.bus.index[net.bus.in_service]
    for table in _REFUSED:
        is_reached = net[table][ENDS.get(table, ["bus"])].isin(live).any(axis=1)
        if (net[table].in_service & is_reached).any():
            raise InputError(
                f"{grid.name}: a feeder cannot hold {table} elements. Stand in loads, sources or "
                "two-winding transformers for them"
            )
    in_service = grid.branches[grid.branches.in_service]
    windings = in_service[~in_service.to_bus.isin(grid.buses.index)]
    if windings.from_bus.isin(live).any():
        raise InputError(
            f"{grid.name}: a feeder cannot hold three-winding transformers. Stand in two-winding "
            "ones for them"
        )
    labels = _labels(grid, net)
    branches = _branches(grid, net, live, labels)
    for table, ends in _ENDS.items():  # a line with one dead end would still draw its charging
        net[table]["in_service"] &= net[table][ends].isin(live).all(axis=1)
    units = grid.units[grid.units.in_service & grid.units.bus.isin(live)]
    substations = _restate_units(net, units, steered)
    loads = net.load[net.load.in_service & net.load.bus.isin(live)]
    if loads.q_mvar.isna().any():
        raise InputError(f"{grid.name}: the reactive power of a load is missing")
    powers = 1000 * loads[["p_mw", "q_mvar"]].mul(loads.scaling, axis=0).groupby(loads.bus).sum()
    powers = powers.reindex(live, fill_value=0.0).set_axis(["load_kw", "load_kvar"], axis=1)
    shunt_kvar = 1000 * shunt_power(net, "q_mvar")[net.shunt.in_service.astype(bool)]
    powers["shunt_kvar"] = shunt_kvar.groupby(net.shunt.bus).sum().reindex(live, fill_value=0.0)
    set_kvar = 1000 * net.sgen.q_mvar[net.sgen.in_service].groupby(net.sgen.bus).sum()
    powers["shunt_kvar"] -= set_kvar.reindex(live, fill_value=0.0)
    switches = net.switch[net.switch.et.isin(["l", "t"])]
    net.switch.loc[switches.index, "closed"] = True
    opened = {
        f"switch:{one.Index}": labels.get(("line" if one.et == "l" else "trafo", one.element))
        for one in switches.itertuples()
    }
    powers = powers.assign(phases=1).rename_axis("bus")
    circuit = balanced_circuit(powers, branches)
    return BalancedFeeder(powers, branches, substations, opened, circuit, net)


def _restate_units(net: Any, units: pd.DataFrame, steered: Collection[Any]) -> pd.DataFrame:
    """Leave in the net only what the inventory says is always there. Returns the substations."""
    for table in ("gen", "sgen", "storage"):
        net[table]["in_service"] = False
    net.load["in_service"] &= net.load.p_mw * net.load.scaling >= 0
    drawing = units[units.kind == LOAD]
    for label, load_mw in drawn_mw(drawing).items():
        load_mvar = -units.output_mvar[label]
        pandapower.create_load(net, units.bus[label], load_mw, load_mvar, name=str(label))
    is_steered = units.index.astype(str).isin(list(steered))
    is_free = units.is_infeed | units.kind.isin([GENERATOR, LOAD]) | is_steered
    for unit in units[~is_free & (units.output_mvar != 0)].itertuples():
        pandapower.create_sgen(net, unit.bus, 0.0, unit.output_mvar, name=f"{unit.Index}, reactive")
    substations = substation_table(units[units.is_infeed & (units.kind != LOAD)])
    net.ext_grid["in_service"] &= net.ext_grid.bus.isin(substations.index)
    for bus in substations.index.difference(net.ext_grid.bus[net.ext_grid.in_service]):
        pandapower.create_ext_grid(net, bus, substations.voltage_pu[bus])
    return substations


def _labels(grid: Grid, net: Any) -> dict[tuple[str, Any], Any]:
    """By table and index. A grid with labels of its own has the net's branches, in their order."""
    elements = [
        (index, table, frozenset(buses))
        for table, ends in _ENDS.items()
        for index, *buses in net[table][ends].itertuples()
    ]
    between = defaultdict(list)
    for label, *buses in grid.branches[["from_bus", "to_bus"]].itertuples():
        between[frozenset(buses)].append(label)
    labels = {}
    for index, table, ends in sorted(elements):
        if (label := f"{table}:{index}") in grid.branches.index:
            labels[table, index] = label
        elif between[ends]:
            labels[table, index] = between[ends].pop(0)
    return labels


def _branches(grid: Grid, net: Any, live: pd.Index, known: dict[Any, Any]) -> pd.DataFrame:
    electrical, parts = electrical_data(net), []
    for table, ends in _ENDS.items():
        # The windings of a PSS/E transformer have no label, as its star point is no bus.
        is_known = np.array([(table, index) in known for index in net[table].index], bool)
        if len(elements := net[table][is_known]):
            labels = [known[table, index] for index in elements.index]
            switched = net.switch.element[net.switch.et == table[0]]
            columns = ["resistance_pu", "reactance_pu", "ratio", "charging_mvar"]
            part = pd.DataFrame(electrical[table], columns=columns)[is_known].set_axis(labels)
            part[["from_bus", "to_bus"]] = elements[ends].to_numpy(np.int64)
            part["is_closed"] = grid.branches.in_service[labels]
            part["has_switch"] = elements.index.isin(switched)
            part["rating_mva"] = grid.branches.rating_mw[labels]
            for side, end in zip(("from", "to"), ends, strict=True):
                # A winding's rated current is at its own rated voltage, which may not be its bus's.
                bus_kv = elements[end].map(net.bus.vn_kv)
                own_kv = elements[f"vn_{end[:2]}_kv"] if table == "trafo" else bus_kv
                part[f"{side}_rating"] = part.rating_mva * (bus_kv / own_kv).to_numpy()
            part["limit_share"] = loading_limit(elements).to_numpy()
            parts.append(part.assign(table=table, element=elements.index))
    if len(ties := net.switch[net.switch.et == "b"]):
        # pandapower gives a switch twice as much resistance as reactance.
        reactance_pu = ties.z_ohm.fillna(0.0) / ties.bus.map(net.bus.vn_kv) ** 2 / 5**0.5
        part = pd.DataFrame({"reactance_pu": reactance_pu}).assign(
            resistance_pu=2 * reactance_pu,
            ratio=1.0,
            from_bus=ties.bus.astype(np.int64),
            to_bus=ties.element.astype(np.int64),
            is_closed=ties.closed,
            has_switch=True,
            charging_mvar=0.0,
            limit_share=1.0,
            rating_mva=switch_rating_mva(net, ties).replace(0, np.nan).fillna(np.inf),
            table="switch",
            element=ties.index,
        )
        part["from_rating"] = part["to_rating"] = part.rating_mva
        parts.append(part.set_axis([f"switch:{index}" for index in ties.index]))
    if not parts:
        raise InputError(f"{grid.name} has no branches")
    branches = pd.concat(parts).rename_axis("branch")
    branches = branches[branches.from_bus.isin(live) & branches.to_bus.isin(live)]
    if len(odd := branches.index[~np.isfinite(branches.resistance_pu + branches.reactance_pu)]):
        raise InputError(f"{grid.name}: branch {listing(odd)} has no finite impedance")
    ends = branches[["from_bus", "to_bus"]][branches.is_closed & (branches.table != "switch")]
    pairs = ends.groupby([ends.min(axis=1), ends.max(axis=1)]).ngroup()
    fixed_taps = {"regulated_bus": None, "min_tap": 1.0, "max_tap": 1.0}
    twin = pairs[pairs.duplicated(keep=False)]
    return branches.assign(twin=twin, from_phases=1, to_phases=1, **fixed_taps)
