"""One state of a balanced feeder as a pandapower net, and its AC power flow."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from gridreach.grid.feeder.model import Feeder, Flow, State
from gridreach.grid.readers.pandapower.files import net_to_json


@dataclass(frozen=True)
class BalancedFeeder(Feeder):
    """`net` has every line switch closed."""

    is_balanced = True

    net: Any

    @property
    def is_exact(self) -> bool:
        """A load or a shunt that follows the voltage may ask less than the model thinks."""
        has_shunts = self.net.shunt.in_service.any()
        return not (has_shunts or self.net.load.filter(like="const_").fillna(0).to_numpy().any())

    def solve(self, state: State) -> Flow | None:
        sources = state.sources.copy()
        if not sources.holds_voltage.any():
            return Flow.dead(sources)
        net = state_net(self.net, state)
        try:
            # Compiling would take longer than a feeder does to solve.
            pandapower.runpp(net, numba=False, max_iteration=30, tolerance_mva=1e-8)
        except pandapower.LoadflowNotConverged:
            return None
        held = 1000 * net.res_ext_grid[net.ext_grid.in_service].groupby(net.ext_grid.bus).sum()
        given = held.loc[sources.bus[sources.holds_voltage], ["p_mw", "q_mvar"]]
        sources.loc[sources.holds_voltage, ["power_kw", "reactive_kvar"]] = given.to_numpy()
        buses = self.buses.index
        voltages = {"bus": buses, "phase": "", "voltage_pu": net.res_bus.vm_pu[buses].to_numpy()}
        losses_kw = sources.power_kw.sum() - 1000 * net.res_load.p_mw.sum()
        return Flow(pd.DataFrame(voltages).dropna(), self._loading(net), sources, losses_kw)

    def files(self, states: list[State]) -> dict[str, str]:
        return {"network.json": net_to_json(self.net)}

    def _loading(self, net: Any) -> pd.Series:
        loading = pd.Series(0.0, self.branches.index)
        for table, rows in self.branches.groupby("table"):
            flows = net[f"res_{table}"].loc[rows.element]
            if table == "switch":  # pandapower knows the current only of one with an impedance
                shares = flows.loading_percent.to_numpy(float) / 100
                loading[rows.index] = np.nan_to_num(shares, posinf=0.0)
                continue
            ends = ("hv", "lv") if table == "trafo" else ("from", "to")
            currents = [
                np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]).to_numpy()
                / (rows[f"{side}_bus"].map(net.res_bus.vm_pu) * rows[f"{side}_rating"])
                for side, end in zip(("from", "to"), ends, strict=True)
            ]
            loading[rows.index] = np.nan_to_num(np.maximum(*currents))
        return loading


def state_net(bare_net: Any, state: State) -> Any:
    """A new net in a state. Each source that holds a voltage is an external grid."""
    net = copy.deepcopy(bare_net)
    for table, rows in state.branches.groupby("table"):
        column = "closed" if table == "switch" else "in_service"
        net[table].loc[rows.element, column] = rows.is_closed.to_numpy(bool)
    scale = net.load.bus.map(state.buses.set_index("bus").load_scale).fillna(0.0)
    net.load["in_service"] &= scale > 0
    net.load["scaling"] *= scale.where(scale > 0, 1.0)
    sources = state.sources
    net.ext_grid["in_service"] &= net.ext_grid.bus.isin(sources.bus[sources.is_substation])
    for one in sources[sources.holds_voltage & ~sources.is_substation].itertuples():
        pandapower.create_ext_grid(net, int(one.bus), one.voltage_pu, name=str(one.source))
    if len(followers := sources[~sources.holds_voltage]):
        pandapower.create_sgens(
            net,
            followers.bus.to_numpy(int),
            followers.power_kw.to_numpy() / 1000,
            followers.reactive_kvar.to_numpy() / 1000,
            name=followers.source.astype(str).to_numpy(),
        )
    return net
