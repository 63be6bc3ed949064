"""A grid from a MATPOWER case, with the meaning that MATPOWER's DC power flow gives it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.grid.model import BRANCH_COLUMNS, BUS_COLUMNS, UNIT_COLUMNS, Grid, complete
from gridreach.grid.readers.matpower_case import MatpowerCase
from gridreach.grid.readers.matpower_columns import ISOLATED, PV, REFERENCE

_DESCRIPTIVE = {"version", "bus_name", "gen_name", "gentype", "genfuel", "areas"}


def from_matpower(case: MatpowerCase, name: str) -> Grid:
    """Buses keep their numbers, and branches and units are their rows, counted from 1."""
    notes: list[str] = []
    buses = _buses(case, notes)
    grid = Grid(name, buses, _branches(case, buses), _units(case, buses, notes))
    slacks = _slack_buses(case, grid, notes)
    buses = buses.assign(slack_degrees=case.bus.VA[slacks].reindex(buses.index))
    if unused := [
        field for field in case.others if field not in _DESCRIPTIVE and field[0].islower()
    ]:
        notes.append(f"These fields are ignored: {listing(unused)}.")
    grid = replace(grid, buses=buses, notes=tuple(notes))
    return replace(grid, make_net=partial(_to_net, case, grid))


def _to_net(case: MatpowerCase, grid: Grid) -> Any:
    from gridreach.grid.readers.matpower_net import build_net

    return build_net(case, grid)


def _buses(case: MatpowerCase, notes: list[str]) -> pd.DataFrame:
    bus, link = case.bus, case.dcline
    live = bus.BUS_TYPE != ISOLATED
    fixed_mw = -bus.PD.clip(upper=0) - bus.GS
    link = link[(link.BR_STATUS > 0) & link.F_BUS.map(live) & link.T_BUS.map(live)]
    for row in link.itertuples():
        fixed_mw[row.F_BUS] -= row.PF
        fixed_mw[row.T_BUS] += row.PF - row.LOSS0 - row.LOSS1 * row.PF
    if len(link):
        notes.append(
            f"Each dcline ({len(link)} in all) is a fixed injection at its set-point, as after "
            "MATPOWER's toggle_dcline."
        )
    buses = pd.DataFrame(
        {
            "name": case.texts("bus_name", len(bus)),
            "node": np.arange(len(bus)),
            "in_service": live,
            "base_kv": bus.BASE_KV.where(bus.BASE_KV > 0),
            "load_mw": bus.PD.clip(lower=0) * live,
            "fixed_mw": fixed_mw * live + 0.0,
        }
    )
    return complete(buses, BUS_COLUMNS, "bus")


def _branches(case: MatpowerCase, buses: pd.DataFrame) -> pd.DataFrame:
    branch = case.branch
    ends_live = branch.F_BUS.map(buses.in_service) & branch.T_BUS.map(buses.in_service)
    branches = pd.DataFrame(
        {
            "from_bus": branch.F_BUS,
            "to_bus": branch.T_BUS,
            "from_node": branch.F_BUS.map(buses.node),
            "to_node": branch.T_BUS.map(buses.node),
            "in_service": (branch.BR_STATUS > 0) & ends_live,
            "susceptance_mw_per_radian": case.base_mva / branch.BR_X / branch.TAP.replace(0.0, 1.0),
            "shift_degrees": branch.SHIFT,
            "rating_mw": branch.RATE_A.where(branch.RATE_A > 0),
        }
    )
    return complete(branches, BRANCH_COLUMNS, "branch")


def _units(case: MatpowerCase, buses: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    gen = case.gen
    rates = pd.concat([gen.RAMP_AGC, gen.RAMP_10 / 10, gen.RAMP_30 / 30], axis=1)
    is_pinned = (gen.PMIN == gen.PMAX) & (gen.PG == gen.PMAX)
    units = pd.DataFrame(
        {
            "bus": gen.GEN_BUS,
            "in_service": (gen.GEN_STATUS > 0) & gen.GEN_BUS.map(buses.in_service),
            "dispatchable": ~is_pinned,
            "output_mw": gen.PG,
            "min_mw": gen.PMIN.where(np.isfinite(gen.PMIN)),
            "max_mw": gen.PMAX.fillna(gen.PG),
            "cost_curve": pd.Series(case.costs, gen.index, object),
            "ramp_mw_per_minute": rates.where(rates > 0).bfill(axis=1).iloc[:, 0],
        }
    )
    if len(unlimited := gen.index[units.in_service & units.min_mw.isna()]):
        notes.append(f"No finite PMIN on unit {listing(unlimited)}: zero stands for it.")
    is_weather_led = np.isin(case.texts("genfuel", len(gen)), ["wind", "solar"]) & units.in_service
    if is_weather_led.any():
        notes.append(f"{is_weather_led.sum()} wind and solar units can give PMAX at any hour.")
    return complete(units, UNIT_COLUMNS, "unit")


def _slack_buses(case: MatpowerCase, grid: Grid, notes: list[str]) -> list[int]:
    """Reference buses with a unit in service, or else an island's first PV bus with one."""
    kinds = case.bus.BUS_TYPE[grid.buses.index.isin(grid.running_units.bus)]
    slacks = []
    for _, island in kinds.groupby(grid.islands[grid.buses.node[kinds.index]]):
        references = island.index[island == REFERENCE].tolist()
        if not references and (references := island.index[island == PV].tolist()[:1]):
            notes.append(f"Bus {references[0]} is the slack of an island that names none.")
        slacks += references
    return slacks
