"""The losses of a balanced feeder, by outer approximation of the DistFlow equations.

Half of a branch's loss at each end makes DistFlow exact. The loss is convex in the flows, so no
tangent overstates it. A limit on low voltage or on power that is written with a tangent therefore
holds for every true flow, and keeps the model's bound true.
"""

import numpy as np
from scipy.sparse.linalg import splu

from gridreach.restoration.feeder.formulation.flows import Equations, Flows, scaled
from gridreach.restoration.feeder.problem import Problem

_NEWTON_STEPS = 3
# Below this squared voltage a flow is past collapse, and the tangent is taken short of that.
_LEAST_SQUARE, _LEAST_DROP = 0.6, 0.05


def with_losses(
    problem: Problem, flows: Flows, causes: np.ndarray, shares: np.ndarray
) -> Equations:
    """The equations linearised at the true flows, by Newton's method.

    `shares` say how far each path is in use.
    """
    branch, at = flows.terminals.branch.to_numpy(), flows.terminal_point
    start, end = np.flatnonzero(branch >= 0).reshape(-1, 2).T
    own = problem.branches.iloc[branch[start]]
    halves = (own.resistance_pu + 1j * own.reactance_pu).to_numpy(complex) / 2
    middle = scaled(own.ratio**-2.0 / 2, flows.squares[at[start]]) + flows.squares[at[end]] / 2
    losing = flows.drawing(at[start], halves) + flows.drawing(at[end], halves)
    equations, state = flows.lossless, flows.lossless.state(causes)
    tree_live = flows.live[flows.tree[at]]
    live = np.maximum(tree_live @ state, 1e-6)
    # The model has each shunt at 1 per unit.
    shunts = flows.terminals.shunt_mva.to_numpy() * (shares[flows.terminal_path] / live).clip(0, 1)
    matrix = flows.matrix - flows.drawing(at, shunts) @ (flows.squares[at] - tree_live)
    places = np.zeros(len(branch), int)
    places[start] = places[end] = np.arange(len(start))
    within = _within_limits(problem, flows, state)[flows.tree[at[end]]]
    series_mva = flows.series_mva[end]
    for _ in range(_NEWTON_STEPS):
        squares = np.maximum(middle @ state, _LEAST_SQUARE * live[end])
        slope = within * (series_mva @ state) / squares
        currents = scaled(2 * slope.conj(), series_mva).real - scaled(abs(slope) ** 2, middle)
        lost = scaled(halves[places] * (branch >= 0), currents[places]) if len(start) else 0
        equations = Equations(splu((matrix - losing @ currents).tocsc()), flows.series_mva + lost)
        state = equations.state(causes)
    return equations


def _within_limits(problem: Problem, flows: Flows, state: np.ndarray) -> np.ndarray:
    """The share of each tree's flows that its voltages allow. A tangent past collapse is false."""
    live = np.maximum(flows.live @ state, 1e-6)
    drop, least = np.zeros(len(live)), max(problem.least_pu**2, _LEAST_SQUARE)
    shares = flows.squares @ state / live[flows.tree] / flows.usual_squares
    np.maximum.at(drop, flows.tree, 1 - shares)
    return max(1 - least, _LEAST_DROP) / np.maximum(drop, max(1 - least, _LEAST_DROP))
