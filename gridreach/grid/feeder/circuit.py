"""A feeder conductor by conductor. A balanced one has a single conductor, which carries all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

# In place of a node that is the ground, or of the branch of a terminal that belongs to its bus.
GROUND = NO_BRANCH = -1
# A switch is given this impedance if it has less.
_LEAST_PU = 1e-6


@dataclass(frozen=True)
class Circuit:
    """Buses, branches and nodes are given by position. Power is in per unit of 1 MVA at a node.

    `nodes` have a `bus`, a `phase`, the `nominal` phasor, which is 0 for a neutral, and the node
    that their voltage is measured `against`. `terminals` have a `node`, a `branch`, a `rating` of
    current, and `shunt_mva`, drawn at 1 per unit besides what `admittance` between them draws. A
    regulator's terminals share a `winding` number, as all its phases have one tap; others have -1.
    `loads` take `mva` between a `node` and an `other`. A source gives alike on each row of its
    `outlet` in `outlets`: that of its whole bus, which has the bus's number, or one of
    `own_outlets`. `conductors` say which `node` and `other` each phase of a `branch` joins.
    """

    nodes: pd.DataFrame
    terminals: pd.DataFrame
    admittance: sparse.csr_array
    loads: pd.DataFrame
    outlets: pd.DataFrame
    own_outlets: dict[str, int]
    conductors: pd.DataFrame

    @cached_property
    def outlet_buses(self) -> np.ndarray:
        """The bus of each outlet."""
        buses = np.arange(max([self.nodes.bus.max(), *self.own_outlets.values()]) + 1)
        buses[self.outlets.outlet] = self.nodes.bus.to_numpy()[self.outlets.node]
        return buses

    def hops(self, closed: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """How many conductors of the `closed` branches lie between each node and some others."""
        wires, count = self.conductors[closed[self.conductors.branch]], len(self.nodes)
        links = sparse.csr_matrix((np.ones(len(wires)), (wires.node, wires.other)), (count, count))
        return dijkstra(links, directed=False, indices=sources, unweighted=True, min_only=True)

    def outlet(self, source: str, bus: int) -> int:
        """Where a source gives when it is at a bus."""
        own = self.own_outlets.get(source, bus)
        return own if self.outlet_buses[own] == bus else bus

    def has_every_phase(self, source: str) -> bool:
        """Whether a source is wired to all the phases of its bus."""
        if source not in self.own_outlets:
            return True
        legs = self.outlets[self.outlets.outlet == self.own_outlets[source]]
        whole = self.outlets[self.outlets.outlet == self.outlet_buses[self.own_outlets[source]]]
        return set(whole.node) <= {*legs.node, *legs.other}


def balanced_circuit(buses: pd.DataFrame, branches: pd.DataFrame) -> Circuit:
    """The terminals are each branch's two ends, and then one for the shunts of each bus."""
    count, places = len(branches), np.arange(len(buses))
    impedance = (branches.resistance_pu + 1j * branches.reactance_pu).to_numpy(complex)
    series = 1 / np.where(np.abs(impedance) < _LEAST_PU, _LEAST_PU, impedance)
    sides = np.column_stack([1 / branches.ratio.to_numpy(float), -np.ones(count)])
    blocks = series[:, None, None] * sides[:, :, None] * sides[:, None, :]
    admittance = sparse.csr_array(sparse.block_diag([*blocks, sparse.csr_array((len(buses),) * 2)]))
    charging_mva = -0.5j * branches.charging_mvar.to_numpy(float)[:, None] * sides**2
    ends = buses.index.get_indexer(pd.Index(branches[["from_bus", "to_bus"]].to_numpy().ravel()))
    ratings = branches[["from_rating", "to_rating"]].to_numpy(float)
    terminals = {
        "node": np.append(ends, places),
        "branch": np.append(np.arange(count).repeat(2), np.full(len(buses), NO_BRANCH)),
        "winding": -1,
        "rating": np.append(ratings, np.full(len(buses), np.inf)),
        "shunt_mva": np.append(charging_mva, 1j * buses.shunt_kvar.to_numpy(float) / 1000),
    }
    load_mva = (buses.load_kw + 1j * buses.load_kvar).to_numpy(complex) / 1000
    return Circuit(
        pd.DataFrame({"bus": places, "phase": "", "nominal": 1 + 0j, "against": GROUND}),
        pd.DataFrame(terminals),
        admittance,
        pd.DataFrame({"node": places, "other": GROUND, "mva": load_mva})[load_mva != 0],
        pd.DataFrame({"node": places, "other": GROUND, "outlet": places}),
        {},
        pd.DataFrame({"branch": np.arange(count), "node": ends[::2], "other": ends[1::2]}),
    )
