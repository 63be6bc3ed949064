"""One state of a feeder as a pandapower net, and its AC power flow against the limits."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd

TOLERANCE = 1e-6


class State(NamedTuple):
    """A feeder at one step.

    `branches` has `table`, `element` and `is_closed`. `buses` has `bus` and `load_scale`, which is
    zero for a load that is off. `sources` has `source`, `bus`, `is_substation`, `holds_voltage`,
    `voltage_pu`, `power_kw` and `reactive_kvar`.
    """

    branches: pd.DataFrame
    buses: pd.DataFrame
    sources: pd.DataFrame


@dataclass(frozen=True)
class Flow:
    """An AC solution. `loading` is over the rating, and `sources` have their true powers."""

    voltage_pu: pd.Series
    loading: pd.Series
    sources: pd.DataFrame
    losses_kw: float

    def faults(self, limits: pd.DataFrame) -> list[str]:
        """The worst breach of each limit, in words. `limits` has `min_pu` and `max_pu` by bus."""
        found, volts = [], self.voltage_pu
        for word, beyond_pu in (("low", limits.min_pu - volts), ("high", volts - limits.max_pu)):
            if beyond_pu.max() > TOLERANCE:
                bus = beyond_pu.idxmax()
                found.append(f"bus {bus} is {word}, at {volts[bus]:.4f} per unit")
        if self.loading.max() > 1 + TOLERANCE:
            found.append(f"branch {self.loading.idxmax()} is loaded to {self.loading.max():.1%}")
        return found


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


def solve_ac(bare_net: Any, state: State, ratings_mva: pd.Series) -> Flow | None:
    """The power flow of a state whose `branches` are indexed by label; None if it diverges."""
    sources = state.sources.copy()
    if not sources.holds_voltage.any():
        return Flow(pd.Series(dtype=float), pd.Series(dtype=float), sources, 0.0)
    net = state_net(bare_net, state)
    try:
        # Compiling would take longer than a feeder does to solve.
        pandapower.runpp(net, numba=False, max_iteration=30, tolerance_mva=1e-8)
    except pandapower.LoadflowNotConverged:
        return None
    held = 1000 * net.res_ext_grid[net.ext_grid.in_service].groupby(net.ext_grid.bus).sum()
    sources.loc[sources.holds_voltage, ["power_kw", "reactive_kvar"]] = held.loc[
        sources.bus[sources.holds_voltage], ["p_mw", "q_mvar"]
    ].to_numpy()
    loading = pd.Series(0.0, state.branches.index)
    for table, rows in state.branches[state.branches.table != "switch"].groupby("table"):
        flows, elements = net[f"res_{table}"].loc[rows.element], net[str(table)].loc[rows.element]
        currents = [
            np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"])
            / elements[f"{end}_bus"].map(net.res_bus.vm_pu)
            # A winding's rated current is at its own rated voltage, which may not be its bus's.
            * (
                elements[f"vn_{end}_kv"] / elements[f"{end}_bus"].map(net.bus.vn_kv)
                if table == "trafo"
                else 1.0
            )
            for end in (("hv", "lv") if table == "trafo" else ("from", "to"))
        ]
        loading[rows.index] = np.nan_to_num(
            np.maximum(*currents) / ratings_mva[rows.index].to_numpy()
        )
    switches = state.branches[state.branches.table == "switch"]
    if len(switches):  # pandapower knows the current only of one with an impedance
        loading[switches.index] = (
            np.nan_to_num(
                net.res_switch.loading_percent[switches.element].to_numpy(float), posinf=0.0
            )
            / 100
        )
    losses_kw = sources.power_kw.sum() - 1000 * net.res_load.p_mw.sum()
    return Flow(net.res_bus.vm_pu.dropna(), loading, sources, losses_kw)
