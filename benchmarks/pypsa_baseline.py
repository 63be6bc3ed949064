"""The least-cost siting problem in PyPSA. `siting_vs_pypsa.py` sends it on standard input."""

import json
import logging
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pypsa


def add_grid(network: Any, problem: dict[str, Any], steps: pd.DataFrame) -> None:
    lost = problem["operation"]["lost_load_cost_per_mwh"]
    for bus, load_mw in problem["load_mw"].items():
        network.add("Bus", bus)
        if load_mw:
            network.add("Load", bus, bus=bus, p_set=load_mw * steps.load)
            network.add(
                "Generator",
                f"shed {bus}",
                bus=bus,
                p_nom=load_mw,
                p_max_pu=steps.load,
                marginal_cost=lost,
            )
    for label, branch in problem["branches"].items():
        network.add(
            "Line",
            label,
            bus0=str(branch["from_bus"]),
            bus1=str(branch["to_bus"]),
            x=100 / branch["susceptance_mw_per_radian"],
            s_nom=problem["operation"]["rating_factor"] * branch["rating_mw"],
        )
    # No unit's ramp limit can bind in these steps, so PyPSA is spared them too.
    units = pd.DataFrame.from_dict(problem["units"], orient="index")
    units.loc[units.kind == "pv", "min_mw"] = 0.0
    for unit in units.itertuples():
        network.add(
            "Generator",
            f"unit {unit.Index}",
            bus=str(unit.bus),
            p_nom=unit.max_mw,
            p_min_pu=steps.min_scale * unit.min_mw / unit.max_mw,
            p_max_pu=steps.pv if unit.kind == "pv" else 1.0,
            marginal_cost=unit.cost_per_mwh,
        )
    for bus, min_mw in units.groupby("bus").min_mw.sum().items():
        network.add(
            "Generator",
            f"spill {bus}",
            bus=str(bus),
            sign=-1,
            p_nom=min_mw,
            p_max_pu=steps.min_scale,
            marginal_cost=lost,
        )


def add_candidates(network: Any, problem: dict[str, Any], steps: pd.DataFrame) -> None:
    buses, battery = pd.Index(problem["load_mw"]), problem["battery"]
    per_kw, one_way = 1000 * problem["recovery_factor"], battery["round_trip_efficiency"] ** 0.5
    cells = buses + " cells"

    def each(values: Any) -> np.ndarray:
        return np.tile(np.asarray(values, float)[:, None], len(buses))

    pv_cost = per_kw * problem["pv"]["cost_per_kw"]
    network.add(
        "Generator",
        buses + " pv",
        bus=buses.tolist(),
        p_nom_extendable=True,
        p_max_pu=each(steps.pv),
        capital_cost=pv_cost,
    )
    network.add("Bus", cells)
    network.add(
        "Store",
        cells,
        bus=cells.tolist(),
        e_nom_extendable=True,
        e_cyclic=True,
        e_min_pu=battery["min_soc"],
        e_max_pu=battery["max_soc"],
        capital_cost=per_kw * battery["energy_cost_per_kwh"],
    )
    # Drops whatever a day ends with above the state at which the next one starts.
    network.add(
        "Generator",
        buses + " reset",
        bus=cells.tolist(),
        sign=-1,
        p_nom=1e5,
        p_max_pu=each(steps.hour == 0),
    )
    wear, link = battery["wear_cost_per_mwh"], {"efficiency": one_way, "p_nom_extendable": True}
    power_cost = per_kw * battery["power_cost_per_kw"]
    network.add(
        "Link",
        buses + " in",
        bus0=buses.tolist(),
        bus1=cells.tolist(),
        marginal_cost=wear,
        capital_cost=power_cost,
        **link,
    )
    discharge_cost = one_way * (wear + battery["discharge_cost_per_mwh"])
    network.add(
        "Link",
        buses + " out",
        bus0=cells.tolist(),
        bus1=buses.tolist(),
        marginal_cost=discharge_cost,
        **link,
    )


def solve(problem: dict[str, Any]) -> dict[str, Any]:
    steps, buses = pd.DataFrame(problem["steps"]), pd.Index(problem["load_mw"])
    network = pypsa.Network()
    network.set_snapshots(steps.index)
    network.snapshot_weightings["objective"] = 365 * (steps.probability * steps.step_hours)
    network.snapshot_weightings["stores"] = steps.step_hours
    add_grid(network, problem, steps)
    add_candidates(network, problem, steps)

    def tie_sizes(network: Any, snapshots: Any) -> None:
        model, battery = network.model, problem["battery"]

        def of(variable: str, suffix: str) -> Any:
            return model[variable].sel(name=list(buses + suffix)).assign_coords(name=list(buses))

        power, energy = of("Link-p_nom", " in"), of("Store-e_nom", " cells")
        one_way = battery["round_trip_efficiency"] ** 0.5
        model.add_constraints(one_way * of("Link-p_nom", " out") == power)
        model.add_constraints(battery["min_duration_hours"] * power <= energy)
        before = of("Store-e", " cells").roll(snapshot=1) - of("Generator-p", " reset")
        starts = before.sel(snapshot=list(steps.index[steps.hour == 0]))
        model.add_constraints(starts - problem["start_soc"] * energy == 0)

    outages = [label for label, branch in problem["branches"].items() if not branch["is_bridge"]]
    _, condition = network.optimize.optimize_security_constrained(
        branch_outages=outages,
        extra_functionality=tie_sizes,
        solver_name="highs",
        io_api="direct",
        output_flag=False,
    )
    if condition != "optimal":
        return {"stopped": f"ended with {network.model.solver_model.getModelStatus().name}"}
    return {"cost": float(network.objective)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    given = json.load(sys.stdin)
    start = time.perf_counter()
    found = solve(given)
    spent = time.perf_counter() - start
    print(json.dumps(found | {"seconds": spent, "version": pypsa.__version__}))
