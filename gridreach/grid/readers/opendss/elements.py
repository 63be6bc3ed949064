"""The elements of a circuit, as OpenDSS has them."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.opendss_model import Element, Model
from gridreach.grid.readers.opendss.engine import Engine
from gridreach.grid.readers.opendss.script import Script

# By OpenDSS's number for each unit of length.
_KM = [math.nan, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6]
_UNSUPPORTED = ("isource", "fault", "autotrans")
_CONTROLS = "swtcontrol fuse relay recloser invcontrol expcontrol storagecontroller gendispatcher"
# These undo, in the user's own script, what is left out in reading it.
_AS_READ = [
    *(f"batchedit {kind}..* enabled=no" for kind in _CONTROLS.split()),
    "set year=0 genmult=1 loadmodel=powerflow",
]
SETTINGS = ("set mode=snapshot maxiterations=300 maxcontroliter=200 tolerance=1e-8",)


def read_model(script: Script) -> Model:
    """This changes the script's engine."""
    engine, circuit = script.engine, script.engine.circuit
    for kind in _UNSUPPORTED:
        if found := [one.Name.lower() for one in engine.each(kind) if one.Enabled]:
            raise InputError(f"a feeder cannot hold {listing(found)}. Disable it")
    engine.refuse_shorts()
    opening = list(_held_open(script))
    engine.run(*opening, *SETTINGS, "makebuslist")
    branches = _branches(script)
    own_kv = {bus.Name: bus.kVBase for bus in circuit.Buses if bus.kVBase}
    converges = engine.solves() and bool(np.isfinite(circuit.AllBusVmag).all())
    regulators = _regulators(engine)
    starts = _starts(engine, regulators)
    loads, units = _loads(engine), _units(engine)
    idle = [*units.index[units.kind != "vsource"], *loads.index[loads.kw < 0]]
    preparation = [
        *_AS_READ,
        *(f'enable "{name}"' for name in branches.index[~branches.is_enabled]),
        *(f'disable "{name}"' for name in idle),
    ]
    engine.run(*preparation, "set controlmode=off")
    for one in regulators.itertuples():
        engine.run(f'edit "{one.transformer}" wdg={one.winding} tap=1')
    for name in branches.index[~branches.is_closed]:
        engine.run(*switched(name, False))
    nodes = _nodes(engine, branches, own_kv, script.notes)
    elements = [_element(circuit.ActiveCktElement) for _ in circuit.PDElements]
    return Model(
        script.commands,
        preparation,
        starts,
        converges,
        nodes,
        elements,
        branches,
        regulators,
        loads,
        units,
    )


def switched(name: str, is_closed: bool) -> list[str]:
    """The commands that open or close both ends of a branch."""
    return [f'{"close" if is_closed else "open"} "{name}" {end}' for end in (1, 2)]


def _held_open(script: Script) -> Iterator[str]:
    for name, own in script.switchgear.items():
        target = own.get("switchedobj") or own.get("monitoredobj")
        states = re.findall("[a-z]+", own.get("state", own.get("normal", "")))
        is_open = [state[0] in "ot" for state in states]
        if target and any(is_open) and own.get("enabled", "y")[:1] in "yt":
            if not all(is_open):
                raise InputError(f"{name} is open on only some phases. Open or close them all")
            if '"' in target or script.engine.circuit.SetActiveElement(target) < 0:
                raise InputError(f"{name} opens {target[:80]}, which is not there")
            yield from switched(target, False)


def _bus(connection: str) -> str:
    return connection.partition(".")[0].lower()


def _element(active: Any) -> Element:
    buses = [_bus(connection) for connection in active.BusNames]
    numbers = np.reshape(active.NodeOrder, (active.NumTerminals, -1))
    nodes = [
        [f"{bus}.{one}" if one else "" for one in row]
        for bus, row in zip(buses, numbers, strict=True)
    ]
    admittance = np.asarray(active.Yprim).view(complex).reshape(numbers.size, -1).T
    return Element(active.Name.lower(), nodes, active.NumPhases, admittance)


