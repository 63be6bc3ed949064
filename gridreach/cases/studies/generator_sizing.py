"""`study: generator_sizing`."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from gridreach.cases.inputs.site import SitePV, SiteStudy, existing_at
from gridreach.cases.study import Findings
from gridreach.errors import check_limit, listing
from gridreach.feedback import warn
from gridreach.impact.facility.place import Place
from gridreach.planning.generator_sizing.measures import SizingWeights
from gridreach.planning.generator_sizing.options import (
    FixedGenerator,
    GapPrices,
    GeneratorSizes,
    IslandBattery,
)
from gridreach.planning.generator_sizing.sizing import Sizing
from gridreach.planning.generator_sizing.years import aligned, by_year, worst_case
from gridreach.planning.scoring import normalised_weights
from gridreach.profiles.profile import Profile
from gridreach.settings import Fraction, Label, NonNegative, Several, idle_if
from gridreach.technologies.battery import Cells

LIMIT_DAYS = 200_000


class GeneratorSizingStudy(SiteStudy):
    """The generator that a microgrid needs to island, by daily commitment and weighted scoring."""

    load_keys = ("load", "years")

    study: Literal["generator_sizing"] = "generator_sizing"
    load: Profile | None = None
    """In kW. One of more than a year is split into calendar years."""
    years: Annotated[dict[Label, Profile], Field(max_length=5000)] | None = None
    """A load for each year by its name, in place of `load`."""
    load_uncertainty: Fraction = 0.0
    """The share by which the load may be higher."""
    very_important_load: Profile | None = None
    """The part of the load, in kW, that may not be shed."""
    very_important_share: Fraction = 0.0
    """The share of the load that may not be shed, in place of `very_important_load`."""
    demand_response_kw: NonNegative = 0.0
    """Taken off each step's gap after the commitment."""
    generator: GeneratorSizes
    other_generators: Several[FixedGenerator] = Field(default=[], max_length=10)
    """Units of a fixed size."""
    battery: Several[IslandBattery] = Field(default=[], max_length=10)
    """One battery, or a list."""
    pv: SitePV | None = None
    gap: GapPrices = GapPrices()
    step_minutes: Literal[15, 30, 60] = 60
    """The step of the commitment."""
    islanding_target: Fraction = 0.99
    """The share of hours that must be free of a gap after demand response."""
    co2_kg_per_nox_kg: NonNegative | None = None
    """Your factor for a CO2 equivalent; without it, the two are only given apart."""
    weights: SizingWeights = SizingWeights()

    @model_validator(mode="after")
    def _one_way_to_say_each(self) -> Self:
        if self.very_important_load and self.very_important_share:
            raise ValueError("give either very_important_load or very_important_share")
        return self

    def idle_keys(self) -> set[str]:
        return idle_if({"very_important_share": self.very_important_load})

    def prepare(self) -> tuple[Place | None, Sizing]:
        place = self.read_site(self.battery[0] if self.battery else Cells())
        normalised_weights(self.weights.criteria())
        if place:
            load = place.profile(place.load_kw())
            years = by_year(self._series("site", load, place.existing.pv_kw))
        elif self.load:
            years = by_year(self._series("load", self.load))
        else:
            loads = (self.years or {}).items()
            years = {name: self._series(f"years.{name}", load, year=name) for name, load in loads}
        days = {name: len(one) * self.step_minutes / 1440 for name, one in years.items()}
        count = sum(days.values()) * len(self.generator.sizes_kw)
        remedy = "List fewer generator.sizes_kw, or give fewer years of load"
        check_limit(count, LIMIT_DAYS, "days to commit", remedy)
        if odd := [f"{name} has {n:.4g}" for name, n in days.items() if not 364 <= n <= 366]:
            warn(f"Yearly figures cover only the days given: {listing(odd)}.")
        return place, Sizing(
            years,
            existing_at(place),
            self.generator,
            self.other_generators,
            self.battery,
            self.gap,
            self.demand_response_kw,
            self.step_minutes,
            self.islanding_target,
            self.co2_kg_per_nox_kg,
            self.weights,
            self.solver,
        )

    def solve(self, prepared: tuple[Place | None, Sizing]) -> Findings:
        place, sizing = prepared
        findings = Findings(*sizing.run())
        if place is None:
            return findings
        pv_kw = self.pv.power_kw if self.pv else 0
        scored, chosen = (
            place.findings(sizing.island(findings.figures[f"{key}_size_kw"], pv_kw))
            for key in ("recommended", "chosen")
        )
        checks = {f"chosen_{name}": chosen[1][name] for name in {"island_check"} & {*chosen[1]}}
        return findings.plus(*scored).plus({}, checks)

    def _series(
        self, key: str, load: Profile, own_pv_kw: float = 0.0, year: Any = None
    ) -> pd.DataFrame:
        none, important = Profile(constant=0), "very_important_load"
        read = {
            key: load.read("power", key),
            "pv.profile": (self.pv.profile if self.pv else none).read("pv", "pv.profile"),
            important: (self.very_important_load or none).read("power", important),
        }
        pv_kw, uncertainty = (self.pv.power_kw, self.pv.uncertainty) if self.pv else (0.0, 0.0)
        shares = self.load_uncertainty, uncertainty, self.very_important_share
        return worst_case(aligned(read, year, self.step_minutes), own_pv_kw + pv_kw, *shares)
