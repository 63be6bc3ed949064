"""DC power flow and its sensitivities, from one sparse factorisation."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from gridreach.errors import InputError, listing

_BLOCK_CELLS = 2_000_000


class DcNetwork:
    """Lossless flows, linear in the injections. Branches and nodes are addressed by position.

    `slack_degrees` holds the angle at some nodes. An island with none is held at its first node.
    """

    def __init__(
        self, branches: pd.DataFrame, islands: np.ndarray, slack_degrees: pd.Series | None = None
    ) -> None:
        self._branches = branches
        self.circuits = branches.circuits.to_numpy()
        susceptance = branches.susceptance_mw_per_radian.where(branches.in_service, 0.0)
        is_unusable = ~np.isfinite(susceptance) | (susceptance == 0)
        if len(unusable := susceptance.index[is_unusable & branches.in_service]):
            raise InputError(
                f"the reactance of branch {listing(unusable)} is zero or missing, so DC flows are "
                "not defined. Give it a small reactance, or join its buses"
            )
        count = len(branches)
        ends = np.concatenate([branches.from_node, branches.to_node]).astype(int)
        self._incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)),
            shape=(count, len(islands)),
        )
        self._flow_per_radian = sparse.csr_array(self._incidence * susceptance.to_numpy()[:, None])
        held_radians = np.full(len(islands), np.nan)
        if slack_degrees is not None:
            held_radians[slack_degrees.index.to_numpy(int)] = np.radians(slack_degrees)
        first_nodes = np.unique(islands, return_index=True)[1]
        held_radians[np.delete(first_nodes, islands[~np.isnan(held_radians)])] = 0.0
        self._free = np.flatnonzero(np.isnan(held_radians))
        laplacian = (self._incidence.T @ self._flow_per_radian)[self._free][:, self._free]
        self._laplacian = laplacian.tocsc()
        # Phase shifters and slack angles drive flows even when nothing is injected.
        held_radians = np.nan_to_num(held_radians)
        driven_mw = self._flow_per_radian @ held_radians
        driven_mw -= (susceptance * np.radians(branches.shift_degrees)).to_numpy()
        idle_radians = self._angles(self._incidence.T @ driven_mw)
        self.idle_flow_mw = driven_mw - self._flow_per_radian @ idle_radians
        self._idle_radians = held_radians - idle_radians

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the factorisation, which cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @cached_property
    def _factors(self) -> Any:
        try:
            return splu(
                self._laplacian, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise InputError(
                "the DC flow equations are singular. Look for reactances that cancel"
            ) from None

    def flows(self, injection_mw: np.ndarray) -> np.ndarray:
        """Flows (branches by cases) for injections (nodes by cases)."""
        return self._flow_per_radian @ self._angles(injection_mw) + self.idle_flow_mw[:, None]

    def angles_degrees(self, injection_mw: np.ndarray) -> np.ndarray:
        """Voltage angles (nodes by cases) for injections (nodes by cases)."""
        return np.degrees(self._angles(injection_mw) + self._idle_radians[:, None])

    def ptdf(self, branches: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The PTDF of some branches and nodes."""
        identity = sparse.eye_array(self._incidence.shape[1], format="csr")
        return self._transfer(self._flow_per_radian[branches], identity[nodes])

    def lodf(self, branches: np.ndarray, contingencies: np.ndarray) -> np.ndarray:
        """The LODF of some branches, when one circuit of each of `contingencies` is lost."""
        factors = self._transfer(self._flow_per_radian[branches], self._incidence[contingencies])
        # The lost circuit's flow leaves its own row; any twin circuits then take a share back.
        own = branches[:, None] == contingencies
        circuits = self.circuits[contingencies]
        own_share = self._own_shares[contingencies]
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = (factors - own) / (circuits - own_share)
        factors[:, self.is_bridge[contingencies]] = np.nan
        factors[:, ~self._branches.in_service.to_numpy()[contingencies]] = 0.0
        return factors

    @cached_property
    def is_bridge(self) -> np.ndarray:
        """Whether losing one circuit of each branch splits its island."""
        rows = self._branches.reset_index(drop=True)
        rows = rows[rows.in_service & (rows.from_node != rows.to_node)]
        ends = [frozenset(pair) for pair in zip(rows.from_node, rows.to_node, strict=True)]
        circuits = rows.circuits.groupby(pd.factorize(pd.Series(ends))[0]).transform("sum")
        weak = {frozenset(pair) for pair in nx.bridges(nx.Graph(list(map(tuple, ends))))}
        bridges = np.zeros(len(self._branches), bool)
        bridges[rows.index] = (circuits == 1) & np.array([pair in weak for pair in ends], bool)
        return bridges

    def blocks(self, positions: np.ndarray) -> Iterator[np.ndarray]:
        """Cut positions into blocks, so that a dense block of columns stays small."""
        size = max(1, _BLOCK_CELLS // max(self._incidence.shape))
        return (positions[start : start + size] for start in range(0, len(positions), size))

    @cached_property
    def _own_shares(self) -> np.ndarray:
        """The share of a transfer between a branch's ends that takes the branch itself."""
        shares = np.zeros(len(self._branches))
        for block in self.blocks(np.arange(len(shares))):
            angles = self._angles(self._incidence[block].T.toarray())
            shares[block] = (self._flow_per_radian[block] * angles.T).sum(axis=1)
        return shares

    def _transfer(self, left: sparse.csr_array, right: sparse.csr_array) -> np.ndarray:
        """`left @ inverse(B) @ right.T`, solving for whichever side is smaller."""
        if left.shape[0] < right.shape[0]:
            return self._transfer(right, left).T
        product = np.empty((left.shape[0], right.shape[0]))
        for block in self.blocks(np.arange(right.shape[0])):
            product[:, block] = left @ self._angles(right[block].T.toarray())
        return product

    def _angles(self, injection_mw: np.ndarray) -> np.ndarray:
        radians = np.zeros(injection_mw.shape)
        radians[self._free] = self._factors.solve(injection_mw[self._free])
        return radians
