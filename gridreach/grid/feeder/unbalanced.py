"""An OpenDSS model as a feeder, conductor by conductor."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridreach.errors import InputError, listing
from gridreach.grid.feeder.circuit import GROUND, NO_BRANCH, Circuit
from gridreach.grid.feeder.model import substation_table
from gridreach.grid.feeder.unbalanced_flow import UnbalancedFeeder
from gridreach.grid.model import Grid, components
from gridreach.grid.opendss_model import Model, label

# With no load, a node of a phase is this close to its base.
_LEAST_PU, _MOST_PU = 0.75, 1.25


def unbalanced_feeder(grid: Grid, model: Model, site: Collection[Any] | None) -> UnbalancedFeeder:
    """See `read_feeder`. A site is the whole feeder, with every branch open but its own."""
    if not model.converges:
        raise InputError(
            f"{grid.name}: OpenDSS's power flow does not converge even before any damage. Check "
            "its loads, impedances and controls"
        )
    branches = _branches(grid, model)
    if site is not None:
        branches["is_closed"] &= branches[["from_bus", "to_bus"]].isin(list(site)).all(axis=1)
    terminals = _terminals(model, branches)
    nodes = _nodes(grid, model, terminals)
    is_spare = _spare_nodes(model, nodes, terminals)
    admittance, shunt_mva = _admittances(model, nodes, terminals)
    loads = model.loads[model.loads.kw >= 0]
    loads = loads.assign(mva=(loads.kw + 1j * loads.kvar) / 1000 / loads.legs.map(len))
    own = pd.concat([model.units[model.units.kind != "vsource"], model.loads[model.loads.kw < 0]])
    outlets = {label(name): len(grid.buses) + number for number, name in enumerate(own.index)}
    nodes.loc[is_spare, "nominal"] = 0
    _refuse_dead_loads(grid.name, model, nodes, loads[loads.mva != 0])
    _refuse_third_windings(grid, model)
    phases = nodes[nodes.nominal != 0]
    whole = pd.DataFrame({"node": phases.index, "other": phases.against, "outlet": phases.bus})
    circuit = Circuit(
        nodes,
        terminals[["node", "branch", "winding", "rating"]].assign(shunt_mva=shunt_mva),
        admittance,
        _legs(model, loads, "mva"),
        pd.concat([whole, _legs(model, own.assign(outlet=outlets.values()), "outlet")]).astype(int),
        outlets,
        _conductors(model, terminals),
    )
    powers = loads.groupby("bus")[["kw", "kvar"]].sum().reindex(grid.buses.index, fill_value=0.0)
    buses = powers.add_prefix("load_").astype(float).assign(shunt_kvar=0.0)
    buses["phases"], branches[["from_phases", "to_phases"]] = _phases(
        model, nodes, terminals, branches, buses.index
    )
    units = grid.units[grid.units.in_service & grid.units.is_infeed]
    if len(odd := [name for name in units.index if not name.startswith("vsource:")]):
        raise InputError(f"{grid.name}: only a Vsource can be a substation, and not {listing(odd)}")
    return UnbalancedFeeder(buses, branches, substation_table(units), {}, circuit, model)


def _refuse_dead_loads(name: str, model: Model, nodes: pd.DataFrame, loads: pd.DataFrame) -> None:
    """They would count as served, and no voltage of theirs would be checked."""
    legs = _legs(model, loads.assign(load=loads.index), "load")
    nominal = np.append(nodes.nominal, 0)
    is_floating = (nodes.against.to_numpy()[legs.node] != GROUND) & (legs.other == GROUND)
    is_floating &= legs.groupby("load").node.transform("size") < 3
    is_dead = np.abs(nominal[legs.node] - nominal[legs.other]) < 0.1
    if len(odd := legs.load[is_dead | is_floating].unique()):
        raise InputError(
            f"{name}: {listing(odd)} has no voltage across it, even with every branch closed. Put "
            "it on phases 1 to 3 that reach its bus, and between phases where nothing is grounded"
        )


def _refuse_third_windings(grid: Grid, model: Model) -> None:
    """One on a bus of its own has no rating here, so nothing may hang on it."""
    own = grid.branches
    is_whole = own.index.isin([label(name) for name in model.branches.index])
    third, rest = own[~is_whole], own[is_whole]
    used = [*rest.from_bus, *rest.to_bus, *grid.units.bus, *grid.load_mw.index[grid.load_mw != 0]]
    if len(odd := third.index[third.to_bus.isin(used)]):
        raise InputError(
            f"{grid.name}: a feeder cannot hold a third winding in use on a bus of its own, as "
            f"{listing(odd)} is. Stand in two-winding transformers for it"
        )


def _branches(grid: Grid, model: Model) -> pd.DataFrame:
    own = grid.branches[["from_bus", "to_bus"]]
    names = {label(name): name for name in model.branches.index}
    element = own.index.to_series().map(names)
    regulators = model.regulators.drop_duplicates("transformer").set_index("transformer")
    branches = own.assign(
        is_closed=grid.branches.in_service,
        has_switch=element.map(model.branches.has_switch).eq(True),
        is_locked=element.map(model.branches.is_locked).eq(True),
        rating_mva=grid.branches.rating_mw,
        limit_share=1.0,
        resistance_pu=1 / grid.branches.susceptance_mw_per_radian,
        charging_mvar=0.0,
        table="opendss",
        element=element,
    ).join(regulators[["regulated_bus", "min_tap", "max_tap"]], on="element")
    ends = np.sort(grid.branches[["from_node", "to_node"]], axis=1)
    pairs = branches.groupby([*ends.T, branches.is_closed]).ngroup()
    return branches.assign(twin=pairs[pairs.duplicated(keep=False)])


def _terminals(model: Model, branches: pd.DataFrame) -> pd.DataFrame:
    """A line's rating holds at both ends, and a transformer's at its first winding."""
    place = {name: number for number, name in enumerate(branches.element)}
    rows = [
        (node, place.get(one.name, NO_BRANCH), one.name, end, wire, one.phases)
        for one in model.elements
        for end, nodes in enumerate(one.nodes)
        for wire, node in enumerate(nodes)
        if node
    ]
    terminals = pd.DataFrame(rows, columns=["node", "branch", "element", "end", "wire", "phases"])
    terminals["is_winding"] = terminals.element.str.startswith("transformer.")
    is_phase = terminals.wire < terminals.phases
    is_regulating = terminals.element.isin(model.regulators.transformer) & (terminals.end < 2)
    windings = terminals.groupby("element").ngroup()
    is_lead = is_phase | (model.nodes.number[terminals.node].to_numpy() <= 3)
    terminals["winding"] = windings.where(is_regulating & is_lead, -1)
    is_secondary = terminals.is_winding & (terminals.end > 0)
    is_rated = is_phase & (terminals.branch != NO_BRANCH) & ~is_secondary
    carried_pu = terminals.element.map(model.branches.carried_pu)
    rating = branches.rating_mva.to_numpy()[terminals.branch] / carried_pu
    nodes = model.nodes.index.get_indexer(terminals.node)
    return terminals.assign(node=nodes, rating=rating.where(is_rated, np.inf))


def _conductors(model: Model, terminals: pd.DataFrame) -> pd.DataFrame:
    """A transformer joins the first lead of each phase's winding to that of its second winding."""
    is_phase = model.nodes.number.to_numpy()[terminals.node] <= 3
    own = terminals[is_phase & (terminals.branch != NO_BRANCH)]
    own = own.assign(wire=own.wire.mask(own.is_winding, own.groupby(["branch", "end"]).cumcount()))
    own = own[~own.is_winding | (own.wire < own.phases)]
    others = own.loc[own.end == 1, ["branch", "wire", "node"]].rename(columns={"node": "other"})
    return own[own.end == 0].merge(others, on=["branch", "wire"])[["branch", "node", "other"]]


