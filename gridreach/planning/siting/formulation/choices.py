"""The yes-or-no decisions: whether to build at a site, and whether a battery charges."""

from typing import Any

import numpy as np

from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import Expression, Relation
from gridreach.technologies.catalogue import PLAN_COLUMNS, TECHNOLOGIES
from gridreach.technologies.grid_model import GridModel

# Each choice at a site, and the sizes that show whether anything is built under it.
SITE_CHOICES = {"is_site": PLAN_COLUMNS} | {
    f"has_{technology.key}": [technology.sizes[0].column] for technology in TECHNOLOGIES
}


def add_site_choices(model: GridModel, inputs: SitingInputs) -> None:
    """A limit on sites, a cost for each, and least sizes, as big-M constraints. These are ours."""
    keys, sites = inputs.candidates, inputs.sites
    is_site = model.variable("is_site", sites.index, binary=True, where=keys.are_choices)
    for technology in inputs.technologies:
        rating = technology.sizes[0].column
        least_mw = getattr(keys, f"min_{rating}")
        has_any = model.variable(
            f"has_{technology.key}", sites.index, binary=True, where=least_mw > 0
        )
        for column, _, useful_peaks in technology.sizes if keys.are_choices else ():
            size, is_built = getattr(model, column), has_any if least_mw else is_site
            least = least_mw if column == rating else 0.0
            yearly = inputs.finance.capital_recovery_factor * technology.least_prices()[column]
            most = max(
                useful_peaks * inputs.peak_load_mw + inputs.most_extra_budget / yearly, least
            )
            model.constrain(f"{column}_if_built", size <= sites[column].clip(upper=most) * is_built)
            if least:
                model.constrain(f"{column}_at_least", size >= least * is_built)
                model.constrain(f"{column}_at_a_site", is_built <= is_site)
    if keys.max_sites is not None:
        row = model.constrain("max_sites", is_site.sum() <= min(keys.max_sites, len(sites)))
        model.row_names[int(row)] = "candidates.max_sites"


def add_battery_modes(model: GridModel, inputs: SitingInputs) -> None:
    """No battery charges while it discharges (19.a to 19.d)."""
    is_charging = model.variable("is_charging", *model.charge_mw.axes, binary=True)
    limits = one_way(
        model.charge_mw, model.discharge_mw, is_charging, most_battery_mw(inputs)[:, None]
    )
    for name, relation in zip(("charging_mode", "discharging_mode"), limits, strict=True):
        model.constrain(name, relation)


def one_way(
    charge: Expression, discharge: Expression, is_charging: Expression, most_mw: Any
) -> tuple[Relation, Relation]:
    """The two big-M constraints of a battery's mode."""
    return charge <= most_mw * is_charging, discharge <= most_mw * (1 - is_charging)


def most_battery_mw(inputs: SitingInputs) -> np.ndarray:
    """The big M of each store. No new battery moves more than the whole system can."""
    limits_mw = np.abs(inputs.fleet[["min_mw", "max_mw"]].to_numpy(float))
    system_mw = (
        inputs.peak_load_mw
        + limits_mw[np.isfinite(limits_mw)].sum()
        + inputs.buses.fixed_mw.abs().sum()
    )
    stores = inputs.stores
    return np.where(stores.is_own, np.maximum(stores.discharge_mw, stores.charge_mw), system_mw)
