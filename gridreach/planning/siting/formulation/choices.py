"""Whether to build at a bus at all: a limit on sites, a cost for each, and least sizes."""

import numpy as np

from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import NONE, LinearModel

# Of the peak load, the most that ordinary days could want at one bus: MW, MWh and MW.
_USEFUL_PEAKS = {"battery_mw": 2, "battery_mwh": 48, "pv_mw": 10}
# Each kind of choice, and the sizes that show whether anything is built under it.
_SIZES = {"is_site": list(_USEFUL_PEAKS), "has_battery": ["battery_mw"], "has_pv": ["pv_mw"]}


def add_choices(model: LinearModel, inputs: SitingInputs) -> None:
    """The variables are whole only while `Search` needs them to be."""
    keys, sites = inputs.candidates, [inputs.sites.index.tolist()]
    is_site, has_battery, has_pv = (
        model.variables(name, sites, upper=1.0, where=bool(is_asked))
        for name, is_asked in zip(
            _SIZES, (keys.are_choices, keys.min_battery_mw, keys.min_pv_mw), strict=True
        )
    )
    if not keys.are_choices:
        return
    peak_mw, recovery = inputs.load_mw.sum(axis=1).max(), inputs.finance.capital_recovery_factor
    for name, built, least in (
        ("battery_mw", has_battery, keys.min_battery_mw),
        ("battery_mwh", has_battery, 0.0),
        ("pv_mw", has_pv, keys.min_pv_mw),
    ):
        # Power comes with energy, so it is never free.
        yearly = (
            inputs.battery_cost_per_mw if name == "battery_mw" else recovery * inputs.prices[name]
        )
        most = max(_USEFUL_PEAKS[name] * peak_mw + inputs.most_extra_budget / yearly, least)
        size, is_built = (1, model[name]), np.where(built == NONE, is_site, built)
        cap = inputs.sites[name].to_numpy().clip(max=most)
        model.constraints(f"{name}_if_built", sites, size, (-cap, is_built), upper=0)
        if least:
            model.constraints(f"{name}_at_least", sites, size, (-least, is_built), lower=0)
            model.constraints(f"{name}_at_a_site", sites, (1, is_built), (-1, is_site), upper=0)
    if keys.max_sites is not None:
        row = model.constraints(
            "max_sites", [], (1, is_site), upper=min(keys.max_sites, len(is_site))
        )
        model.row_names[int(row)] = "candidates.max_sites"


def choices(model: LinearModel) -> np.ndarray:
    """The column of every yes-or-no decision."""
    columns = np.concatenate([model[name] for name in _SIZES])
    return columns[columns != NONE]


def are_used(model: LinearModel, solution: np.ndarray) -> np.ndarray:
    """For each of `choices`, whether anything is built under it."""
    return np.concatenate(
        [
            np.any([solution[model[size]] > 1e-6 for size in sizes], axis=0)[model[name] != NONE]
            for name, sizes in _SIZES.items()
        ]
    )