def _admittances(
    model: Model, nodes: pd.DataFrame, terminals: pd.DataFrame
) -> tuple[sparse.csr_array, np.ndarray]:
    """What an element draws with no load beyond it is set apart as its shunt."""
    base_kv = model.nodes.base_kv.to_numpy()[terminals.node]
    nominal = nodes.nominal.to_numpy()[terminals.node]
    blocks, shunt, first = [], np.zeros(len(terminals), complex), 0
    is_branch = (terminals.branch != NO_BRANCH).to_numpy()
    for one in model.elements:
        is_wired = np.concatenate(one.nodes) != ""
        own = slice(first, first := first + is_wired.sum())
        block = one.admittance[is_wired][:, is_wired] * np.outer(base_kv[own], base_kv[own])
        held = sum(map(bool, one.nodes[0])) if is_branch[own].any() else len(block)
        is_held = np.arange(len(block)) < held
        volts, rest = np.where(is_held, nominal[own], 0), block[~is_held]
        volts[~is_held] = np.linalg.lstsq(rest[:, ~is_held], -rest @ volts, rcond=1e-13)[0]
        shunt[own] = is_held * (block @ volts) * nominal[own].conj()
        is_bank = one.name.startswith("capacitor.") and not is_branch[own].any()
        blocks.append(0 * block if is_bank else block - np.diag(shunt[own]))
    return sparse.csr_array(sparse.block_diag(blocks)), shunt.conj()


def _zones(terminals: pd.DataFrame, buses: np.ndarray, count: int) -> np.ndarray:
    """A number for each bus, shared by those that are joined with no winding between."""
    own = terminals.assign(bus=buses[terminals.node])[~terminals.is_winding]
    first = own.groupby("element").bus.transform("first")
    return components(count, first, own.bus)


