"""One state of an unbalanced feeder as OpenDSS commands, and its AC power flow."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from gridreach.grid.feeder.circuit import GROUND
from gridreach.grid.feeder.model import Feeder, Flow, State
from gridreach.grid.opendss_model import Model, label
from gridreach.grid.readers.opendss.elements import SETTINGS, switched
from gridreach.grid.readers.opendss.engine import Engine

# The impedance behind a source that holds an island.
_HOLDER_PU = 1e-6
_DEAD_PU = 0.1


@dataclass(frozen=True)
class UnbalancedFeeder(Feeder):
    """The AC check runs the very commands that a result gives as its script."""

    is_balanced = False

    model: Model

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def solve(self, state: State) -> Flow | None:
        sources = state.sources.copy()
        if not sources.holds_voltage.any():
            return Flow.dead(sources)
        engine, writer = self._running
        engine.run(*writer.commands(state))
        if not engine.solves():
            return None
        circuit, nodes = engine.circuit, self.circuit.nodes
        volts = pd.Series(np.asarray(circuit.AllBusVolts).view(complex), circuit.AllNodeNames)
        volts = (volts.reindex(self.model.nodes.index) / self.model.nodes.base_kv / 1000).to_numpy()
        line_to_line = (volts - volts[nodes.against]) / 3**0.5
        across = np.abs(np.where(nodes.against == GROUND, volts, line_to_line))
        # Two nodes that a tie has put on one phase are both live, and a load between them is not.
        legs = self.circuit.loads[self.circuit.loads.other != GROUND]
        between = np.abs(volts[legs.node] - volts[legs.other])
        across[legs.node[between < _DEAD_PU]] = between[between < _DEAD_PU]
        voltages = nodes[["bus", "phase"]].assign(bus=self.buses.index[nodes.bus])
        voltages["voltage_pu"] = across
        voltages = voltages[(nodes.nominal != 0) & voltages.bus.isin(list(writer.depth))]
        if not np.isfinite(voltages.voltage_pu).all():
            return None
        for row, names in writer.holders.items():
            kva = -sum(self._power_kva(name) for name in names)
            sources.loc[row, ["power_kw", "reactive_kvar"]] = kva.real, kva.imag
        losses_kw = circuit.Losses[0] / 1000
        return Flow(voltages, self._loading(), sources, losses_kw, dict(self._taps()))

    def files(self, states: list[State]) -> dict[str, str]:
        writer = _Writer(self)
        script = [
            "! Compile the feeder's own script, and then redirect to this one.",
            *self.model.preparation,
        ]
        for step, state in enumerate(states, start=1):
            script += ["", f"! Step {step}", *writer.commands(state)]
            script.append("solve" if state.sources.holds_voltage.any() else "! Nothing is live.")
        return {"switching.dss": "\n".join(script) + "\n"}

    @cached_property
    def _running(self) -> tuple[Engine, "_Writer"]:
        return Engine([*self.model.commands, *self.model.preparation]), _Writer(self)

    @cached_property
    def _rated(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The rated terminals, and the place of each among all the currents that OpenDSS lists."""
        terminals = self.circuit.terminals
        is_wired = np.concatenate([np.concatenate(one.nodes) != "" for one in self.model.elements])
        is_rated = np.isfinite(terminals.rating)
        return terminals[is_rated], np.flatnonzero(is_wired)[is_rated]

    def _loading(self) -> pd.Series:
        (rated, places), circuit = self._rated, self._running[0].circuit
        amps = np.abs(np.asarray(circuit.PDElements.AllCurrents).view(complex))[places]
        shares = amps * self.model.nodes.base_kv.to_numpy()[rated.node] / 1000 / rated.rating
        by_branch = shares.groupby(rated.branch).max().reindex(range(len(self.branches)))
        return by_branch.fillna(0.0).set_axis(self.branches.index)

    def _taps(self) -> Iterator[tuple[str, float]]:
        transformers = self._running[0].circuit.Transformers
        for one in self.model.regulators.itertuples():
            transformers.Name, transformers.Wdg = one.transformer.partition(".")[2], one.winding
            yield label(one.transformer), transformers.Tap

    def _power_kva(self, name: str) -> complex:
        circuit = self._running[0].circuit
        circuit.SetActiveElement(name)
        return complex(np.asarray(circuit.ActiveCktElement.Powers).view(complex).sum())


