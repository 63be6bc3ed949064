"""`study: priority_dispatch`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PlainSerializer, PlainValidator

from gridreach.cases.inputs.site import Island, SiteStudy
from gridreach.cases.study import Findings
from gridreach.equipment import Cells, Existing
from gridreach.errors import InputError, suggestion
from gridreach.feedback import progress, warn
from gridreach.parallel import batches, run_parts
from gridreach.planning.pareto import dominated
from gridreach.planning.priority.economics import OrdinaryYear, economics_by_storms, read_year
from gridreach.restoration.priority.control import Controller, Rules
from gridreach.restoration.priority.optimal import period_starts
from gridreach.restoration.priority.options import (
    Design,
    MobileTimetable,
    StormDay,
    StormEconomics,
    Tier,
    read_storm,
    tier_loads,
)
from gridreach.restoration.priority.plant import AWAY, Storm
from gridreach.restoration.priority.trials import BUILT_IN, Trials, controller_name, timetable
from gridreach.settings import Fraction, Named, Positive, Several

if TYPE_CHECKING:
    from gridreach.restoration.facility.place import Place

LIMIT_DESIGNS, DETAILED_DESIGNS = 5000, 10


def _controller(value: Any) -> Any:
    if isinstance(value, str) and value not in BUILT_IN:
        raise ValueError(f"there is no controller {value!r}; {suggestion(value, BUILT_IN)}")
    if isinstance(value, type) or not isinstance(value, str | Controller):
        raise ValueError("needs a controller's name, or an object with a method `step`")
    return value


AnyController = Annotated[
    Any,
    PlainValidator(_controller, json_schema_input_type=Literal[BUILT_IN]),
    PlainSerializer(controller_name),
]


class FixedBattery(Cells):
    """The fixed battery's cells. It starts a storm at `max_soc`."""

    max_soc: Fraction = 0.9
    """Highest state of charge."""


class PriorityDispatchStudy(SiteStudy):
    """Tiers of load served through storms by PV and fixed and mobile batteries, and its price."""

    study: Literal["priority_dispatch"] = "priority_dispatch"
    loads: Annotated[dict[str, Tier], Named, Field(min_length=1, max_length=50)]
    """Tiers by name."""
    events: Annotated[dict[str, StormDay], Named, Field(min_length=1, max_length=366)]
    """Storms by name."""
    designs: Annotated[dict[str, Design], Named, Field(min_length=1, max_length=LIMIT_DESIGNS)]
    """Designs by name."""
    step_minutes: Annotated[Positive, Field(ge=1 / 60.1, le=1440)] = 15.0
    """The controller's step, rounded to whole seconds."""
    battery: FixedBattery = FixedBattery()
    mobile: MobileTimetable = MobileTimetable()
    controllers: Several[AnyController] = Field(default=["rules"], min_length=1)
    """Of `rules`, `tuned` and `optimal`, or your own. The first other than `optimal` is priced."""
    rules: Rules = Rules()
    economics: StormEconomics = StormEconomics()

    @property
    def has_sun(self) -> bool:
        return True

    def read(self, place: "Place | None") -> tuple[dict[str, Storm], OrdinaryYear]:
        names = [controller_name(one) for one in self.controllers]
        if len(set(names)) < len(names):
            raise InputError("controllers: two have one name; give your own an attribute `name`")
        if (self.rules.thresholds(len(self.loads)) > self.battery.max_soc).any():
            warn("A threshold of the rules is above battery.max_soc, so it never admits its tier.")
        loads = tier_loads(self._tiers(), place)
        step, storms = pd.Timedelta(minutes=self.step_minutes).round("s"), {}
        for name, event in self.events.items():
            try:
                storms[name] = read_storm(loads, event, step, self.mobile)
                if "optimal" in names:
                    period_starts(storms[name])
            except InputError as error:
                raise InputError(f"events.{name}: {error}") from None
        return storms, read_year(self.economics, loads)

    def compute(
        self, inputs: tuple[dict[str, Storm], OrdinaryYear], existing: Existing
    ) -> Findings:
        (storms, year), tiers = inputs, self._tiers()
        names = [controller_name(one) for one in self.controllers]
        weights = {name: tier.weight for name, tier in tiers.items()}
        trials = Trials(storms, weights, self.battery, self.rules, self.controllers, self.solver)
        designs = [
            (name, design.plant(self.battery, existing), position < DETAILED_DESIGNS)
            for position, (name, design) in enumerate(self.designs.items())
        ]
        size = 5 if "tuned" in names else 50 if "optimal" in names else 250
        parts = batches(designs, size)
        if all(isinstance(one, str) for one in self.controllers):
            found = list(run_parts(trials.run, parts, "Trying designs"))
        else:  # a user's controller may hold state or a connection, so it stays here
            found = list(map(trials.run, progress(parts, "Trying designs")))
        tables = {
            name: pd.concat([one[name] for one in found], ignore_index=True) for name in found[0]
        }
        priced = next((name for name in names if name != "optimal"), "optimal")
        served, values = (
            one[one.controller == priced] for one in (tables["served"], tables["resilience"])
        )
        by_storms = economics_by_storms(
            self.economics,
            year,
            self.designs,
            self.battery,
            existing,
            tiers,
            served.pivot_table("served_kwh", "design", "tier")
            - self._served_before(trials, existing),
            float(np.mean([len(one.pv) * one.step_hours for one in storms.values()])),
        )
        economics = by_storms[by_storms.storms == self.economics.storms].reset_index(drop=True)
        economics.insert(
            1, "resilience", economics.design.map(values.groupby("design").resilience.mean())
        )
        gains = np.column_stack([economics.resilience, -economics.investment])
        economics.insert(2, "undominated", ~dominated(gains))
        tables |= {
            "timetable": timetable(storms),
            "economics": economics,
            "economics_by_storms": by_storms,
        }
        return Findings(
            {"priced_controller": priced, "full_resilience": sum(weights.values())}, tables
        )

    def island(self, inputs: tuple[dict[str, Storm], OrdinaryYear], findings: Findings) -> Island:
        economics = findings.tables["economics"]
        name = economics[economics.undominated].nlargest(1, "resilience").design.iloc[0]
        storm = max(inputs[0].values(), key=lambda one: one.load_kw.sum(axis=1).max())
        step, design = storm.load_kw.sum(axis=1).argmax(), self.designs[name]
        new_kw = (
            design.battery_kw
            + design.pv_kw * storm.pv[step]
            + design.mobile_kw * (storm.visit[step] != AWAY)
        )
        return Island(name, storm.load_kw[step].sum(), new_kw, storm.pv[step])

    def _served_before(self, trials: Trials, existing: Existing) -> pd.Series | float:
        """What the site's own equipment serves in a mean storm, which no design is paid for."""
        if not any(existing):
            return 0.0
        priced = [one for one in self.controllers if one != "optimal"][:1] or ["optimal"]
        alone = replace(trials, controllers=priced)
        served = alone.run([("", Design().plant(self.battery, existing), False)])["served"]
        return served.groupby("tier").served_kwh.mean()

    def _tiers(self) -> dict[str, Tier]:
        return dict(sorted(self.loads.items(), key=lambda item: -item[1].weight))
