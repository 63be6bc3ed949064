"""The generators, PV and storage that a pandapower net already has: their kinds and sizes."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gridreach.feedback import warn
from gridreach.grid.model import Grid

_KINDS = {
    "pv": r"pv(?![a-z])|(?<![a-z])pv|solar|photovolt",
    "other": r"wind|(?<![a-z])(wp|wt|wka|bess)(?![a-z])|batter|storage",
    "generator": r"chp|diesel|(?<![a-z])gas|fuel cell|engine(?!er)",
}
_COLUMNS = ["bus", "kind", "rating_kw", "output_kw", "reactive_kvar", "usable_kwh", "charged_share"]


def own_sources(grid: Grid, net: Any, buses: Collection[Any]) -> pd.DataFrame:
    """The sources in service at some buses. `kind` is pv, generator, storage or other."""
    rows = {}
    for table in ("gen", "sgen", "storage"):
        for index, one in net[table][net[table].bus.isin(buses)].iterrows():
            label = element_label(grid, table, index)
            if table == "storage" and one["in_service"]:
                rows[label] = _row(one, **_storage(one, f"{grid.name}: {label}"))
            elif (
                table != "storage"
                and not (table == "gen" and one["slack"])
                and grid.units.in_service[label]
            ):
                rows[label] = _row(one, **_unit(one, grid.units.loc[label]))
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), dtype=object), _COLUMNS)


def element_label(grid: Grid, table: str, index: Any) -> Any:
    """A MATPOWER case labels its branches and units by number alone."""
    known = grid.units if table in ("gen", "sgen", "storage") else grid.branches
    return int(index) if len(known) and known.index.dtype.kind == "i" else f"{table}:{index}"


def _row(one: pd.Series, rating_mw: float, output_mw: float = 0.0, **others: Any) -> dict[str, Any]:
    limits_mvar = np.abs(np.array([one.get("min_q_mvar"), one.get("max_q_mvar")], float))
    return {
        "bus": int(one["bus"]),
        "rating_kw": 1000 * max(rating_mw, 0.0),
        "output_kw": 1000 * max(output_mw, 0.0),
        "reactive_kvar": 1000 * min(np.nan_to_num(limits_mvar.min()), max(rating_mw, 0.0)),
        "usable_kwh": 0.0,
    } | others


def _unit(one: pd.Series, unit: pd.Series) -> dict[str, Any]:
    """`unit` is the grid's row, which a `units` table may have changed."""
    words = f"{one.get('type')} {one.get('name')}".lower()
    kinds = (kind for kind, form in _KINDS.items() if re.search(form, words))
    kind = next(kinds, "generator" if unit.dispatchable else "other")
    has_limit = not np.isclose(unit.max_mw, one["p_mw"] * one["scaling"])
    if has_limit or (kind == "generator" and unit.dispatchable):
        rating_mw = unit.max_mw
    else:
        set_mw = one["p_mw"] if kind == "pv" else unit.output_mw
        rating_mw = _first(one.get("max_p_mw"), one.get("sn_mva"), set_mw)
    return {"kind": kind, "rating_mw": rating_mw, "output_mw": min(unit.output_mw, rating_mw)}


def _storage(one: pd.Series, name: str) -> dict[str, Any]:
    # To pandapower, positive power charges, so the lower limit is that on discharge.
    least_mw = _first(one.get("min_p_mw"), np.nan)
    rating_mw = _first(-least_mw, one.get("sn_mva"), one.get("max_p_mw"), abs(one["p_mw"]))
    floor_mwh = np.nan_to_num(one["min_e_mwh"])
    usable_mwh = np.nan_to_num(one["max_e_mwh"] - floor_mwh)
    if usable_mwh <= 0 or rating_mw <= 0:
        warn(f"{name} needs max_e_mwh, and min_p_mw or sn_mva, so it counts as empty.")
        return {"kind": "storage", "rating_mw": 0.0}
    stored_mwh = _first(one["soc_percent"], 100) / 100 * one["max_e_mwh"] - floor_mwh
    return {
        "kind": "storage",
        "rating_mw": rating_mw,
        "usable_kwh": 1000 * usable_mwh,
        "charged_share": np.clip(stored_mwh / usable_mwh, 0, 1),
    }


def _first(*sizes: Any) -> float:
    """The first that is given, and is no stand-in for unlimited."""
    return next((size for size in sizes if pd.notna(size) and abs(size) < 1e8), np.nan)
