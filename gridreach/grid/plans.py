"""A plan: the batteries and PV to build at each bus."""

from typing import Any

import pandas as pd

from gridreach.equipment import Battery

PLAN_COLUMNS = ["battery_mw", "battery_mwh", "pv_mw"]


def add_plan(net: Any, plan: pd.DataFrame, battery: Battery) -> Any:
    """Add a plan's rows to a pandapower net as `storage` and `sgen`, idle, and return the net."""
    import pandapower

    for row in plan.itertuples():
        if row.battery_mwh > 0:
            pandapower.create_storage(
                net,
                row.bus,
                p_mw=0.0,
                max_e_mwh=row.battery_mwh,
                min_e_mwh=battery.min_soc * row.battery_mwh,
                soc_percent=100 * battery.start_soc,
                sn_mva=row.battery_mw,
                min_p_mw=-row.battery_mw,
                max_p_mw=row.battery_mw,
                controllable=False,
                name=f"planned battery at bus {row.bus}",
                type="battery",
            )
        if row.pv_mw > 0:
            pandapower.create_sgen(
                net,
                row.bus,
                p_mw=0.0,
                sn_mva=row.pv_mw,
                min_p_mw=0.0,
                max_p_mw=row.pv_mw,
                controllable=False,
                name=f"planned PV at bus {row.bus}",
                type="PV",
            )
    return net
