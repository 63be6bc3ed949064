"""Every design through every outage, with what it costs and earns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridreach.feedback import progress
from gridreach.impact.facility.place import Island
from gridreach.parallel import batches, run_parts
from gridreach.planning.pareto import dominated
from gridreach.planning.priority.economics import OrdinaryYear, StormEconomics, economics_by_storms
from gridreach.restoration.priority.options import Design, Tier
from gridreach.restoration.priority.plant import AWAY
from gridreach.restoration.priority.trials import Trials, controller_name, timetable
from gridreach.technologies.existing import Existing

DETAILED_DESIGNS = 10


def most_resilient(economics: pd.DataFrame) -> str:
    """The design that the answer names: of those that keep the most load on, the least costly."""
    is_best = economics.resilience >= economics.resilience.max() * (1 - 1e-6)
    return economics.design[economics.investment[is_best].idxmin()]


@dataclass(frozen=True)
class Comparison:
    """`tiers` are in order of weight, the highest first."""

    trials: Trials
    tiers: dict[str, Tier]
    designs: dict[str, Design]
    existing: Existing
    economics: StormEconomics
    year: OrdinaryYear

    def run(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """The figures and tables of every design."""
        trials, existing, tiers, year = self.trials, self.existing, self.tiers, self.year
        outages, names = trials.outages, [controller_name(one) for one in trials.controllers]
        designs = [
            (name, design.plant(trials.cells, existing), position < DETAILED_DESIGNS)
            for position, (name, design) in enumerate(self.designs.items())
        ]
        # Each part builds the programs of `optimal` anew, which costs little beside tuning.
        solved_together = min(max(len(designs) // 16, 3), 50)
        size = 1 if "tuned" in names else solved_together if "optimal" in names else 250
        parts = batches(designs, size)
        if all(isinstance(one, str) for one in trials.controllers):
            found = list(run_parts(trials.run, parts, "Trying designs"))
        else:  # a user's controller may hold state or a connection, so it stays here
            found = list(map(trials.run, progress(parts, "Trying designs")))
        tables = {
            name: pd.concat([one[name] for one in found], ignore_index=True) for name in found[0]
        }
        priced = next((name for name in names if name != "optimal"), "optimal")
        served = tables["served"][tables["served"].controller == priced]
        values = tables["resilience"][tables["resilience"].controller == priced]
        by_storms = economics_by_storms(
            self.economics,
            year,
            self.designs,
            trials.cells,
            existing,
            tiers,
            served.pivot_table("served_kwh", "design", "tier") - self._served_before(),
            float(np.mean([len(one.pv) * one.step_hours for one in outages.values()])),
        )
        economics = by_storms[by_storms.storms == self.economics.storms].reset_index(drop=True)
        resilience = values.groupby("design").resilience.mean()
        economics.insert(1, "resilience", economics.design.map(resilience))
        gains = np.column_stack([economics.resilience, -economics.investment])
        economics.insert(2, "undominated", ~dominated(gains))
        if (best := most_resilient(economics)) not in set(tables["dispatch"].design):
            plant = self.designs[best].plant(trials.cells, existing)
            more = trials.run([(best, plant, True)])["dispatch"]
            tables["dispatch"] = pd.concat([tables["dispatch"], more], ignore_index=True)
        tables |= {
            "timetable": timetable(outages),
            "economics": economics,
            "economics_by_storms": by_storms,
        }
        figures = {"priced_controller": priced, "full_resilience": sum(trials.weights.values())}
        return figures, tables

    def island(self, economics: pd.DataFrame) -> Island:
        """The most resilient design, in the heaviest step of any outage."""
        name = most_resilient(economics)
        outage = max(self.trials.outages.values(), key=lambda one: one.load_kw.sum(axis=1).max())
        step, design = outage.load_kw.sum(axis=1).argmax(), self.designs[name]
        mobile_kw = design.mobile_kw * (outage.visit[step] != AWAY)
        new_kw = design.battery_kw + design.pv_kw * outage.pv[step] + mobile_kw
        return Island(name, outage.load_kw[step].sum(), new_kw, outage.pv[step])

    def _served_before(self) -> pd.Series | float:
        """What the site's own equipment serves in a mean outage, which no design is paid for."""
        trials, existing = self.trials, self.existing
        if not any(existing):
            return 0.0
        priced = [one for one in trials.controllers if one != "optimal"][:1] or ["optimal"]
        alone = replace(trials, controllers=priced)
        served = alone.run([("", Design().plant(trials.cells, existing), False)])["served"]
        return served.groupby("tier").served_kwh.mean()
