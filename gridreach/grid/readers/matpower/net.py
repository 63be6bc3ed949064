"""A pandapower net with the same power flow as a MATPOWER case."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from gridreach.grid.model import Grid
from gridreach.grid.readers.matpower.case import MatpowerCase
from gridreach.grid.readers.matpower.columns import PV, REFERENCE

_STAND_IN_KV = 100.0
_STAND_IN_RATING = 99_999.0


def build_net(case: MatpowerCase, grid: Grid) -> Any:
    """Every element's index is its label in the grid, in whichever table it lands."""
    net = pandapower.create_empty_network(grid.name, sn_mva=case.base_mva)
    bus, buses = case.bus, grid.buses
    pandapower.create_buses(
        net,
        len(bus),
        buses.base_kv.fillna(_STAND_IN_KV).to_numpy(),
        index=buses.index,
        name=buses["name"].to_numpy(),
        in_service=buses.in_service.to_numpy(),
        min_vm_pu=bus.VMIN.to_numpy(),
        max_vm_pu=bus.VMAX.to_numpy(),
    )
    loads = bus[(bus.PD != 0) | (bus.QD != 0)]
    if len(loads):
        pandapower.create_loads(
            net, loads.index, loads.PD.values, loads.QD.values, index=loads.index
        )
    _add_shunts(net, bus.index, bus.GS, bus.BS)
    _add_branches(net, case, grid)
    _add_units(net, case, grid)
    # pandapower refuses two set-points at one bus, so a DC line follows a unit there.
    holders = [table[table.in_service] for table in (net.gen, net.ext_grid)]
    held_pu = {one.bus: one.vm_pu for table in holders for one in table.itertuples()}
    for link in case.dcline.itertuples():
        pandapower.create_dcline(
            net,
            link.F_BUS,
            link.T_BUS,
            link.PF,
            100 * link.LOSS1,
            link.LOSS0,
            held_pu.setdefault(link.F_BUS, link.VF),
            held_pu.setdefault(link.T_BUS, link.VT),
            index=link.Index,
            in_service=link.BR_STATUS > 0,
        )
    return net


def _add_shunts(net: Any, buses: Any, drawn_mw: pd.Series, given_mvar: pd.Series) -> None:
    used = ((drawn_mw != 0) | (given_mvar != 0)).to_numpy()
    if used.any():
        buses, p_mw, q_mvar = (np.asarray(one)[used] for one in (buses, drawn_mw, -given_mvar))
        base_kv = net.bus.vn_kv[buses].to_numpy()
        pandapower.create_shunts(net, buses, q_mvar=q_mvar, p_mw=p_mw, vn_kv=base_kv)


def _add_branches(net: Any, case: MatpowerCase, grid: Grid) -> None:
    rows = case.branch.assign(
        from_kv=case.branch.F_BUS.map(net.bus.vn_kv),
        to_kv=case.branch.T_BUS.map(net.bus.vn_kv),
        ratio=case.branch.TAP.replace(0.0, 1.0),
        rating_mw=grid.branches.rating_mw,
        in_service=grid.branches.in_service,
    )
    is_line = (rows.ratio == 1) & (rows.SHIFT == 0) & (rows.from_kv == rows.to_kv)
    if len(line := rows[is_line]):
        base_ohm = line.from_kv**2 / case.base_mva
        current_ka = (line.rating_mw / np.sqrt(3) / line.from_kv).clip(upper=_STAND_IN_RATING)
        pandapower.create_lines_from_parameters(
            net,
            line.F_BUS.values,
            line.T_BUS.values,
            length_km=1.0,
            r_ohm_per_km=(line.BR_R * base_ohm).values,
            x_ohm_per_km=(line.BR_X * base_ohm).values,
            c_nf_per_km=(1e9 * line.BR_B / base_ohm / (2 * np.pi * net.f_hz)).values,
            max_i_ka=current_ka.values,
            in_service=line.in_service.values,
            index=line.index,
        )
    if len(trafo := rows[~is_line]):
        # MATPOWER puts the ratio at the from end, so that end is "hv" whatever its voltage.
        size_mva = trafo.rating_mw.clip(upper=_STAND_IN_RATING)
        percent = 100 * size_mva / case.base_mva
        pandapower.create_transformers_from_parameters(
            net,
            trafo.F_BUS.values,
            trafo.T_BUS.values,
            sn_mva=size_mva.values,
            vn_hv_kv=(trafo.from_kv * trafo.ratio).values,
            vn_lv_kv=trafo.to_kv.values,
            vkr_percent=(trafo.BR_R * percent).values,
            vk_percent=np.copysign(np.hypot(trafo.BR_R, trafo.BR_X) * percent, trafo.BR_X).values,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=trafo.SHIFT.values,
            in_service=trafo.in_service.values,
            index=trafo.index,
        )
        charging_mvar = case.base_mva * trafo.BR_B * trafo.in_service / 2
        _add_shunts(net, trafo.F_BUS, 0 * charging_mvar, charging_mvar / trafo.ratio**2)
        _add_shunts(net, trafo.T_BUS, 0 * charging_mvar, charging_mvar)


def _add_units(net: Any, case: MatpowerCase, grid: Grid) -> None:
    """The first running unit at a slack or PV bus holds its voltage; the others follow."""
    units, gen = grid.units, case.gen
    is_first = units.in_service & ~units.bus.where(units.in_service).duplicated()
    holds_voltage = is_first & units.bus.map(case.bus.BUS_TYPE).isin([PV, REFERENCE])
    is_slack = units.is_slack
    holds_voltage &= ~units.bus.isin(units.bus[is_slack])
    kinds = pd.Series(np.select([is_slack, holds_voltage], ["ext_grid", "gen"], "sgen"), gen.index)
    shared = pd.DataFrame(
        {
            "min_p_mw": units.min_mw,
            "max_p_mw": units.max_mw,
            "min_q_mvar": gen.QMIN,
            "max_q_mvar": gen.QMAX,
            "controllable": units.dispatchable,
            "in_service": units.in_service,
            "kind": units.kind,
        }
    )
    for label in gen.index[is_slack]:
        bus = units.bus[label]
        degrees = grid.buses.slack_degrees[bus]
        pandapower.create_ext_grid(
            net, bus, gen.VG[label], degrees, index=label, **shared.loc[label]
        )
    for kind, create, setting in (
        ("gen", pandapower.create_gens, gen.VG),
        ("sgen", pandapower.create_sgens, gen.QG),
    ):
        if len(labels := gen.index[kinds == kind]):
            required = (one[labels].to_numpy() for one in (gen.GEN_BUS, gen.PG, setting))
            given = {name: values[labels].to_numpy() for name, values in shared.items()}
            create(net, *required, index=labels, **given)
    _add_costs(net, units.cost_curve, kinds)


def _add_costs(net: Any, curves: pd.Series, kinds: pd.Series) -> None:
    """pandapower holds polynomials up to the square, and pieces without their constant."""
    for label, curve in curves.dropna().items():
        if len(curve.points) > 1:
            pieces = [
                [start_mw, end_mw, (end_cost - start_cost) / (end_mw - start_mw)]
                for (start_mw, start_cost), (end_mw, end_cost) in pairwise(curve.points)
            ]
            pandapower.create_pwl_cost(net, label, kinds[label], pieces, check=False)
        elif curve.polynomial and not any(curve.polynomial[3:]):
            constant, linear, square = (*curve.polynomial, 0.0, 0.0)[:3]
            pandapower.create_poly_cost(
                net, label, kinds[label], linear, constant, cp2_eur_per_mw2=square, check=False
            )
