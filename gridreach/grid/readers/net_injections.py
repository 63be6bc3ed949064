"""The loads, fixed injections and generating units of a pandapower net."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.costs import CostCurve
from gridreach.grid.model import UNIT_COLUMNS, complete

# pandapower writes 1e9 MW where there is no limit.
_STAND_IN_LIMIT_MW = 1e8


def read_injections(net: Any, notes: list[str]) -> pd.DataFrame:
    """`load_mw` and `fixed_mw` of each bus. A negative load is a fixed injection."""
    totals = pd.DataFrame(0.0, net.bus.index, ["load_mw", "fixed_mw"])
    for kind, buses, drawn_mw in _draws(net):
        live = _is_live(net, net[kind], buses)
        if len(blank := drawn_mw.index[live & ~np.isfinite(drawn_mw.astype(float))]):
            raise InputError(f"the active power of {kind} {listing(blank)} is missing")
        drawn_mw = drawn_mw[live].astype(float)
        load_mw = drawn_mw.clip(lower=0) * (kind in ("load", "motor", "ward", "xward"))
        by_element = pd.DataFrame({"load_mw": load_mw, "fixed_mw": load_mw - drawn_mw})
        totals += by_element.groupby(buses[live]).sum().reindex(totals.index, fill_value=0.0)
    for kind in ("dcline", "storage"):
        if count := net[kind].in_service.sum():
            notes.append(
                f"Each {kind} ({count} in all) is a fixed injection at its set-point in DC flows."
            )
    return totals


def read_units(net: Any, notes: list[str]) -> pd.DataFrame:
    """Every external grid, generator and static generator, labelled as in `gen:0`."""
    curves = _cost_curves(net)
    parts = [_units(net, kind, curves, notes) for kind in ("ext_grid", "gen", "sgen")]
    parts = [part for part in parts if len(part)]
    return complete(pd.concat(parts) if parts else pd.DataFrame(), UNIT_COLUMNS, "unit")


def _is_live(net: Any, table: pd.DataFrame, buses: pd.Series) -> pd.Series:
    return table.in_service.astype(bool) & buses.map(net.bus.in_service).astype(bool)


def _draws(net: Any) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    for kind in ("load", "storage"):
        yield kind, net[kind].bus, net[kind].p_mw * net[kind].scaling
    for kind in ("ward", "xward"):
        yield kind, net[kind].bus, net[kind].ps_mw + net[kind].pz_mw
    motor = net.motor
    shaft_mw = motor.pn_mech_mw * motor.loading_percent * motor.scaling
    yield "motor", motor.bus, shaft_mw / motor.efficiency_percent
    yield "shunt", net.shunt.bus, shunt_power(net, "p_mw")
    link = net.dcline
    sent_mw = link.p_mw.abs()
    received_mw = sent_mw * (1 - link.loss_percent / 100) - link.loss_mw
    yield "dcline", link.from_bus, sent_mw.where(link.p_mw > 0, -received_mw)
    yield "dcline", link.to_bus, sent_mw.where(link.p_mw <= 0, -received_mw)


def shunt_power(net: Any, column: str) -> pd.Series:
    """The `p_mw` or `q_mvar` that each shunt draws at 1 per unit."""
    shunt = net.shunt
    drawn = (shunt[column] * shunt.step).astype(float)
    tabled = shunt[_flags(shunt, "step_dependency_table", False)]
    for index, row in tabled.iterrows():
        steps = net.shunt_characteristic_table.set_index(["id_characteristic", "step"])[column]
        drawn[index] = steps.get((row["id_characteristic_table"], row["step"]), math.nan)
    voltage_ratio = (shunt.bus.map(net.bus.vn_kv) / shunt.vn_kv).astype(float).fillna(1.0)
    return drawn * voltage_ratio**2


def _flags(table: pd.DataFrame, column: str, default: bool) -> pd.Series:
    values = table.get(column, pd.Series(default, table.index))
    return values.astype("boolean").fillna(default).astype(bool)


def _limit_mw(table: pd.DataFrame, column: str) -> pd.Series:
    limit_mw = table.get(column, pd.Series(math.nan, table.index)).astype(float)
    return limit_mw.where(limit_mw.abs() < _STAND_IN_LIMIT_MW)


def _units(net: Any, kind: str, curves: dict[str, CostCurve], notes: list[str]) -> pd.DataFrame:
    table = net[kind]
    is_grid = kind == "ext_grid"
    is_slack = is_grid | _flags(table, "slack", False)
    units = pd.DataFrame(
        {
            "bus": table.bus.astype(np.int64),
            "in_service": _is_live(net, table, table.bus),
            "dispatchable": is_slack | _flags(table, "controllable", kind == "gen"),
            "output_mw": 0.0 if is_grid else (table.p_mw * table.scaling).astype(float),
            "min_mw": _limit_mw(table, "min_p_mw"),
            "max_mw": _limit_mw(table, "max_p_mw"),
        }
    )
    units["max_mw"] = units.max_mw.mask(is_slack & units.max_mw.isna(), math.inf)
    units.index = [f"{kind}:{index}" for index in table.index]
    if len(blank := units.index[units.in_service & ~np.isfinite(units.output_mw)]):
        raise InputError(f"the active power of {listing(blank)} is missing")
    active = units[units.in_service & units.dispatchable]
    if len(unlimited := active.index[np.isinf(active.max_mw) & active.min_mw.isna()]):
        notes.append(f"No power limits on {listing(unlimited)}: any import, and no export.")
    if len(unrated := active.index[active.max_mw.isna()]):
        notes.append(f"No max_p_mw on {listing(unrated)}: the set-point stands for it.")
    units["max_mw"] = units.max_mw.fillna(units.output_mw)
    units["min_mw"] = units.min_mw.fillna(units.max_mw.clip(upper=0))
    units["cost_curve"] = [curves.get(label) for label in units.index]
    return units


def _cost_curves(net: Any) -> dict[str, CostCurve]:
    curves = {}
    for row in net.poly_cost.itertuples():
        terms = np.nan_to_num([row.cp0_eur, row.cp1_eur_per_mw, row.cp2_eur_per_mw2])
        curves[f"{row.et}:{int(row.element)}"] = CostCurve(polynomial=tuple(terms.tolist()))
    for row in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        # As in pandapower, the first price also runs from zero to the first piece.
        start_mw, _, price = row.points[0]
        points = [(float(start_mw), float(start_mw * price))]
        for start_mw, end_mw, price in row.points:
            if not math.isclose(start_mw, points[-1][0]) or end_mw < start_mw:
                raise InputError(f"the pieces of pwl_cost:{row.Index} do not follow each other")
            if end_mw > start_mw:
                points.append((float(end_mw), points[-1][1] + (end_mw - start_mw) * price))
        curves[f"{row.et}:{int(row.element)}"] = CostCurve(points=tuple(points))
    return curves
