"""Every controller on every design and outage, as tables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridreach.restoration.priority.control import Controller, Rules
from gridreach.restoration.priority.optimal import Foresight
from gridreach.restoration.priority.plant import (
    AWAY,
    BATTERY,
    MOBILE,
    SERVED,
    STORED,
    Outage,
    Plant,
    follow,
    follow_rules,
    resilience,
)
from gridreach.restoration.priority.tuning import tune
from gridreach.solver import SolverOptions
from gridreach.technologies.battery import Cells

BUILT_IN = ("rules", "tuned", "optimal")
MOST_DISPATCH_ROWS = 1440
_WHOLE_SHARE = 1 - 1e-6


def controller_name(controller: str | Controller) -> str:
    """Ours by their names; a user's by its attribute `name`, or else its class."""
    if isinstance(controller, str):
        return controller
    return str(getattr(controller, "name", type(controller).__name__))


@dataclass(frozen=True)
class Trials:
    """What all designs are put through. `weights` are by tier, the most important first."""

    outages: dict[str, Outage]
    weights: dict[str, float]
    cells: Cells
    rules: Rules
    controllers: list[str | Controller]
    solver: SolverOptions

    def run(self, designs: Sequence[tuple[str, Plant, bool]]) -> dict[str, pd.DataFrame]:
        """The tables of some designs, each with its name and whether to keep its dispatch."""
        weights = np.array(list(self.weights.values()))
        rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        foresight = {
            event: Foresight(outage, weights, self.cells.bank(), self.solver)
            for event, outage in self.outages.items()
            if "optimal" in self.controllers
        }
        dispatch, given = [], self.rules.thresholds(len(weights))
        for design, plant, is_detailed in designs:
            thresholds = {"rules": given}
            if "tuned" in self.controllers:
                soc = self.cells.min_soc, self.cells.max_soc
                thresholds["tuned"] = tune(list(self.outages.values()), plant, weights, given, soc)
                later = zip(list(self.weights)[1:], *thresholds["tuned"], strict=True)
                rows["thresholds"] += [
                    {"design": design, "tier": tier, "daylight_soc": daylight, "dark_soc": dark}
                    for tier, daylight, dark in later
                ]
            for event, outage in self.outages.items():
                for controller in self.controllers:
                    if not isinstance(controller, str):
                        trace = follow(outage, plant, controller)
                    elif controller == "optimal":
                        trace = foresight[event].follow(plant)
                    else:
                        trace = follow_rules(outage, plant, thresholds[controller])
                    name = controller_name(controller)
                    keys = {"event": event, "design": design, "controller": name}
                    value, tiers = self._figures(outage, plant, trace, weights)
                    rows["resilience"].append(keys | value)
                    rows["served"] += [keys | tier for tier in tiers]
                    if is_detailed:
                        dispatch.append(pd.DataFrame(keys | self._dispatch(outage, plant, trace)))
        tables = {name: pd.DataFrame(found) for name, found in rows.items() if found}
        values = tables["resilience"]
        bound = values.resilience.where(values.controller == "optimal")
        bound = bound.groupby([values.event, values.design]).transform("max")
        below = (100 * (1 - values.resilience / bound)).mask(bound == 0, 0).round(9) + 0.0
        values.insert(4, "below_optimal_percent", below)
        return tables | {"dispatch": pd.concat(dispatch) if dispatch else pd.DataFrame()}

    def _figures(
        self, outage: Outage, plant: Plant, trace: np.ndarray, weights: np.ndarray
    ) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        kwh, demand_kwh = (outage.step_hours * one.sum(axis=0) for one in (trace, outage.load_kw))
        soc = _soc(plant, trace[:, STORED])
        is_whole = trace[:, SERVED:] >= _WHOLE_SHARE * outage.load_kw
        value = {
            "resilience": resilience(kwh[SERVED:], demand_kwh, weights),
            "first_tier_time_share": is_whole[:, 0].mean(),
            "lowest_soc": soc.min(),
            "final_soc": soc[-1],
            "mobile_kwh": kwh[MOBILE],
        }
        return value, [
            {
                "tier": tier,
                "demand_kwh": demand,
                "served_kwh": served,
                "served_share": served / demand,
                "outage_hours": outage.step_hours * len(trace),
                "whole_hours": outage.step_hours * whole.sum(),
            }
            for tier, demand, served, whole in zip(
                self.weights, demand_kwh, kwh[SERVED:], is_whole.T, strict=True
            )
        ]

    def _dispatch(self, outage: Outage, plant: Plant, trace: np.ndarray) -> dict[str, np.ndarray]:
        """Powers are means over each row, and the state of charge is that at its end."""
        starts = np.arange(0, len(trace), -(-len(trace) // MOST_DISPATCH_ROWS))
        steps, served_kw = np.diff(starts, append=len(trace)), trace[:, SERVED:]
        rest_kw = served_kw.sum(axis=1) - trace[:, BATTERY] - trace[:, MOBILE]
        pv_kw = np.minimum(rest_kw, plant.pv_kw * outage.pv)
        powers_kw = {
            "load_kw": outage.load_kw.sum(axis=1),
            "pv_kw": pv_kw,
            "generator_kw": rest_kw - pv_kw,
            "battery_kw": trace[:, BATTERY],
            "mobile_kw": trace[:, MOBILE],
        } | {f"served_{tier}_kw": kw for tier, kw in zip(self.weights, served_kw.T, strict=True)}
        means_kw = {name: np.add.reduceat(kw, starts) / steps for name, kw in powers_kw.items()}
        return {
            "hour": starts * outage.step_hours,
            "duration_hours": steps * outage.step_hours,
            **{name: mean_kw.round(9) + 0.0 for name, mean_kw in means_kw.items()},
            "soc": _soc(plant, trace[starts + steps - 1, STORED]),
        }


def timetable(outages: dict[str, Outage]) -> pd.DataFrame:
    """When the mobile unit arrives and leaves."""
    rows = []
    for event, outage in outages.items():
        stays = np.unique(outage.visit, return_index=True, return_counts=True)
        rows += [
            (event, visit + 1, first * outage.step_hours, (first + steps) * outage.step_hours)
            for visit, first, steps in zip(*stays, strict=True)
            if visit != AWAY
        ]
    return pd.DataFrame(rows, columns=["event", "visit", "arrives_hour", "leaves_hour"])


def _soc(plant: Plant, stored_kwh: np.ndarray) -> np.ndarray:
    return (plant.battery.floor_kwh + stored_kwh) / (plant.battery_kwh or np.nan)
