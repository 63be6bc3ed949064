"""Linear flows in the trees of paths, which have a copy of a block for each path that leads to it.

The circuit's equations are linearised about its voltages with no load. On one conductor that is
LinDistFlow, and on three it is its three-phase form, for any connection of loads and windings. A
copy that is not in use has no load, and so changes nothing. No equation has a constant: a tree's
share of being `live` takes its place.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridreach.grid.feeder.circuit import GROUND, NO_BRANCH
from gridreach.restoration.feeder.formulation.supply_paths import SupplyPaths
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import NONE
from gridreach.solver.modelling.linear import members

# Holds a floating neutral, and is too small to draw any power.
_LEAK_PU = 1e-10
_NOISE = 1e-12
_CELLS_AT_ONCE = 4_000_000


class Equations(NamedTuple):
    """Factorised, with the matrix that reads the power into each terminal from their state."""

    factors: Any
    terminal_mva: sparse.csr_array

    def state(self, causes: np.ndarray) -> np.ndarray:
        """The state that follows from what sets it."""
        return self.factors.solve(causes)

    def weights(self, readings: Any) -> sparse.csr_array:
        """How some real readings of the state follow from what sets it."""
        readings, size = sparse.csr_array(readings), self.factors.shape[0]
        parts, stride = [sparse.csr_array((0, size))], _CELLS_AT_ONCE // (size + 1) + 1
        for first in range(0, readings.shape[0], stride):
            part = self.factors.solve(readings[first : first + stride].T.toarray(), "T").T
            parts.append(sparse.csr_array(np.where(np.abs(part) > _NOISE, part, 0.0)))
        return sparse.vstack(parts, format="csr")


class Flows:
    """A *point* is a node in one path. `roots` are the points at which sources hold the voltage.

    The state is each point's voltage, each root's current, each tree's share, and the *boost* of
    the squared voltage by each regulator that is fed forwards. `squares`, `fed_mva`, `live` and
    `boosts` are matrices that read it. What sets it is `drawing`, and the transposes of the last
    two.
    """

    def __init__(self, problem: Problem, paths: SupplyPaths) -> None:
        circuit, table = problem.feeder.circuit, paths.table
        self.circuit, self.paths, self._width = circuit, paths, len(circuit.nodes)
        self.path, self.node, self.terminal_path, terminal = _copied(problem, paths)
        self.terminals = circuit.terminals.iloc[terminal]
        self.tree = table.tree.to_numpy()[self.path]
        self.bus = circuit.nodes.bus.to_numpy()[self.node]
        own = self.point(self.terminal_path, self.terminals.node)
        before = self.point(table.parent.to_numpy()[self.terminal_path], self.terminals.node)
        self.terminal_point = np.where(own == NONE, before, own)
        nominal = circuit.nodes.nominal.to_numpy()[self.node]
        self.is_phase = nominal != 0
        is_source = (self.path < len(paths.roots)) & (self.bus == table.bus.to_numpy()[self.path])
        self.roots = np.flatnonzero(is_source & self.is_phase)
        self._nominal = nominal[self.roots]
        admittance = _copied_admittance(circuit.admittance, self.terminal_path, terminal)
        self.unloaded = self._unloaded_voltages(admittance)
        self._write(admittance, self._find_boosts(problem))
        self.lossless = Equations(splu(self.matrix), self.series_mva)

    def point(self, path: Any, node: Any) -> np.ndarray:
        """The points of nodes in some paths. It is NONE for the ground or a node not there."""
        keys = np.append(self.path * self._width + self.node, np.iinfo(int).max)
        wanted = np.asarray(path) * self._width + np.asarray(node)
        found = np.searchsorted(keys, wanted)
        return np.where((keys[found] == wanted) & (np.asarray(node) != GROUND), found, NONE)

    def drawing(self, points: np.ndarray, mva: Any, others: np.ndarray | None = None) -> Any:
        """A column for each load of `mva` at a point, or between it and another."""
        legs = self._picking(points) - (0 if others is None else self._picking(others))
        across = legs @ self.unloaded
        current = np.conj(np.divide(mva, across, out=0 * across, where=np.abs(across) > 0.1))
        cells = sparse.coo_array(-legs.T @ sparse.diags_array(current))
        rows = np.append(cells.row, len(self.node) + len(self.roots) + cells.row)
        entries = np.append(cells.data.real, cells.data.imag), (rows, np.tile(cells.col, 2))
        return sparse.csr_array(entries, (self.matrix.shape[0], len(points)))

    def _find_boosts(self, problem: Problem) -> sparse.csr_array:
        """Gives how the boosts raise each terminal's voltage. All leads of a winding rise alike."""
        terminals, bus = self.terminals, self.paths.table.bus.to_numpy()
        regulated = problem.regulated[terminals.branch]
        # One in a mesh lies within a block. If it is fed backwards, the AC check corrects that.
        is_forwards = (regulated == bus[self.terminal_path]) | problem.is_meshed[terminals.branch]
        is_entry = self.bus[self.terminal_point] != regulated
        leads = np.flatnonzero(is_forwards & (terminals.winding != NONE))
        windings = terminals.winding.iloc[leads]
        keys = self.terminal_path[leads] * len(self.circuit.terminals) + windings
        boost, is_input = np.unique(keys, return_inverse=True)[1], is_entry[leads]
        inputs, outputs = (
            leads[side][np.unique(boost[side], return_index=True)[1]]
            for side in (is_input, ~is_input)
        )
        self.boost_path = self.terminal_path[inputs]
        self.boost_branch = terminals.branch.to_numpy()[inputs]
        self.boost_ends = self.terminal_point[inputs], self.terminal_point[outputs]
        voltage = self.unloaded[self.terminal_point[leads[is_input]]]
        entries = 0.5 / voltage.conj(), (leads[is_input], boost[is_input])
        return sparse.csr_array(entries, (len(terminals), len(inputs)))

    def _write(self, admittance: sparse.csr_array, raising: sparse.csr_array) -> None:
        points, trees, unloaded = len(self.node), len(self.paths.roots), self.unloaded
        count, at, roots = points + len(self.roots), self.terminal_point, self._picking(self.roots)
        whole = sparse.eye_array(2 * count + trees + raising.shape[1], format="csr")
        phasors = whole[:count] + 1j * whole[count : 2 * count]
        voltage, fed = phasors[:points], phasors[points:]
        self.live, self.boosts = whole[2 * count : 2 * count + trees], whole[2 * count + trees :]
        against = self.point(self.path, self.circuit.nodes.against.iloc[self.node])
        measuring = sparse.eye_array(points) - self._picking(against)
        measuring = scaled(np.where(against == NONE, 1.0, 3**-0.5), measuring)
        usual = measuring @ unloaded
        self.usual_squares = np.abs(usual) ** 2
        self.squares = scaled(2 * usual.conj(), measuring @ voltage).real
        self.squares -= scaled(self.usual_squares, self.live[self.tree])
        currents = admittance @ (voltage[at] + raising @ self.boosts)
        self.series_mva = scaled(unloaded[at], currents.conj())
        self.fed_mva = scaled(self._nominal, fed.conj())
        held_pu = self.paths.roots.held_pu.to_numpy()[self.tree[self.roots]]
        held = scaled(self._nominal * (1 + held_pu**2) / 2, self.live[self.tree[self.roots]])
        balance = self._picking(at).T @ currents + _LEAK_PU * voltage - roots.T @ fed
        equations = sparse.vstack([balance, roots @ voltage - held])
        self.matrix = sparse.vstack([equations.real, equations.imag, self.live, self.boosts], "csc")

    def _unloaded_voltages(self, admittance: sparse.csr_array) -> np.ndarray:
        voltages, at = np.zeros(len(self.node), complex), self._picking(self.terminal_point)
        voltages[self.roots] = self._nominal
        if len(others := np.setdiff1d(np.arange(len(self.node)), self.roots)):
            nodal = at.T @ admittance @ at + _LEAK_PU * sparse.eye_array(at.shape[1])
            rows = sparse.csr_array(nodal)[others]
            voltages[others] = splu(sparse.csc_array(rows[:, others])).solve(-(rows @ voltages))
        return voltages

    def _picking(self, points: np.ndarray) -> sparse.csr_array:
        rows = np.flatnonzero(points != NONE)
        entries = np.ones(len(rows)), (rows, points[rows])
        return sparse.csr_array(entries, (len(points), len(self.node)))


