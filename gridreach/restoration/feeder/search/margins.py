"""Correcting a step's linear flows by what its AC power flow found."""

from dataclasses import replace

import numpy as np

from gridreach.grid.feeder.model import Flow
from gridreach.restoration.feeder.formulation.losses import with_losses
from gridreach.restoration.feeder.formulation.network import Margins, Network
from gridreach.restoration.feeder.schedule import Step

# The next plan differs a little, and so do its losses. Each failure doubles the spare.
_FIRST_SPARE, _MOST_SPARE, _DIVERGED_SPARE = 5e-4, 0.05, 0.1
# A flow whose squared voltage is further below its limit says little about any within it.
_GROSS = 0.05
_NOTABLE_LOADING = 0.5
_SLIGHT_MVA = 1e-6
# Later margins forgive only this share of a breach, so that the same plan is not tried again.
_FORGIVEN = 0.3


def corrected(network: Network, values: np.ndarray, step: Step, has_failed: bool) -> Margins:
    """The margins with which the model's flows for these `values` are those of the AC check."""
    problem, before, flows, flow = network.problem, network.margins, network.flows, step.flow
    failures, equations = before.failures + has_failed, None
    spare = min(_FIRST_SPARE * 2 ** (failures - 1), _MOST_SPARE) if failures else 0.0
    if problem.feeder.is_balanced:
        equations = with_losses(problem, flows, network.causes @ values, values[network.live])
    if flow is None:
        spare = max(spare, min(2 * before.spare, 0.5), _DIVERGED_SPARE * (equations is None))
        return replace(before, spare=spare, failures=failures, equations=equations)
    true = (flow.voltages.voltage_pu**2).reindex(range(len(before.squares))).to_numpy()
    least_pu = network.limits.voltage.min_pu.to_numpy()[flows.circuit.nodes.bus]
    short = np.fmax.reduce(least_pu**2 - true)
    if equations and short > _GROSS:
        return replace(before, spare=spare, failures=failures, equations=equations)
    taps = np.array([flow.taps[label] for label in problem.branches.index[flows.boost_branch]])
    values, is_live = values.copy(), values[network.live] > 0.5
    values[network.boosts] = np.nan_to_num((taps**2 - 1) * true[flows.node[flows.boost_ends[0]]])
    linear = equations or flows.lossless
    state = linear.state(network.causes @ values)
    squares, points = before.squares.copy(), is_live[flows.path]
    nodes = flows.node[points]
    squares[nodes] = np.nan_to_num((flows.squares @ state)[points] - true[nodes])
    forgiven = _FORGIVEN * short if short > 0 else np.nan
    least = np.fmax(before.least_squares, squares - forgiven)
    lowest, highest = _controlled(network, flow, taps, true[flows.node[flows.boost_ends[1]]])
    ceiling = np.fmax(np.fmin(before.most_controlled, highest + forgiven), lowest)
    loading = flow.loading.reindex(problem.branches.index).to_numpy()
    ratings = _ratings(network, linear.terminal_mva @ state, loading, true)
    used = loading / network.limits.loading.to_numpy()
    most = np.fmin(before.most_ratings, np.where(used > 1, ratings * used**_FORGIVEN, np.nan))
    return Margins(
        squares,
        np.minimum(ratings, most),
        _lost(network, state, step, is_live, spare),
        least,
        most,
        ceiling,
        (lowest, np.minimum(highest, ceiling)),
        spare,
        failures,
        equations,
    )


def halved(margins: Margins) -> Margins:
    """Margins that were measured on a gross overload may leave no room for any plan."""
    measured = "squares", "least_squares", "lost_mva", "spare"
    halves = {name: getattr(margins, name) / 2 for name in measured}
    return replace(margins, equations=None, **halves)


def _controlled(
    network: Network, flow: Flow, taps: np.ndarray, squares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A regulator gives no more than its control has asked, unless it ran out of taps first.

    To turn it down is not the model's to choose either, which matters only if a voltage is high.
    """
    problem, (least, most) = network.problem, network.margins.controlled
    is_spent = taps > problem.tap_ranges[network.flows.boost_branch, 1] - 1e-4
    most_pu = flow.voltages.bus.map(network.limits.voltage.max_pu)
    is_high = (flow.voltages.voltage_pu > most_pu).any()
    most = np.where(is_spent | np.isnan(squares), np.fmax(most, squares), squares)
    return np.minimum(np.where(is_high & ~is_spent & (squares > 0), squares, least), most), most


def _ratings(
    network: Network, mva: np.ndarray, true: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    terminals, before = network.flows.terminals, network.margins.ratings
    loading = np.abs(mva) / squares[terminals.node] ** 0.5 / terminals.rating
    linear = loading.groupby(terminals.branch).max().reindex(range(len(before))).to_numpy()
    is_notable = (true > _NOTABLE_LOADING) & (linear > 0.1)
    return np.divide(linear, true, out=before.copy(), where=is_notable)


def _lost(
    network: Network, state: np.ndarray, step: Step, is_live: np.ndarray, spare: float
) -> np.ndarray:
    """What each island's sources gave beyond the model's, as a load on the one that holds it."""
    assert step.flow is not None
    lost_mva, roots = network.margins.lost_mva.copy(), network.flows.paths.roots
    islands, given_mva = step.state.buses.island, network.given_mva @ state
    true, planned = (
        (one.power_kw + 1j * one.reactive_kvar).groupby(one.bus.map(islands)).sum() / 1000
        for one in (step.flow.sources, step.state.sources)
    )
    for root in roots[is_live[roots.index]].itertuples():
        if (island := islands.iloc[root.bus]) is not None:
            beyond = true[island] - planned[island] - given_mva[root.Index]
            lost = lost_mva[root.block] + beyond + spare * abs(true[island].real)
            # Loads that fall with the voltage make it negative, which a lighter plan would not be.
            lost = complex(max(lost.real, 0.0), lost.imag)
            lost_mva[root.block] = lost if abs(lost) > _SLIGHT_MVA else 0.0
    return lost_mva
