"""Separation of voltage limits and ratings. Few ever bind, so they are lazy constraints."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridreach.restoration.feeder.formulation.flows import Equations, scaled
from gridreach.restoration.feeder.formulation.losses import with_losses
from gridreach.restoration.feeder.formulation.network import Network, Rows

# How far a limit may be passed, in squared voltage or as a share. Tangents only ever come close.
_TOLERANCE, _TANGENT_TOLERANCE = 1e-6, 1e-4
# Cut selection: of the most violated rows, one is left out if nearly parallel to one taken.
_LOOKED_AT, _MOST_AT_ONCE, _ALIKE = 120, 15, 0.98
# The range of squared voltage that a `spare` share is taken from.
_SPAN = 0.2


class _Limits(NamedTuple):
    """Each reading, plus `weights` times the share of its path, is at most 0."""

    readings: Any
    weights: np.ndarray
    paths: np.ndarray

    def excess(self, state: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return self.readings @ state + self.weights * shares[self.paths]


def broken_limits(network: Network, values: np.ndarray, is_cautious: bool) -> list[Rows]:
    """Rows that the solution breaks. One that `is_cautious` has some that a true flow might too."""
    if not (network.is_limited and len(network.live)):
        return []
    causes, shares, plain = network.causes @ values, values[network.live], network.equations
    limits = (network.limits.voltage**2).to_numpy()[network.flows.bus].T
    idle, state = _idle_squares(network, *limits), plain.state(causes)
    low, high, ratings = *_voltages(network, limits, idle), _ratings(network, plain, state, idle[0])
    found = [(one, plain, one.excess(state, shares)) for one in (low, high, ratings)]
    if network.has_losses:
        # A tangent understates losses, and so overstates a high voltage or a flow against them.
        tangent = with_losses(network.problem, network.flows, causes, shares)
        state, is_with = tangent.state(causes), _runs_with_losses(network, tangent, causes)
        lossy, supplies = _ratings(network, tangent, state, idle[0]), _supplies(network)
        true = lossy.excess(state, shares)
        against = (ratings, plain, np.where(is_with, -1.0, np.minimum(found[2][2], true)))
        found = [
            *((one, tangent, one.excess(state, shares)) for one in (low, supplies)),
            (lossy, tangent, np.where(is_with, true, -1.0)),
            *[found[1], against] * is_cautious,
        ]
    return [rows for one, own, excess in found if (rows := _worst(network, own, one, excess))]


def _runs_with_losses(network: Network, equations: Equations, causes: np.ndarray) -> np.ndarray:
    """Whether the flow at each rated terminal is one that any loss beyond it would add to."""
    flows = network.flows
    rated = np.flatnonzero(np.isfinite(flows.terminals.rating))
    true, plain = (
        own.terminal_mva[rated] @ own.state(causes) for own in (equations, flows.lossless)
    )
    return ((true - plain) * true.conj()).real > _TOLERANCE**2


def _idle_squares(network: Network, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """A path that is not in use has the voltage of one that is, times the ratios between them."""
    usual, is_phase = network.flows.usual_squares, network.flows.is_phase
    ratios = np.array([least, most])[:, is_phase] / usual[is_phase]
    return np.outer([ratios[0].min(), ratios[1].max()], usual)


def _voltages(network: Network, limits: np.ndarray, idle: np.ndarray) -> list[_Limits]:
    flows, margins = network.flows, network.margins
    points = np.setdiff1d(np.flatnonzero(flows.is_phase), flows.roots)
    squares, live = network.squares(points), flows.live[flows.tree[points]]
    held_back = (margins.least_squares - margins.squares).clip(0)[flows.node[points]]
    sides = (-1, squares - scaled(held_back, live)), (1, squares)
    spare, paths = _SPAN * margins.spare, flows.path[points]
    return [
        _Limits(sign * (own - scaled(loose, live)), sign * (loose - limit) + spare, paths)
        for (sign, own), limit, loose in zip(sides, limits[:, points], idle[:, points], strict=True)
    ]


def _ratings(
    network: Network, equations: Equations, state: np.ndarray, least: np.ndarray
) -> _Limits:
    """A flow, along where it now points, is at most its rating times a tangent to the voltage."""
    flows, margins = network.flows, network.margins
    rated = np.flatnonzero(np.isfinite(flows.terminals.rating))
    terminals, at = flows.terminals.iloc[rated], flows.terminal_point[rated]
    # A tolerated overload stands at its limit, so any spare would shed it.
    most = network.limits.loading.to_numpy()
    shares = margins.ratings * np.where(most > 1, most, 1 - margins.spare)
    rating = (terminals.rating * shares[terminals.branch]).to_numpy()
    mva = equations.terminal_mva[rated]
    squares, live = network.squares(at), flows.live[flows.tree[at]]
    pu = np.sqrt(np.maximum(squares @ state / np.maximum(live @ state, 1e-6), least[at]).clip(0.1))
    along = scaled(np.exp(-1j * np.angle(mva @ state)) / rating, mva).real
    lowest = (least[at] / pu + pu) / 2
    readings = along - scaled(0.5 / pu, squares) + scaled(lowest - pu / 2, live)
    return _Limits(readings, -lowest, flows.terminal_path[rated])


def _supplies(network: Network) -> _Limits:
    most_mw, roots = network.supply_limits_mw()[1], network.flows.paths.roots
    limited, scale = np.flatnonzero(np.isfinite(most_mw)), 10 / network.problem.peak_mva
    readings = scale * network.given_mva[limited].real
    return _Limits(readings, -scale * most_mw[limited], roots.index[limited].to_numpy())


def _worst(
    network: Network, equations: Equations, limits: _Limits, excess: np.ndarray
) -> Rows | None:
    broken = np.flatnonzero(excess > (_TANGENT_TOLERANCE if network.has_losses else _TOLERANCE))
    if not len(broken):
        return None
    broken = broken[np.argsort(-excess[broken], kind="stable")]
    broken = broken[:: len(broken) // _LOOKED_AT + 1]
    terms = [(np.arange(len(broken)), (limits.weights[broken], network.live[limits.paths[broken]]))]
    readings = limits.readings[broken]
    matrix, lower, upper = network.written(readings, -math.inf, 0.0, terms, equations)
    # Their shares of being live are large, and much the same in all.
    loads = sparse.csr_array(matrix[:, np.setdiff1d(matrix.indices, network.live)])
    products = (loads @ loads.T).toarray()
    sizes, taken = np.sqrt(products.diagonal()), list[int]()
    for row in range(len(broken)):
        is_unlike = products[row, taken] < _ALIKE * sizes[row] * sizes[taken]
        if len(taken) < _MOST_AT_ONCE and is_unlike.all():
            taken.append(row)
    return matrix[taken], lower[taken], upper[taken]