def scaled(factors: Any, matrix: Any) -> sparse.csr_array:
    """Each row times its factor."""
    matrix = sparse.csr_array(matrix)
    data = matrix.data * np.asarray(factors).repeat(np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def _copied(problem: Problem, paths: SupplyPaths) -> tuple[np.ndarray, ...]:
    """The path and node of each point, and the path and number of each copied terminal."""
    circuit = problem.feeder.circuit
    branch, node_block = circuit.terminals.branch.to_numpy(), paths.block[circuit.nodes.bus]
    is_inside = (branch == NO_BRANCH) | paths.solid[branch]
    nodes = members(node_block, paths.block.max() + 1)
    inside = members(np.where(is_inside, node_block[circuit.terminals.node], NONE), len(nodes))
    by_branch = members(branch, len(paths.solid))
    entries = [np.concatenate([by_branch[one] for one in link]) for link in paths.links]
    entries.append(np.zeros(0, int))
    points = [nodes[block] for block in paths.table.block]
    terminals = [
        np.sort(np.append(inside[block], entries[link]))
        for block, link in zip(paths.table.block, paths.table.link, strict=True)
    ]
    return *_flattened(points), *_flattened(terminals)


def _flattened(parts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    owners = np.arange(len(parts)).repeat([len(one) for one in parts])
    return owners, np.concatenate([np.zeros(0, int), *parts])


def _copied_admittance(
    admittance: sparse.csr_array, path: np.ndarray, terminal: np.ndarray
) -> sparse.csr_array:
    rows, width = admittance[terminal].tocoo(), admittance.shape[0]
    columns = np.searchsorted(path * width + terminal, path[rows.row] * width + rows.col)
    return sparse.csr_array((rows.data, (rows.row, columns)), (len(path),) * 2)
