"""Reading damage that is to be repaired: its times, its places, and an order for it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import model_validator

from gridreach.errors import InputError, check_limit, listing
from gridreach.grid.damage import Damage
from gridreach.grid.model import Grid
from gridreach.hazards.places import Places, distance_km, unit_vectors
from gridreach.impact.events.events import ELEMENTS
from gridreach.settings import Label, NumberOrMapping, Several
from gridreach.tables import (
    Column,
    Table,
    WrittenTable,
    label_key,
    read_table,
    row_error,
    without_fillers,
)
from gridreach.text import naming

LIMIT_REPAIRS, LEAST_HOURS, MOST_HOURS = 500, 0.01, 100_000
_KEYS = {
    "branch": "branches_out",
    "circuit": "circuits_out",
    "unit": "units_out",
    "bus": "buses_out",
}
_TABLE = [*(Column(name, "label") for name in _KEYS), Column("repair_hours")]
_COLUMNS = ["element", "label", "position", "repair_hours"]


class RepairDamage(Damage):
    """The elements that are out until they are repaired. A bare table stands for `{table: ...}`."""

    shorthand: ClassVar[Any] = WrittenTable

    buses_out: Several[Label] = []  # noqa: RUF012
    """Buses, with all that is at them."""
    table: Table | None = None
    """More damage, a row each: one of `branch`, `circuit`, `unit` and `bus`, and `repair_hours`."""
    repair_hours: NumberOrMapping = None
    """A crew's time on site: one number, or a mapping with an optional `default`. A bare label in
    it will do if only one damaged element has it; else write `branch 5`, `unit 5` or `bus 5`."""

    @model_validator(mode="before")
    @classmethod
    def _accept_a_table(cls, value: Any) -> Any:
        return {"table": value} if isinstance(value, str | Path | list | pd.DataFrame) else value


def listed_repairs(damage: RepairDamage, grid: Grid) -> pd.DataFrame:
    """A row for each listed repair: its `element`, `label`, `position` and `repair_hours`."""
    rows = [
        (element, label, np.nan, f"damage.{key}")
        for element, key in _KEYS.items()
        for label in getattr(damage, key)
    ]
    if damage.table is not None:
        rows += _table_rows(read_table(damage.table, _TABLE, "damage"), grid)
    given_keys = [key for key in [*_KEYS.values(), "table"] if key in damage.model_fields_set]
    _check_count(len(rows), listing(f"damage.{key}" for key in given_keys))
    table = pd.DataFrame([_found(grid, *row) for row in rows], columns=_COLUMNS)
    _check_repeats(table, grid)
    given = damage.repair_hours
    by_name = dict(given) if isinstance(given, Mapping) else {"default": given}
    default, hours = by_name.pop("default", None), table.repair_hours.astype(float)
    for name, value in by_name.items():
        named = _named(name, table, "damage.repair_hours")
        if hours[named].notna().any():
            raise InputError(f"damage.repair_hours: {name} has two repair times; give it one")
        hours[named] = value
    table["repair_hours"] = hours if default is None else hours.fillna(default)
    if missing := _names(table[table.repair_hours.isna()]):
        raise InputError(
            f"damage.repair_hours: there is no repair time for {listing(missing, most=4)}. Give "
            "one for each, or one for the rest as `default`"
        )
    _check_hours(table, "damage.repair_hours")
    return table


def drawn_repairs(drawn: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The table of `listed_repairs` for a hazard's draw, less what was already out of service."""
    _check_count(len(drawn), "events.hazard")
    rows = [
        (element, label, at, hours)
        for element, label, hours in drawn[["element", "label", "repair_hours"]].to_numpy(object)
        if _of(grid, element).in_service.iloc[at := grid.find(element, [label])[0]]
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    _check_hours(table, "events.hazard.branch_repair_hours, or bus_repair_hours")
    return table


def read_order(names: Sequence[Any], table: pd.DataFrame) -> list[int]:
    """The table's rows in the user's order, which names a branch once for each lost circuit."""
    order: list[int] = []
    for name in names:
        if not (left := [row for row in _named(name, table, "order") if row not in order]):
            raise InputError(f"order: {name} is listed twice; list each repair once")
        order.append(left[0])
    if missing := _names(table.drop(order)):
        raise InputError(f"order: it leaves out {listing(missing, most=4)}; list every repair")
    return order


def travel_km(table: pd.DataFrame, grid: Grid, places: Places, depot: Any) -> np.ndarray:
    """Great-circle distances between the repairs, with a last row for those from the depot."""
    buses, points = unit_vectors(places.buses), []
    for element, at in table[["element", "position"]].to_numpy():
        if element in ("branch", "circuit"):
            points.append(_middle(unit_vectors(places.routes[at])))
        else:
            bus = at if element == "bus" else grid.buses.index.get_loc(grid.units.bus.iloc[at])
            points.append(buses[bus])
    sites = np.array([*points, buses[grid.find("bus", [depot], "depot")[0]]])
    if np.isnan(sites[-1]).any():
        raise InputError(f"depot: bus {depot} has no place; give it one, or choose another")
    return distance_km(sites[:, None], sites[None, :-1])


def _middle(route: np.ndarray) -> np.ndarray:
    along_km = np.cumsum([0, *distance_km(route[1:], route[:-1])])
    point = np.array([np.interp(along_km[-1] / 2, along_km, axis) for axis in route.T])
    return point / np.linalg.norm(point)


def _table_rows(table: pd.DataFrame, grid: Grid) -> list[tuple[Any, ...]]:
    cells, rows = table.reindex(columns=[column.name for column in _TABLE]), []
    for element in _KEYS:
        cells[element] = without_fillers(cells[element], _of(grid, element).index)
    for row in cells.dropna(how="all").index:
        named = [element for element in _KEYS if pd.notna(cells.at[row, element])]
        if len(named) != 1:
            found = listing(named) or "no element"
            raise row_error(table, row, f"it names {found}; give exactly one of {listing(_KEYS)}")
        where = f"{table.attrs['source']}, row {row}"
        rows.append((named[0], cells.at[row, named[0]], cells.repair_hours[row], where))
    return rows


def _kind(element: str) -> str:
    return "branch" if element == "circuit" else element


def _of(grid: Grid, element: str) -> pd.DataFrame:
    return {"branch": grid.branches, "unit": grid.units, "bus": grid.buses}[_kind(element)]


def _found(grid: Grid, element: str, label: Any, hours: float, where: str) -> tuple[Any, ...]:
    at, table = grid.find(_kind(element), [label], where)[0], _of(grid, element)
    label = table.index[at]
    if not table.in_service.iloc[at]:
        raise InputError(
            f"{where}: {_kind(element)} {label} is already out of service, so no repair brings it "
            "back. Leave it out, or put it in service in the network"
        )
    if element == "unit" and label not in grid.running_units.index:
        raise InputError(f"{where}: unit {label} only draws power; list its bus, or leave it out")
    return element, label, at, hours


def _check_repeats(table: pd.DataFrame, grid: Grid) -> None:
    for (kind, at), rows in table.groupby([table.element.map(_kind), "position"]):
        name = _names(rows)[0]
        if (rows.element == "circuit").all():
            if len(rows) > grid.branches.circuits.iloc[at]:
                raise InputError(f"damage: {name} has no circuit left to lose; list it less often")
        elif len(rows) > 1:
            raise InputError(f"damage: {name} is listed twice; list each {kind} once")


def _check_count(count: int, key: str) -> None:
    with naming(key):
        check_limit(count, LIMIT_REPAIRS, "repairs", "Study one region at a time")


def _check_hours(table: pd.DataFrame, key: str) -> None:
    if len(odd := table[~table.repair_hours.between(LEAST_HOURS, MOST_HOURS)]):
        raise InputError(
            f"{key}: {_names(odd)[0]} takes {odd.repair_hours.iloc[0]:g} hours. Give a time from "
            f"{LEAST_HOURS} to {MOST_HOURS:,} hours"
        )


def _names(table: pd.DataFrame) -> list[str]:
    return [f"{_kind(row.element)} {row.label}" for row in table.itertuples()]


def _named(name: Any, table: pd.DataFrame, key: str) -> list[int]:
    """The rows of the one damaged element that a name means."""

    def plain(label: Any) -> str:
        text = label_key(label)
        return text.lower().replace(" ", "") if ":" in text else text

    kinds, labels = table.element.map(_kind), table.label.map(plain)
    rows = table[labels == plain(name)]
    pattern = rf"(?i)({'|'.join([*ELEMENTS, 'circuit'])})\s+(.+)"
    if not len(rows) and (match := re.fullmatch(pattern, str(name).strip())):
        rows = table[(kinds == _kind(match[1].lower())) & (labels == plain(match[2]))]
    if not len(rows):
        raise InputError(
            f"{key}: {name} is not damaged. Leave it out, or name one of those that are: "
            f"{listing(_names(table), most=4) or 'there are none'}"
        )
    if len(meanings := list(dict.fromkeys(_names(rows)))) > 1:
        raise InputError(f"{key}: {name} may be {' or '.join(meanings)}; write it as one of those")
    return rows.index.tolist()
