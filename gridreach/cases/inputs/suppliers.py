"""From a feeder's own sources, and a case's sources and trucks, to suppliers."""

from collections.abc import Callable, Mapping
from itertools import permutations
from typing import Any

import networkx as nx
import numpy as np

from gridreach.equipment import Bank
from gridreach.errors import InputError, listing
from gridreach.grid.feeder import Feeder
from gridreach.grid.model import Grid
from gridreach.grid.voltage import VoltageLimits
from gridreach.profiles.profile import Profile
from gridreach.restoration.feeder.options import DEPOT, SUBSTATION, FeederSource, Inverter, Truck
from gridreach.restoration.feeder.problem import Supplier, steps_until
from gridreach.tables import Column, label_key, read_table, row_error

REACTIVE_SHARE = 0.6
_TRAVEL = [
    Column("from", "label", True),
    Column("to", "label", True),
    Column("minutes", required=True),
]


def fixed_suppliers(
    grid: Grid,
    feeder: Feeder,
    sources: Mapping[str, FeederSource],
    pv_profile: Profile | None,
    read: Callable[[Profile, str], np.ndarray],
) -> list[Supplier]:
    """`read` gives a profile's value at each step."""
    keys: dict[str, dict[str, Any]] = {}
    for own in feeder.sources.itertuples():
        has_sun = own.kind == "pv" and pv_profile is not None
        is_rated = (
            has_sun
            or own.kind in ("generator", "storage")
            or getattr(sources.get(str(own.Index)), "profile", None)
        )
        keys[str(own.Index)] = {
            "bus": own.bus,
            "power_kw": own.rating_kw if is_rated else own.output_kw,
            "reactive_kvar": own.reactive_kvar or None,
            "usable_energy_kwh": own.usable_kwh if own.kind == "storage" else None,
            "initial_share": own.charged_share if own.usable_kwh else 1.0,
            "profile": pv_profile if has_sun else None,
        }
    for name, given in sources.items():
        keys[name] = keys.get(name, {}) | {
            key: getattr(given, key) for key in given.model_fields_set
        }
    suppliers = []
    for name, values in keys.items():
        source, where = FeederSource(**values), f"sources.{name}"
        if source.bus is None or source.power_kw is None:
            raise InputError(
                f"{where}: give its bus and power_kw, as the network has no such source"
            )
        buses = _live_buses(grid, [source.bus], f"{where}.bus")
        is_own_sun = source.profile is pv_profile and pv_profile is not None
        shares = read(
            source.profile or Profile(constant=1),
            "pv_profile" if is_own_sun else f"{where}.profile",
        )
        if source.power_kw and source.usable_energy_kwh != 0:
            suppliers.append(
                _supplier(
                    name,
                    source,
                    buses,
                    source.power_kw * shares,
                    source.grid_forming,
                    source.usable_energy_kwh,
                    is_free=source.profile is not None,
                )
            )
    return suppliers


def truck_supplier(grid: Grid, name: str, truck: Truck, steps: int, step_hours: float) -> Supplier:
    """A truck, with its trips rounded up to whole steps."""
    buses = _live_buses(grid, truck.buses, f"mobile.{name}.buses")
    places = [DEPOT, *buses]
    minutes = dict.fromkeys(permutations(places, 2), truck.travel_minutes)
    if truck.travel_times is not None:
        table, listed = read_table(truck.travel_times, _TRAVEL, "travel_times"), {}
        for row, start, end, taken in table[["from", "to", "minutes"]].itertuples():
            way = tuple(
                DEPOT
                if label_key(one).lower() == DEPOT
                else grid.buses.index[grid.find("bus", [one], table.attrs["source"])[0]]
                for one in (start, end)
            )
            if way in listed:
                raise row_error(table, row, f"the trip from {start} to {end} is listed twice")
            listed[way] = taken
        minutes = {
            way: listed.get(way, listed.get(way[::-1], usual)) for way, usual in minutes.items()
        }
    trips = {
        way: steps_until(taken / 60, step_hours)
        for way, taken in minutes.items()
        if taken is not None
    }
    roads = nx.DiGraph(list(trips))
    roads.add_node(DEPOT)
    if far := set(buses) - nx.descendants(roads, DEPOT):
        raise InputError(
            f"mobile.{name}.travel_times: no trip leads from the depot to bus "
            f"{listing(sorted(far))}"
        )
    charge_kw = truck.power_kw if truck.depot_charge_kw is None else truck.depot_charge_kw
    power_kw = np.full(steps, truck.power_kw)
    return _supplier(
        name,
        truck,
        buses,
        power_kw,
        True,
        truck.usable_energy_kwh,
        trips=trips,
        depot_charge_kw=charge_kw,
    )


def _supplier(
    name: str,
    inverter: Inverter,
    buses: list[Any],
    power_kw: np.ndarray,
    forms: bool,
    energy_kwh: float | None,
    **others: Any,
) -> Supplier:
    usual_kvar = REACTIVE_SHARE * power_kw.max().item() * forms
    # Energy is given as what can be delivered, so all of the loss falls on charging.
    losses = inverter.round_trip_efficiency, 1.0, 1.0
    battery = None if energy_kwh is None else Bank(power_kw.max().item(), 0.0, energy_kwh, *losses)
    return Supplier(
        name,
        buses,
        power_kw,
        usual_kvar if inverter.reactive_kvar is None else inverter.reactive_kvar,
        inverter.voltage_pu if forms else None,
        battery=battery,
        initial_kwh=inverter.initial_share * (energy_kwh or 0.0),
        **others,
    )


def _live_buses(grid: Grid, labels: list[Any], where: str) -> list[Any]:
    buses = grid.buses.iloc[grid.find("bus", labels, where)]
    if not buses.in_service.all():
        raise InputError(
            f"{where}: bus {listing(buses.index[~buses.in_service])} is out of service"
        )
    return buses.index.unique().tolist()


def check_held_voltages(feeder: Feeder, suppliers: list[Supplier], voltage: VoltageLimits) -> None:
    """Refuse a source that holds a voltage outside the limits, or shares its name."""
    held_pu = {f"{SUBSTATION} {bus}": pu for bus, pu in feeder.substations_pu.items()}
    for one in suppliers:
        if one.name in held_pu:
            raise InputError(f"{one.name!r} names two sources; rename one")
        held_pu[one.name] = one.voltage_pu
    for name, pu in held_pu.items():
        if pu and not voltage.min_pu <= pu <= voltage.max_pu:
            raise InputError(f"voltage: {name} holds {pu:g} per unit, outside the limits")
