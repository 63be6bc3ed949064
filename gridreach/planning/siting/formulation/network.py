"""Nodal injections, DC flows, and their limits before and after each contingency."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from gridreach.grid.analysis.contingencies import INTACT, limit_scale
from gridreach.grid.flows import DcNetwork
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import Expression, Relation
from gridreach.technologies.grid_model import GridModel


class FlowLimits:
    """The data of 19.x. `limits_mw` are the least and the most flow of each branch.

    Branches and steps are positions. A *limit* is a branch, a contingency (or INTACT) and a step.
    """

    def __init__(self, inputs: SitingInputs) -> None:
        grid, operation = inputs.grid, inputs.operation
        self._inputs, self.emergency = inputs, operation.emergency_rating
        # Each island balances, so one reference in each is enough and no slack plays a part.
        self.network = DcNetwork(grid.branches, grid.islands)
        self.is_live = grid.branches.in_service.to_numpy()
        self.limits_mw = operation.rating_factor * grid.flow_limits_mw.T
        self.limits_mw[:, ~self.is_live] = [[-np.inf], [np.inf]]
        self.is_rated = np.isfinite(self.limits_mw).any(axis=0)

    @cached_property
    def contingencies(self) -> np.ndarray:
        """The branches that may lose a circuit without splitting the network."""
        if not self._inputs.operation.n_minus_1:
            return np.zeros(0, int)
        return np.flatnonzero(self.is_live & ~self.network.is_bridge)

    def terms(self, branch: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some limits: the line outage distribution factor, and the least and most flow."""
        is_after = lost != INTACT
        used, at = np.unique([branch, np.where(is_after, lost, branch)], return_inverse=True)
        factor = np.where(is_after, self.network.lodf(used, used)[at[0], at[1]], 0.0)
        scale = limit_scale(self.network, self.emergency, branch, lost)
        return factor, scale * self.limits_mw[:, branch]

    def after_contingency(self, flow_columns: np.ndarray, limits: np.ndarray) -> Relation:
        """The flow plus its share of the lost circuit's stays within the emergency rating."""
        branch, lost, step = limits.T
        labels, (factor, bounds_mw) = self._inputs.grid.branches.index, self.terms(branch, lost)
        axis = pd.MultiIndex.from_arrays([labels[branch], labels[lost], step])
        flow, lost_flow = (
            Expression.of_columns(flow_columns[one, step], (axis,)) for one in (branch, lost)
        )
        return (flow + factor * lost_flow).between(*bounds_mw)


def add_power_balance(model: GridModel, inputs: SitingInputs) -> None:
    """Each bus injects its supply less its load, and every island balances (19.f)."""
    buses = inputs.buses
    net_mw = model.supply_mw + buses.fixed_mw - inputs.bus_load_mw
    injection = model.open("injection_mw", net_mw, where=buses.in_service)
    balance = injection.sum_by(buses.island, inputs.island_axis)
    model.constrain("power_balance", balance == 0, where=balance.has_variables)


def add_flows(model: GridModel, inputs: SitingInputs) -> None:
    """The DC power flow by voltage angles, and the limits of the intact network (19.x)."""
    branches, steps, limits = inputs.grid.branches, inputs.step_axis, FlowLimits(inputs)
    nodes = _node_labels(inputs)
    is_reference = ~pd.Series(inputs.grid.islands, nodes).duplicated()
    most = pd.Series(math.inf, nodes).mask(is_reference, 0.0)
    angle = model.variable("angle_degrees", nodes, steps, lower=-most, upper=most)
    flow = model.variable(
        "flow_mw", branches.index, steps, lower=-math.inf, where=branches.in_service
    )

    starts, ends = (
        pd.Series(nodes[branches[end]], branches.index) for end in ("from_node", "to_node")
    )
    drop = angle.pick(starts, "node") - angle.pick(ends, "node") - branches.shift_degrees
    mw_per_degree = np.radians(branches.susceptance_mw_per_radian.where(branches.in_service, 0.0))
    model.constrain("flow_law", flow == mw_per_degree * drop, where=branches.in_service)

    injected = model.injection_mw.sum_by(
        pd.Series(nodes[inputs.buses.node], inputs.buses.index), nodes
    )
    balance = injected - flow.sum_by(starts, nodes) + flow.sum_by(ends, nodes)
    model.constrain("nodal_balance", balance == 0, where=balance.has_variables)

    within_rating = flow.between(*limits.limits_mw[:, :, None])
    model.constrain("flow_limit", within_rating, where=limits.is_rated[:, None])


def add_contingency_limits(model: GridModel, inputs: SitingInputs) -> None:
    """The limits after the loss of any one circuit (19.x). They need `add_flows`."""
    limits = FlowLimits(inputs)
    every = np.meshgrid(
        np.flatnonzero(limits.is_rated), limits.contingencies, inputs.step_axis, indexing="ij"
    )
    branch, lost, _ = rows = np.reshape(every, (3, -1))
    stands = (branch != lost) | (limits.network.circuits[branch] > 1)
    model.constrain("contingency_limit", limits.after_contingency(model["flow_mw"], rows.T[stands]))


def _node_labels(inputs: SitingInputs) -> pd.Index:
    """A node has the label of its first bus. The star point of a transformer has no bus."""
    first = inputs.buses.node.drop_duplicates()
    labels = dict(zip(first, first.index, strict=True))
    every = [labels.get(node, f"star point {node}") for node in range(inputs.grid.node_count)]
    return pd.Index(every, name="node")
