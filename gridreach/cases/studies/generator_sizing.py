"""`study: generator_sizing`."""

import re
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridreach.cases.inputs.site import Island, SitePV, SiteStudy
from gridreach.cases.study import Findings
from gridreach.equipment import Existing
from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.parallel import run_parts
from gridreach.planning.generator_sizing.commitment import DISPATCHES, commit
from gridreach.planning.generator_sizing.measures import Measurer, SizingWeights, criteria_values
from gridreach.planning.generator_sizing.options import (
    FixedGenerator,
    GapPrices,
    GeneratorSizes,
    IslandBattery,
    Microgrid,
)
from gridreach.planning.scoring import normalised_weights, score
from gridreach.profiles.alignment import align, in_year
from gridreach.profiles.profile import Profile
from gridreach.profiles.series import DAY, HOUR, TimeSeries
from gridreach.settings import Fraction, Label, NonNegative, Several
from gridreach.solver import SolverOptions, weakest

if TYPE_CHECKING:
    from gridreach.restoration.facility.place import Place

LIMIT_DAYS, DAYS_IN_A_PART, DURATION_POINTS = 200_000, 122, 501
Years = dict[int | str, pd.DataFrame]


class GeneratorSizingStudy(SiteStudy):
    """The generator that a microgrid needs to island, by daily commitment and weighted scoring."""

    study: Literal["generator_sizing"] = "generator_sizing"
    load: Profile | None = None
    """In kW. One of more than a year is split into calendar years."""
    years: dict[Label, Profile] | None = None
    """A load for each year by its name, in place of `load`."""
    load_uncertainty: Fraction = 0.0
    """The share by which the load may be higher."""
    very_important_load: Profile | None = None
    """The part of the load, in kW, that may not be shed."""
    very_important_share: Fraction = 0.0
    """The same as a share of the load."""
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
        if sum(map(bool, (self.load, self.years, self.site))) != 1:
            raise ValueError("give either `load` or `years`, or a `site`")
        if self.very_important_load and self.very_important_share:
            raise ValueError("give either very_important_load or very_important_share")
        return self

    def read(self, place: "Place | None") -> Years:
        normalised_weights(self.weights.criteria())
        if place:
            load = place.profile(place.load_kw())
            years = _by_year(self._series("site", load, place.existing.pv_kw))
        elif self.load:
            years = _by_year(self._series("load", self.load))
        else:
            loads = (self.years or {}).items()
            years = {name: self._series(f"years.{name}", load, year=name) for name, load in loads}
        days = {name: len(one) * self.step_minutes / 1440 for name, one in years.items()}
        if (count := sum(days.values()) * len(self.generator.sizes_kw)) > LIMIT_DAYS:
            raise InputError(f"{count:,.0f} days to commit is past the limit of {LIMIT_DAYS:,}")
        if odd := [f"{name} has {n:.4g}" for name, n in days.items() if not 364 <= n <= 366]:
            warn(f"Yearly figures cover only the days given: {listing(odd)}.")
        return years

    def compute(self, inputs: Years, existing: Existing) -> Findings:
        sizes_kw = sorted(self.generator.sizes_kw)
        parts = [
            (year, size_kw, part)
            for year, series in inputs.items()
            for size_kw in sizes_kw
            for _, part in series.groupby(
                pd.factorize(pd.DatetimeIndex(series.index).normalize())[0] // DAYS_IN_A_PART
            )
        ]
        work = [(self.microgrid(size_kw, existing), part) for _, size_kw, part in parts]
        found = run_parts(partial(_commit, self.solver), work, "Committing days")
        committed: dict[tuple[Any, float, str], list[pd.DataFrame]] = {}
        outcomes = []
        for (year, size_kw, _), (steps, outcome) in zip(parts, found, strict=True):
            outcomes.append(outcome)
            for dispatch in DISPATCHES:
                committed.setdefault((year, size_kw, dispatch), []).append(steps[dispatch])
        if (outcome := weakest(outcomes)).status != "optimal":
            warn(f"Some days are not proven optimal: {outcome.shortfall()}.")
        measurer = Measurer(
            self.step_minutes / 60,
            self.demand_response_kw,
            self.generator.emissions_kg_per_kwh,
            self.co2_kg_per_nox_kg,
        )
        measured = {
            key: measurer.tables(inputs[key[0]], pd.concat(steps))
            for key, steps in committed.items()
        }
        keys = ["year", "size_kw", "dispatch"]
        tables = {
            name: pd.concat({key: one[name] for key, one in measured.items()}, names=keys)
            .reset_index(keys)
            .reset_index(drop=True)
            for name in next(iter(measured.values()))
        }
        tables["load_duration"] = _load_duration(inputs)
        summary, scoring = self._recommend(tables["supply_gap"], inputs)
        _warn_of_shortfalls(tables["shortfalls"])
        return Findings(summary | {"status": outcome.status}, tables | scoring)

    def island(self, inputs: Years, findings: Findings) -> Island:
        size_kw = findings.figures["recommended_size_kw"]
        peak = pd.concat(inputs.values()).nlargest(1, "load_kw").iloc[0]
        new = self.microgrid(size_kw, Existing())
        firm_kw = sum(one.power_kw for one in new.units) + sum(
            one.power_kw for one in new.batteries if one.energy_kwh
        )
        pv_kw = peak.pv_share * (self.pv.power_kw if self.pv else 0)
        load_kw = max(peak.load_kw - self.demand_response_kw, peak.very_important_kw)
        return Island(f"the size of {size_kw:,.12g} kW", load_kw, firm_kw + pv_kw, peak.pv_share)

    def microgrid(self, size_kw: float, existing: Existing) -> Microgrid:
        """All the equipment, with the generator at one size."""
        units, batteries = self.generator.units(size_kw) + self.other_generators, list(self.battery)
        if existing.generator_kw:
            unit = units[0].model_copy(
                update={
                    "power_kw": existing.generator_kw,
                    "min_share": 0.0,
                    "no_load_cost_per_hour": 0.0,
                    "ramp_share_per_hour": 60 / self.step_minutes,
                }
            )
            units.append(unit)
        if existing.battery_kw:
            cells = batteries[0] if batteries else IslandBattery(power_kw=0, energy_kwh=0)
            energy_kwh = existing.usable_kwh / (cells.max_soc - cells.min_soc)
            batteries.append(
                cells.model_copy(update={"power_kw": existing.battery_kw, "energy_kwh": energy_kwh})
            )
        return Microgrid(units, batteries, self.gap, self.step_minutes / 60)

    def _series(
        self, key: str, load: Profile, own_pv_kw: float = 0.0, year: Any = None
    ) -> pd.DataFrame:
        none = Profile(constant=0)
        profiles: Any = {
            key: (load, "power"),
            "pv.profile": (self.pv.profile if self.pv else none, "pv"),
            "very_important_load": (self.very_important_load or none, "power"),
        }
        read = {name: one.read(quantity, name) for name, (one, quantity) in profiles.items()}
        is_dated = [isinstance(one, TimeSeries) and one.has_year for one in read.values()]
        if (
            isinstance(read[key], TimeSeries)
            and not is_dated[0]
            and any(is_dated)
            and re.fullmatch(r"(19|20|21)\d\d", str(year))
        ):
            read[key] = in_year(read[key], int(year), key)  # so that it meets that year's sun
        series = align(read, step=pd.Timedelta(minutes=self.step_minutes))
        if not series[key].any():
            raise InputError(f"{key}: the load is zero throughout")
        if (over := series.very_important_load > series[key] * (1 + 1e-9)).any():
            warn(f"very_important_load is above {key} in {over.sum():,} steps, and is cut to it.")
        load_kw = series[key] * (1 + self.load_uncertainty)
        important_kw = np.minimum(series.very_important_load, series[key])
        pv_share = series["pv.profile"] * (1 - self.pv.uncertainty if self.pv else 0.0)
        return pd.DataFrame(
            {
                "load_kw": load_kw,
                "pv_share": pv_share,
                "pv_kw": pv_share * (own_pv_kw + (self.pv.power_kw if self.pv else 0.0)),
                "very_important_kw": important_kw * (1 + self.load_uncertainty)
                + self.very_important_share * load_kw,
            }
        )

    def _recommend(
        self, supply_gap: pd.DataFrame, years: Years
    ) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        rows = supply_gap[supply_gap.dispatch == "peak_aware"]
        worst = max(
            years,
            key=lambda year: (rows.gap_kwh[rows.year == year].sum(), years[year].load_kw.max()),
        )
        year = rows[rows.year == worst]
        costs = [self.generator.capital_cost(size_kw) for size_kw in year.size_kw]
        values = criteria_values(year, costs, self.islanding_target)
        tables = score(values, self.weights.criteria())
        scores = tables["scores"]
        scores.insert(
            1, "size_kw", year.size_kw.to_numpy()[values.index.get_indexer(scores.alternative)]
        )
        size_kw = float(scores.size_kw[0])
        least_shares = rows.groupby("size_kw").islanding_share.min()
        islanding_kw = least_shares.index[least_shares >= self.islanding_target - 1e-12]
        if size_kw not in islanding_kw:
            warn(
                f"The size that scores best can island for only {100 * least_shares[size_kw]:.4g} "
                "% "
                f"of a year's hours, short of the target of {100 * self.islanding_target:g} %."
            )
        summary = {
            "recommended_size_kw": size_kw,
            "best": scores.alternative[0],
            "best_score_percent": float(scores.score_percent[0]),
            "smallest_islanding_size_kw": float(islanding_kw[0]) if len(islanding_kw) else None,
            "worst_year": worst,
        }
        return summary, tables


def _commit(solver: SolverOptions, part: tuple[Microgrid, pd.DataFrame]) -> Any:
    return commit(*part, solver)


def _by_year(series: pd.DataFrame) -> Years:
    times = pd.DatetimeIndex(series.index)
    if times[-1] - times[0] < 366 * DAY + HOUR:
        return {int(times[len(times) // 2].year): series}
    return {int(year): series[times.year == year] for year in times.year.unique()}


def _load_duration(years: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    shares = np.linspace(0, 1, DURATION_POINTS)
    curves = [
        pd.DataFrame(
            {"year": year, "share_of_time": shares, "load_kw": np.quantile(one.load_kw, 1 - shares)}
        )
        for year, one in years.items()
    ]
    return pd.concat(curves, ignore_index=True)


def _warn_of_shortfalls(shortfalls: pd.DataFrame) -> None:
    for size_kw, rows in shortfalls[shortfalls.dispatch == "peak_aware"].groupby("size_kw"):
        days = [f"{row.date} ({row.shortfall_kwh:,.5g} kWh)" for row in rows.itertuples()]
        warn(
            f"At {size_kw:,.12g} kW, very important load cannot be served on "
            f"{listing(days, most=3)}. The table `shortfalls` has each day."
        )