def _nodes(grid: Grid, model: Model, terminals: pd.DataFrame) -> pd.DataFrame:
    """Where no winding or source is grounded, voltages are between phases."""
    own, bus = model.nodes, grid.buses.index.get_indexer(model.nodes.bus)
    zone = _zones(terminals, bus, len(grid.buses))[bus]
    wyes = [
        max(nodes)
        for one in model.elements
        for end, nodes in enumerate(one.nodes)
        if one.name.startswith("transformer.") and _is_grounded(nodes, one.admittance, end)
    ]
    sources = model.units.legs[model.units.kind == "vsource"].map(lambda legs: legs[0][0])
    grounded = own.index.get_indexer([node for node in [*wyes, *sources] if node])
    is_grounded = np.isin(zone, zone[grounded])
    following = own.index.get_indexer(own.bus + "." + (own.number % 3 + 1).astype(str))
    is_between = ~is_grounded & (following != GROUND) & (own.number <= 3)
    against = np.where(is_between, following, GROUND)
    volts = own.phasor.to_numpy() / own.base_kv.to_numpy()
    between = (volts - volts[against]) * np.exp(-1j * np.pi / 6) / 3**0.5
    gauged = np.where(is_between, between, volts)
    is_phase = (own.number <= 3) & (np.abs(gauged) > 0.1) & (is_grounded | is_between)
    level = pd.Series(np.abs(gauged)[is_phase]).groupby(own.bus[is_phase].to_numpy()).max()
    if len(odd := level[~level.between(_LEAST_PU, _MOST_PU)]):
        raise InputError(
            f"{grid.name}: with no load, bus {listing(odd.index)} is at {odd.iloc[0]:.3g} of its "
            "base voltage. Add its level to `Set VoltageBases`, or check its transformer's kV"
        )
    is_phase &= np.abs(gauged) > _LEAST_PU
    letters = np.array(["", "a", "b", "c"])[own.number.clip(upper=3)]
    phase = np.where(is_between, np.char.add(letters, letters[against]), letters)
    nominal = np.where(is_phase, np.exp(1j * np.angle(gauged)), 0)
    return pd.DataFrame({"bus": bus, "phase": phase, "nominal": nominal, "against": against})


def _spare_nodes(model: Model, nodes: pd.DataFrame, terminals: pd.DataFrame) -> np.ndarray:
    """Those that only an open branch reaches, on a bus that does without them."""
    is_open = terminals.element.isin(model.branches.index[~model.branches.is_closed])
    legs = pd.concat([model.loads.legs, model.units.legs]).explode().explode()
    is_used = np.isin(nodes.index, terminals.node[~is_open]) | model.nodes.index.isin(legs)
    return ~is_used & nodes.bus.isin(nodes.bus[is_used]).to_numpy()


def _is_grounded(nodes: list[str], admittance: np.ndarray, end: int) -> bool:
    """A delta winding lists a neutral too, but passes no current through it."""
    own = np.abs(admittance.diagonal()).reshape(-1, len(nodes))[end]
    is_neutral = [not node or int(node.rpartition(".")[2]) > 3 for node in nodes]
    return bool((own[is_neutral] > 1e-3 * own.max()).any())


def _legs(model: Model, table: pd.DataFrame, column: str) -> pd.DataFrame:
    rows = table.explode("legs")
    ends = [model.nodes.index.get_indexer([leg[end] for leg in rows.legs]) for end in (0, 1)]
    node, other = np.where(ends[0] == GROUND, ends[::-1], ends)  # the ground comes second
    return pd.DataFrame({"node": node, "other": other, column: rows[column].to_numpy()})


def _phases(
    model: Model,
    nodes: pd.DataFrame,
    terminals: pd.DataFrame,
    branches: pd.DataFrame,
    buses: pd.Index,
) -> tuple[np.ndarray, np.ndarray]:
    """The phases of each bus and of each end of each branch, as bits.

    Behind a single-phase transformer, all conductors have the phase that it is on, unless another
    on a different phase feeds them too.
    """
    bus = nodes.bus.to_numpy()
    bits = np.where(nodes.nominal != 0, 1 << (model.nodes.number.to_numpy().clip(1, 3) - 1), 0)
    own = terminals.assign(bit=bits[terminals.node], bus=bus[terminals.node])
    is_service = own.is_winding & (own.phases == 1) & branches.twin.isna().to_numpy()[own.branch]
    first = own[is_service & (own.end == 0)].groupby("element").bit.sum()
    behind = own[is_service & (own.end > 0)]
    zone = _zones(terminals, bus, len(buses))
    feeding, fed = np.zeros(len(buses), int), first[behind.element].groupby(zone[behind.bus])
    feeding[zone[behind.bus]] = fed.transform("first") * (fed.transform("nunique") == 1)
    feeding[zone[own.bus[own.is_winding & ~is_service]]] = 0
    bits = np.where(feeding[zone[bus]] > 0, feeding[zone[bus]], bits)
    by_bus, by_end = np.zeros(len(buses), int), np.zeros((len(branches), 2), int)
    np.bitwise_or.at(by_bus, bus, bits)
    ends = own[own.branch != NO_BRANCH]
    # A conductor that has no phase at one end brings none to the other.
    carries = (ends.bit > 0).groupby([ends.element, ends.wire]).transform("all") | ends.is_winding
    np.bitwise_or.at(by_end, (ends.branch, ends.end.clip(upper=1)), bits[ends.node] * carries)
    return by_bus, by_end
