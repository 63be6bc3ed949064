"""`study: priority_dispatch`."""

from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, PlainSerializer, PlainValidator

from gridreach.cases.inputs.site import SiteStudy, existing_at
from gridreach.cases.study import Findings
from gridreach.errors import InputError, suggestion
from gridreach.feedback import warn
from gridreach.impact.facility.place import Place
from gridreach.planning.priority.comparison import Comparison
from gridreach.planning.priority.economics import OrdinaryYear, StormEconomics, ordinary_year
from gridreach.profiles.profile import Profile
from gridreach.restoration.priority.control import Controller, Rules
from gridreach.restoration.priority.optimal import period_starts
from gridreach.restoration.priority.options import (
    Design,
    FixedBattery,
    MobileTimetable,
    StormDay,
    Tier,
)
from gridreach.restoration.priority.outages import Series, cut_outage, tier_profiles
from gridreach.restoration.priority.trials import BUILT_IN, Trials, controller_name
from gridreach.settings import Named, Positive, Several, idle_if
from gridreach.text import naming

LIMIT_DESIGNS = 5000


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


class PriorityDispatchStudy(SiteStudy):
    """Tiers of load served through outages by PV and fixed and mobile batteries, and its price."""

    load_keys = ()

    study: Literal["priority_dispatch"] = "priority_dispatch"
    loads: Annotated[dict[str, Tier], Named, Field(min_length=1, max_length=50)]
    """Tiers by name."""
    events: Annotated[dict[str, StormDay], Named, Field(min_length=1, max_length=366)]
    """Outages by name."""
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

    def idle_keys(self) -> set[str]:
        is_fixed = not any(design.mobile_kw for design in self.designs.values())
        has_rules = "rules" in self.controllers or "tuned" in self.controllers
        return idle_if({"mobile economics.mobile_premium": is_fixed, "rules": not has_rules})

    def prepare(self) -> tuple[Place | None, Comparison]:
        place = self.read_site(self.battery)
        names = [controller_name(one) for one in self.controllers]
        if len(set(names)) < len(names):
            raise InputError("controllers: two have one name; give your own an attribute `name`")
        if (self.rules.thresholds(len(self.loads)) > self.battery.max_soc).any():
            warn("A threshold of the rules is above battery.max_soc, so it never admits its tier.")
        tiers = dict(sorted(self.loads.items(), key=lambda item: -item[1].weight))
        loads = {key: one.read("power", key) for key, one in tier_profiles(tiers, place).items()}
        step, outages = pd.Timedelta(minutes=self.step_minutes).round("s"), {}
        for name, event in self.events.items():
            with naming(f"events.{name}"):
                sun = event.pv.read("pv", "pv")
                outages[name] = cut_outage(loads, sun, event, step, self.mobile)
                if "optimal" in names:
                    period_starts(outages[name])
        weights = {name: tier.weight for name, tier in tiers.items()}
        trials = Trials(outages, weights, self.battery, self.rules, self.controllers, self.solver)
        existing, year = existing_at(place), self._ordinary_year(loads)
        return place, Comparison(trials, tiers, self.designs, existing, self.economics, year)

    def solve(self, prepared: tuple[Place | None, Comparison]) -> Findings:
        place, comparison = prepared
        findings = Findings(*comparison.run())
        if place is None:
            return findings
        return findings.plus(*place.findings(comparison.island(findings.tables["economics"])))

    def _ordinary_year(self, loads: Series) -> OrdinaryYear:
        economics, key = self.economics, "economics.ordinary_pv"
        if economics.ordinary_pv is None or "ordinary_pv" not in economics.model_fields_set:
            warn(f"Ordinary days have the sun of Newark, New Jersey, as a stand-in. Set {key}.")
        pv = (economics.ordinary_pv or Profile(library="newark")).read("pv", key)
        if economics.ordinary_load:
            name = "economics.ordinary_load"
            loads = {name: economics.ordinary_load.read("power", name)}
        return ordinary_year(loads, pv)