def _branches(script: Script) -> pd.DataFrame:
    """`amps` is the rating at the first terminal. A disabled line is open; all else is absent."""
    engine, rows = script.engine, {}
    controlled = {
        own.get("switchedobj") for name, own in script.switchgear.items() if name.startswith("swt")
    }
    for kind in ("line", "transformer", "reactor", "capacitor"):
        for one in engine.each(kind):
            name, ends = one.Name.lower(), list(dict.fromkeys(map(_bus, one.BusNames)))
            if len(ends) < 2 or not (one.Enabled or kind == "line"):
                continue
            is_open = (
                [[one.IsOpen(end, wire + 1) for wire in range(one.NumPhases)] for end in (1, 2)]
                if one.IsOpen(1, 0) or one.IsOpen(2, 0)
                else [[False]]
            )
            if 0 < np.any(is_open, axis=0).mean() < 1:
                raise InputError(f"{name} is open on only some phases. Open or close them all")
            is_rated = (kind == "transformer" or name in script.rated) and one.NormalAmps > 0
            rows[name] = row = {
                "from_bus": ends[0],
                "to_bus": ends[1],
                "further_buses": ends[2:],
                "is_enabled": one.Enabled,
                "is_closed": one.Enabled and not np.any(is_open),
                "has_switch": name in controlled,
                "amps": one.NormalAmps if is_rated else math.inf,
            }
            if kind == "line":
                row |= _line(engine, one, name.partition(".")[2], row["has_switch"])
    if not rows:
        raise InputError("the circuit has no lines or transformers")
    return pd.DataFrame.from_dict(rows, orient="index")


def _line(engine: Engine, active: Any, name: str, is_controlled: bool) -> dict[str, Any]:
    lines = engine.circuit.Lines
    lines.Name = name
    units = lines.Units
    if not units and lines.LineCode:
        engine.circuit.LineCodes.Name = lines.LineCode
        units = engine.circuit.LineCodes.Units
        lines.Name = name
    return {
        "has_switch": is_controlled or lines.IsSwitch or name.startswith("sw"),
        "length_km": 0.0 if lines.IsSwitch else lines.Length * _KM[units],
        "underground": active.Properties("linetype").Val.lower().startswith("ug"),
    }