class _Writer:
    """Says what must change from one state to the next.

    `depth` is how far each live bus is from its source, and `holders` names the elements that stand
    for each source that holds a voltage.
    """

    def __init__(self, feeder: UnbalancedFeeder) -> None:
        self._feeder, model = feeder, feeder.model
        self._loads = model.loads[model.loads.kw >= 0]
        self._scales = pd.Series(1.0, self._loads.index)
        # One that was disabled has just been enabled, and so is closed.
        self._closed = model.branches.is_closed | ~model.branches.is_enabled
        self._added: dict[tuple[Any, ...], str] = {}
        self._in_use: set[str] = set()
        self._is_first = True
        self.depth: dict[Any, int] = {}
        self.holders: dict[Any, list[str]] = {}

    def commands(self, state: State) -> list[str]:
        """Up to the solve. Taps and capacitors start afresh, so that no step depends on another."""
        feeder = self._feeder
        is_closed = state.branches.is_closed.to_numpy()
        graph = nx.Graph(feeder.branches[["from_bus", "to_bus"]][is_closed].to_numpy().tolist())
        graph.add_nodes_from(held := list(state.sources.bus[state.sources.holds_voltage]))
        layers = nx.bfs_layers(graph, held)
        self.depth = {bus: depth for depth, layer in enumerate(layers) for bus in layer}
        closed = pd.Series(is_closed, feeder.branches.element)[self._closed.index]
        return [
            *self._switching(closed),
            *self._load_edits(state),
            *self._sources(state),
            *self._controls(is_closed, held),
            *SETTINGS,
        ]

    def _switching(self, closed: pd.Series) -> Iterator[str]:
        """A relay of the user's may hold a branch open, so at first all open ones are named."""
        for name in closed.index[~closed & (self._closed | self._is_first)]:
            yield from switched(name, False)
        for name in closed.index[closed & ~self._closed]:
            yield from switched(name, True)
        if self._is_first:
            yield "set loadmult=1"
        self._closed, self._is_first = closed, False

    def _load_edits(self, state: State) -> Iterator[str]:
        scales = self._loads.bus.map(state.buses.set_index("bus").load_scale).fillna(0.0)
        scales = scales.where(self._loads.bus.isin(list(self.depth)), self._scales)
        for one in self._loads.assign(scale=scales)[scales != self._scales].itertuples():
            kw, kvar = one.scale * one.kw, one.scale * one.kvar
            yield f'edit "{one.Index}" kw={kw:.10g} kvar={kvar:.10g}'
        self._scales = scales

    def _sources(self, state: State) -> Iterator[str]:
        feeder, units = self._feeder, self._feeder.model.units
        used: dict[tuple[Any, ...], str] = {}
        own, nodes = units.bus[units.kind == "vsource"], feeder.circuit.nodes
        fed, self.holders = state.sources.bus[state.sources.is_substation], {}
        for name, bus in own.items():
            yield f'{"enable" if bus in fed.to_numpy() else "disable"} "{name}"'
        for one in state.sources.itertuples():
            bus = feeder.buses.index.get_loc(one.bus)
            if one.is_substation:
                self.holders[one.Index] = list(own.index[own == one.bus])
            elif one.holds_voltage:
                held = nodes.index[(nodes.bus == bus) & (nodes.nominal != 0)]
                keys = [("vsource", one.source, node) for node in held]
                self.holders[one.Index] = [self._name(key) for key in keys]
                used |= {key: self._holder(key[-1], one.voltage_pu) for key in keys}
            elif one.power_kw or one.reactive_kvar:
                legs = feeder.circuit.outlets
                legs = legs[legs.outlet == feeder.circuit.outlet(one.source, bus)]
                kw, kvar = one.power_kw / len(legs), one.reactive_kvar / len(legs)
                power = f"kw={kw:.10g} kvar={kvar:.10g}"
                for node, other in zip(legs.node, legs.other, strict=True):
                    used["generator", one.source, node] = f"{self._follower(node, other)} {power}"
        names = {self._name(key): setting for key, setting in used.items()}
        for name in sorted(self._in_use - set(names)):
            yield f"disable {name}"
        for name, setting in names.items():
            yield f"{'edit' if name in self._in_use else 'new'} {name} {setting} enabled=yes"
        self._in_use |= set(names)

    def _name(self, key: tuple[Any, ...]) -> str:
        return self._added.setdefault(key, f"{key[0]}.gridreach_{len(self._added) + 1}")

    def _holder(self, node: int, pu: float) -> str:
        nodes, nominal = self._feeder.model.nodes, self._feeder.circuit.nodes.nominal[node]
        kv = nodes.base_kv.iloc[node]
        ohms = _HOLDER_PU * kv**2
        return (
            f'phases=1 bus1="{nodes.index[node]}" basekv={kv:.10g} pu={pu:.10g} '
            f"angle={np.angle(nominal, deg=True):.6f} r1=0 x1={ohms:.4g} r0=0 x0={ohms:.4g}"
        )

    def _follower(self, node: int, other: int) -> str:
        nodes, nominal = self._feeder.model.nodes, self._feeder.circuit.nodes.nominal
        is_grounded = other == GROUND
        kv = nodes.base_kv.iloc[node] * (1 if is_grounded else abs(nominal[node] - nominal[other]))
        bus = f"{nodes.index[node]}.{0 if is_grounded else nodes.number.iloc[other]}"
        return f'phases=1 bus1="{bus}" kv={kv:.6g} model=1 vminpu=0.5 vmaxpu=1.5'

    def _controls(self, is_closed: np.ndarray, held: list[Any]) -> Iterator[str]:
        """A regulator that is dead or fed backwards is held at a tap of 1."""
        model, starts = self._feeder.model, dict(self._feeder.model.starts)
        circuit, buses = self._feeder.circuit, model.nodes.bus.to_numpy()
        hops = circuit.hops(is_closed, np.flatnonzero(model.nodes.bus.isin(held)))
        elements = self._feeder.branches.element.to_numpy()[circuit.conductors.branch]
        for one in model.regulators.itertuples():
            ends = model.branches.loc[one.transformer, ["from_bus", "to_bus"]]
            depth = {bus: self.depth.get(bus, np.inf) for bus in ends}
            # Where phases take different routes, only its own tells which side is the nearer.
            for leads in circuit.conductors[elements == one.transformer].itertuples():
                if np.isfinite(hops[leads.node]):
                    depth = {buses[node]: hops[node] for node in (leads.node, leads.other)}
            acts = depth.get(one.regulated_bus, -1) > min(depth.values())
            yield f'{"enable" if acts else "disable"} "{one.Index}"'
            if not acts:
                starts[one.Index] = f'edit "{one.transformer}" wdg={one.winding} tap=1'
        for commands in starts.values():
            yield from commands.split("\n")
