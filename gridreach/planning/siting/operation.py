"""How the grid runs in a solution: its dispatch, and every last resort that it takes."""

from typing import Any

import numpy as np
import pandas as pd

from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.model import INJECTIONS

SHORTFALL_COLUMNS = ["day", "hour", "kind", "bus", "amount_mw", "yearly_mwh"]
_NOTICEABLE_MW = 1e-5


def dispatch_table(model: Any, inputs: SitingInputs) -> pd.DataFrame:
    """System totals for each step. `stored_mwh` is at the step's end."""
    table = inputs.steps[["day", "hour"]].assign(
        load_mw=inputs.load_mw.sum(axis=1), fixed_mw=inputs.buses.fixed_mw.sum()
    )
    for name in [*INJECTIONS, "usable_mwh"]:
        totals = np.zeros(len(table))
        for (_, step), variable in model.component(name).items():
            totals[step] += variable.value
        table[name] = totals
    energy_mwh = sum(variable.value for variable in model.battery_mwh.values())
    energy_mwh += inputs.stores.energy_mwh.sum()
    table["stored_mwh"] = table.pop("usable_mwh") + inputs.battery.min_soc * energy_mwh
    return table.rename(columns={"output_mw": "unit_output_mw"})


def shortfall_table(model: Any, inputs: SitingInputs) -> pd.DataFrame:
    """Each last resort, with its place and hour. Reserve is placed at its island's largest load."""
    found = [
        (step, kind, bus, variable.value)
        for kind, variables in (("load shed", model.shed_mw), ("output spilled", model.spill_mw))
        for (bus, step), variable in variables.items()
        if variable.value > _NOTICEABLE_MW
    ]
    largest = inputs.grid.load_mw.groupby(inputs.buses.island).idxmax()
    found += [
        (step, f"{direction} reserve short", largest[island], variable.value)
        for (direction, island, step), variable in model.reserve_short_mw.items()
        if variable.value > _NOTICEABLE_MW
    ]
    lowered_mw = inputs.fleet.min_mw.to_numpy() - inputs.min_output_mw()
    by_bus = pd.DataFrame(lowered_mw.T).groupby(inputs.fleet.bus.to_numpy(), sort=False).sum()
    found += [
        (step, "minimum output lowered", by_bus.index[row], by_bus.iat[row, step])
        for row, step in np.argwhere(by_bus.to_numpy() > 0)
    ]
    days, hours = inputs.steps.day.tolist(), inputs.steps.hour.tolist()
    rows = [
        (days[step], hours[step], kind, bus, amount_mw, amount_mw * inputs.year_hours[step])
        for step, kind, bus, amount_mw in sorted(found, key=lambda row: row[0])
        if amount_mw > _NOTICEABLE_MW
    ]
    return pd.DataFrame(rows, columns=SHORTFALL_COLUMNS)