def _regulators(engine: Engine) -> pd.DataFrame:
    circuit, rows = engine.circuit, {}
    is_controlled = circuit.Solution.ControlMode >= 0
    controls = [(one.Name, one.Transformer, one.TapWinding) for one in circuit.RegControls]
    for name, transformer, winding in controls * is_controlled:
        own = circuit.Transformers
        own.Name, own.Wdg = transformer, winding
        if circuit.ActiveCktElement.Enabled:
            bus = _bus(circuit.ActiveCktElement.BusNames[winding - 1])
            taps = own.MinTap, own.MaxTap, own.Tap
            rows[f"regcontrol.{name}"] = f"transformer.{transformer.lower()}", winding, bus, *taps
    columns = ["transformer", "winding", "regulated_bus", "min_tap", "max_tap", "tap"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _starts(engine: Engine, regulators: pd.DataFrame) -> dict[str, str]:
    starts = {
        name: f'edit "{one.transformer}" wdg={one.winding} tap={one.tap:.10g}'
        for name, one in regulators.iterrows()
    }
    for name in [one.Capacitor for one in engine.circuit.CapControls]:
        engine.circuit.Capacitors.Name = name
        states = " ".join(map(str, engine.circuit.Capacitors.States))
        closing = "close" if "1" in states else "open"
        starts[f"capacitor.{name}"] = (
            f'edit "capacitor.{name}" states=[{states}]\n{closing} "capacitor.{name}" 1'
        )
    return {str(name): command for name, command in starts.items()}


def _legs(active: Any, is_delta: bool) -> list[tuple[str, str]]:
    """The pairs of nodes between which a load or a source lies."""
    bus, count = _bus(active.BusNames[0]), active.NumPhases
    nodes = [f"{bus}.{one}" if one else "" for one in active.NodeOrder]
    return [(nodes[leg], nodes[(leg + 1) % len(nodes) if is_delta else -1]) for leg in range(count)]


def _loads(engine: Engine) -> pd.DataFrame:
    active, rows = engine.circuit.ActiveCktElement, {}
    for one in engine.circuit.Loads:
        bus, legs = _bus(active.BusNames[0]), _legs(active, one.IsDelta)
        rows[f"load.{one.Name}"] = bus, one.kW, one.kvar, one.NumCust, legs
    columns = ["bus", "kw", "kvar", "customers", "legs"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _units(engine: Engine) -> pd.DataFrame:
    """Each has the properties of its class that say what it can give."""
    inverter, efficiencies = ["kva", "kvarmax", "kvarmaxabs"], ["%effcharge", "%effdischarge"]
    wanted = {
        "vsource": ["pu"],
        "generator": ["kw"],
        "pvsystem": ["pmpp", "%pmpp", *inverter],
        "storage": ["kwrated", "kwhrated", "kwhstored", "%reserve", *inverter, *efficiencies],
    }
    rows = {}
    for kind, names in wanted.items():
        for one in engine.each(kind):
            if one.Enabled:
                connection = "wye" if kind == "vsource" else one.Properties("conn").Val.lower()
                legs = _legs(one, is_delta=connection in ("delta", "ll"))
                stated = {name: float(one.Properties(name).Val) for name in names}
                row = {"kind": kind, "bus": _bus(one.BusNames[0]), "legs": legs}
                rows[one.Name.lower()] = row | stated
    columns = ["kind", "bus", "legs", *dict.fromkeys(chain(*wanted.values()))]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _nodes(
    engine: Engine, branches: pd.DataFrame, own_kv: dict[str, float], notes: list[str]
) -> pd.DataFrame:
    """This leaves every branch closed. What the switches cut off takes its voltage from that."""
    closing = [command for name in branches.index for command in switched(name, True)]
    phasors = []
    for commands in ((), closing):
        engine.run(*commands, "set loadmult=0")
        engine.solves("_solvedirect")
        volts = np.asarray(engine.circuit.AllBusVolts).view(complex)
        phasors.append(pd.Series(volts, engine.circuit.AllNodeNames))
    phasor = phasors[0].reindex(phasors[1].index)
    phasor = phasor.where(phasor.abs() > phasors[1].abs() / 2, phasors[1]).fillna(0)
    parts = [name.rsplit(".", 1) for name in phasor.index]
    nodes = pd.DataFrame(parts, phasor.index, ["bus", "number"]).astype({"number": int})
    nodes = nodes.assign(base_kv=nodes.bus.map(own_kv), phasor=phasor / 1000)
    if not own_kv:
        notes.append(
            "It sets no voltage bases, so they are taken from its windings and its source."
        )
    if nodes.base_kv.isna().any():
        levels_kv = np.array([*set(own_kv.values())] or _stated_levels_kv(engine))
        found_kv = nodes.phasor.abs().groupby(nodes.bus).transform("max").to_numpy()
        nearest_kv = levels_kv[np.abs(found_kv[:, None] / levels_kv - 1).argmin(axis=1)]
        nodes["base_kv"] = nodes.base_kv.fillna(pd.Series(nearest_kv, nodes.index))
    return nodes


def _stated_levels_kv(engine: Engine) -> list[float]:
    circuit = engine.circuit
    levels_kv = [one.BasekV / (3**0.5 if one.Phases > 1 else 1) for one in circuit.Vsources]
    for one in circuit.Transformers:
        for winding in range(one.NumWindings):
            one.Wdg = winding + 1
            is_between_phases = circuit.ActiveCktElement.NumPhases > 1 or one.IsDelta
            levels_kv.append(one.kV / (3**0.5 if is_between_phases else 1))
    return sorted(set(levels_kv))
