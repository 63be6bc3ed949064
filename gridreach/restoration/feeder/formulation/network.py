"""The feeder at one step, as columns and rows of the model, in MW and squared voltages.

Each block is live by at most one of its paths, and each path has its own share of the block's loads
and sources. This is the convex hull of the choice of path. Flows and voltages follow from the
shares, and so need no columns and no big-M constants.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridreach.restoration.feeder.formulation.flows import Equations, Flows, scaled
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import NONE, LinearModel, Term, matrix_of

Rows = tuple[sparse.csr_array, np.ndarray, np.ndarray]
Placed = list[tuple[np.ndarray, Term]]
_NOISE = 1e-8


@dataclass(frozen=True)
class Margins:
    """What the AC check found the linear flows of a step to leave out.

    `squares` are what they overstate by node, and `ratings` the share of each branch's that they
    may use. After failures, a low voltage keeps `least_squares` in hand, and a flow stays below
    `most_ratings`. `lost_mva` is what the source in each block must give besides. The control of
    each boost keeps its squared voltage within `controlled`, and so below `most_controlled`. Limits
    keep a share `spare`, which grows with the `failures`. `equations` have a balanced feeder's
    losses, near the last check.
    """

    squares: np.ndarray
    ratings: np.ndarray
    lost_mva: np.ndarray
    least_squares: Any = -math.inf
    most_ratings: Any = math.inf
    most_controlled: Any = math.inf
    controlled: tuple[Any, Any] = (0.0, math.inf)
    spare: float = 0.0
    failures: int = 0
    equations: Equations | None = None

    @classmethod
    def none(cls, problem: Problem) -> "Margins":
        """The margins before any AC check."""
        nodes, buses = len(problem.feeder.circuit.nodes), len(problem.feeder.buses)
        return cls(np.zeros(nodes), np.ones(len(problem.branches)), np.zeros(buses, complex))


class Network:
    """`live` is the column of each path, and `totals` are those that the paths share out, or NONE.

    These are `on` and `cold` by bus, and `power` and `reactive` by outlet. Without `margins`, no
    voltage or rating is limited. One that `has_losses` takes them by tangents, and not from
    margins.
    """

    def __init__(
        self,
        model: LinearModel,
        problem: Problem,
        step: int,
        flows: Flows,
        live: np.ndarray,
        totals: dict[str, np.ndarray],
        margins: Margins | None,
        has_losses: bool,
    ) -> None:
        self._model, self.problem, self.step = model, problem, step
        self.flows, self.live, self.limits = flows, live, problem.limits[step]
        self.is_limited, self.margins = margins is not None, margins or Margins.none(problem)
        self.has_losses, self.paths = has_losses and self.is_limited, flows.paths.table
        self.equations = self.margins.equations or flows.lossless
        shunt_mva = flows.terminals.shunt_mva.to_numpy()
        shunted = np.flatnonzero(shunt_mva)
        shunts = flows.drawing(flows.terminal_point[shunted], shunt_mva[shunted])
        self._causes = [
            (flows.live.T, live[flows.paths.roots.index]),
            (shunts, live[flows.terminal_path[shunted]]),
        ]
        self._add_loads(totals["on"], totals["cold"])
        self._add_sources(totals["power"], totals["reactive"])
        most_boost = int(self.is_limited)
        self.boosts = self._columns("boost", len(flows.boost_path), -most_boost, most_boost)
        self._causes.append((flows.boosts.T, self.boosts))
        roots = np.arange(len(flows.roots))
        trees = flows.live.shape[0]
        by_tree = matrix_of([(flows.tree[flows.roots], (1, roots))], (trees, len(roots)))
        lost_mva = self.margins.lost_mva[flows.paths.roots.block]
        self.given_mva = by_tree @ flows.fed_mva + scaled(lost_mva, flows.live)

    def flow_rows(self) -> list[Rows]:
        """The rows that need the flows. Ask once the model has all its columns."""
        width = len(self._model.lower)
        self.causes = sum(
            matrix @ matrix_of([(np.arange(len(columns)), (1, columns))], (len(columns), width))
            for matrix, columns in self._causes
        )
        return [*self._source_rows(), *self._regulator_rows()]

    def written(
        self,
        readings: Any,
        lower: Any,
        upper: Any,
        terms: Placed | None = None,
        equations: Equations | None = None,
    ) -> Rows:
        """Rows that bound readings of the state, plus any terms."""
        matrix = (equations or self.equations).weights(readings) @ self.causes
        matrix = sparse.csr_array(matrix + matrix_of(terms or [], matrix.shape))
        matrix.data[np.abs(matrix.data) < _NOISE] = 0.0
        matrix.eliminate_zeros()
        count = matrix.shape[0]
        return matrix, np.broadcast_to(lower, count) * 1.0, np.broadcast_to(upper, count) * 1.0

    def squares(self, points: np.ndarray) -> sparse.csr_array:
        """The readings of squared voltages, less their margins."""
        flows = self.flows
        margins = scaled(self.margins.squares[flows.node[points]], flows.live[flows.tree[points]])
        return flows.squares[points] - margins

    def supply_limits_mw(self) -> np.ndarray:
        """The least and the most that each tree takes from a substation."""
        roots, feeder = self.flows.paths.roots, self.problem.feeder
        limits_kw = feeder.substations[["min_kw", "max_kw"]].reindex(feeder.buses.index[roots.bus])
        return np.where(roots.is_substation, limits_kw.to_numpy(float).T / 1000, 0.0)

    def _source_rows(self) -> list[Rows]:
        """Losses that are not yet known can only ask more of a source, so it may give more."""
        least_mw, most_mw = self.supply_limits_mw()
        is_island = ~self.flows.paths.roots.is_substation.to_numpy()
        if self.has_losses:
            least_mw = np.where(is_island, -math.inf, least_mw)
        least_mvar = -math.inf if self.has_losses else 0.0
        return [
            self.written(self.given_mva.real, least_mw, most_mw),
            self.written(self.given_mva[np.flatnonzero(is_island)].imag, least_mvar, 0.0),
        ]

    def _regulator_rows(self) -> list[Rows]:
        """A ratio is free within its taps, and within what its control was seen to do."""
        flows, (inputs, outputs), rows = self.flows, self.flows.boost_ends, []
        if not (self.is_limited and len(inputs)):
            return []
        ranges = self.problem.tap_ranges[flows.boost_branch].T
        for sign, taps, side in zip((-1, 1), ranges, self.margins.controlled, strict=True):
            squares = np.broadcast_to(side, len(taps))
            held = np.flatnonzero((squares > 0) & np.isfinite(squares))
            target = scaled(squares[held], flows.live[flows.tree[outputs[held]]])
            tap_limit = scaled(taps**2 - 1, self.squares(inputs))
            excess = sparse.vstack([flows.boosts - tap_limit, self.squares(outputs[held]) - target])
            rows.append(self.written(sign * excess, -math.inf, 0.0))
        return rows

    def _add_loads(self, on: np.ndarray, cold: np.ndarray) -> None:
        flows, problem, buses = self.flows, self.problem, np.arange(len(on))
        path, bus, served = self._shares("on", on, buses)
        loads = flows.circuit.loads
        at = flows.circuit.nodes.bus.to_numpy()[loads.node]
        share, leg = pairs(bus, at)
        legs = loads.iloc[leg]
        points, others = (flows.point(path[share], legs[end]) for end in ("node", "other"))
        mva = loads.mva.to_numpy()[leg] * problem.scales[self.step, at[leg]]
        self._causes.append((drawn := flows.drawing(points, mva, others), served[share]))
        if (cold != NONE).any():
            extra = self._shares("cold", cold, buses)[2]
            self._rows("cold if on", len(extra), (1, extra), (-1, served), upper=0.0)
            self._causes.append(((problem.cold_factor - 1) * drawn, extra[share]))

    def _add_sources(self, power: np.ndarray, reactive: np.ndarray) -> None:
        """A source gives alike on each of its phases. A holder's root evens that out."""
        flows, circuit = self.flows, self.flows.circuit
        for name, total, unit in (("power", power, 1), ("reactive", reactive, 1j)):
            path, outlet, given = self._shares(name, total, circuit.outlet_buses)
            share, leg = pairs(outlet, circuit.outlets.outlet)
            legs = circuit.outlets.iloc[leg]
            points, others = (flows.point(path[share], legs[end]) for end in ("node", "other"))
            mva = -unit / np.bincount(share)[share].astype(complex)
            self._causes.append((flows.drawing(points, mva, others), given[share]))

    def _shares(
        self, name: str, totals: np.ndarray, buses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each path's share of each total at some buses: the path, which total, and the column."""
        model, present = self._model, np.flatnonzero(totals != NONE)
        path, place = pairs(self.paths.block, self.flows.paths.block[buses[present]])
        own = present[place]
        least, most = model.lower[totals[own]], model.upper[totals[own]]
        shares = self._columns(name, len(own), least, most)
        for word, side, sign in (("least", least, 1), ("most", most, -1)):
            terms = (sign, shares), (-sign * side, self.live[path])
            self._rows(f"{name} {word}", len(own), *terms, lower=0.0, where=side != 0)
        rows = self._rows(f"all {name}", len(present), (-1, totals[present]), lower=0.0, upper=0.0)
        model.add(rows[place], (1, shares))
        return path, own, shares

    def _columns(self, name: str, count: int, lower: Any, upper: Any) -> np.ndarray:
        return self._model.variables(f"{name} at {self.step}", [range(count)], lower, upper)

    def _rows(self, name: str, count: int, *terms: Term, **sides: Any) -> np.ndarray:
        return self._model.constraints(f"{name} at {self.step}", [range(count)], *terms, **sides)


def pairs(left: Any, right: Any) -> tuple[np.ndarray, np.ndarray]:
    """The places in two arrays of every pair of equal keys."""
    left, right = np.asarray(left), np.asarray(right)
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    places = np.arange(len(left)).repeat(last - first)
    starts = np.cumsum(last - first) - (last - first)
    return places, order[first[places] + np.arange(len(places)) - starts[places]]
