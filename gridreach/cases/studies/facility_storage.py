"""`study: facility_storage`."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from gridreach.cases.inputs.site import Island, SiteStudy
from gridreach.cases.study import Findings
from gridreach.equipment import Bank, Existing
from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.parallel import batches, run_parts
from gridreach.planning.economics import SitePrices
from gridreach.planning.facility.appraisal import Appraisal, duration_table
from gridreach.planning.facility.goal_sizing import FRONT_GAP, GOAL_GAP, Goal, Sizer
from gridreach.planning.facility.options import BatteryOptions, OutageDetail, PVOptions
from gridreach.planning.pareto import knee
from gridreach.profiles.library import FACILITIES
from gridreach.profiles.profile import Profile, read_profiles
from gridreach.profiles.series import HOUR
from gridreach.restoration.facility.dispatch import dispatch_table
from gridreach.restoration.facility.outages import Outages, hours_into
from gridreach.restoration.facility.ride_through import Facility
from gridreach.settings import Fraction, Named, OrElse
from gridreach.solver import SolverOptions, weakest

if TYPE_CHECKING:
    from gridreach.restoration.facility.place import Place

LIMIT_DESIGNS, LIMIT_SOLVES, DETAILED_DESIGNS = 500_000, 2_000_000, 50


def _by_name(value: Any) -> Any:
    if isinstance(value, Mapping) or value is None:
        return value
    names = FACILITIES if isinstance(value, str) and value == "all" else np.atleast_1d(value)
    return {str(name): str(name) for name in names}


class FacilityStorageStudy(SiteStudy):
    """The loss of load that batteries and PV avoid at critical facilities, over many outages."""

    study: Literal["facility_storage"] = "facility_storage"
    load: Profile | None = None
    """The load of a single facility, in kW."""
    facilities: Annotated[
        dict[str, Profile] | None, Named, BeforeValidator(_by_name), OrElse(str, list[str])
    ] = None
    """Loads by name, a list of bundled facilities, or `all` 24 of them."""
    critical_share: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of the load to serve in an outage."""
    pv: PVOptions | None = None
    battery: BatteryOptions = BatteryOptions()
    outages: Outages = Outages()
    dispatch: Literal["simulated", "optimal"] | None = None
    """`optimal` solves each outage's MILP. If left out, it is used when a price varies."""
    price_per_kwh: Profile = Profile(constant=0.1)
    """The utility's price, also paid for exported PV."""
    lost_load_cost_per_kwh: Profile = Profile(constant=10)
    """The value of lost load."""
    economics: SitePrices = SitePrices()
    goal: Goal | None = None
    detail: OutageDetail = OutageDetail()

    @model_validator(mode="after")
    def _need_loads(self) -> Self:
        if sum(map(bool, (self.load, self.facilities, self.site))) != 1:
            raise ValueError("give either `load` or `facilities`, or a `site`")
        return self

    def read(self, place: "Place | None") -> tuple[list[Facility], pd.DataFrame]:
        loads: Mapping[str, Any] = self.facilities or {
            "facility": place.profile(place.load_kw()) if place else self.load
        }
        pv_count = len(self.pv.sizes_kw(1.0)) if self.pv else 1
        if (count := len(loads) * pv_count * self.battery.count) > LIMIT_DESIGNS:
            raise InputError(f"{count:,} designs is past the limit of {LIMIT_DESIGNS:,}")
        existing = place.existing if place else Existing()
        facilities = [self._facility(name, load, existing) for name, load in loads.items()]
        designs = pd.concat(map(self._designs, facilities), ignore_index=True)
        solves = count * max(len(one.scenarios.probability) for one in facilities)
        if self._solver_for(facilities) and solves > LIMIT_SOLVES:
            raise InputError(
                f"{solves:,} MILPs is past the limit of {LIMIT_SOLVES:,}. Use fewer designs or "
                "outages, or `dispatch: simulated`"
            )
        if self.detail.design and self.detail.design > len(designs):
            raise InputError(f"detail.design: there are only {len(designs)} designs")
        return facilities, designs.set_axis(pd.RangeIndex(1, len(designs) + 1, name="design"))

    def compute(self, inputs: tuple[list[Facility], pd.DataFrame], existing: Existing) -> Findings:
        facilities, designs = inputs
        solver, by_name = self._solver_for(facilities), {one.name: one for one in facilities}
        parts = [
            (name, part)
            for name, rows in designs.groupby("facility", sort=False)
            for part in batches(
                np.column_stack([self._banks(rows), rows.pv_kw]), 1 if solver else 500
            )
        ]
        work = partial(_appraise, by_name, solver)
        found = run_parts(work, parts, "Trying designs", threads=not solver)
        figures, by_duration, outcomes = zip(*(one for part in found for one in part), strict=True)
        designs = designs.join(pd.DataFrame(figures, designs.index))
        designs["investment"] = self.economics.investment(
            designs.battery_kw, designs.battery_kwh, designs.pv_kw
        )
        durations = duration_table(list(by_duration))
        tables = {
            "designs": designs.reset_index(),
            "by_duration": designs.loc[:, "facility":"round_trip_efficiency"]
            .reset_index()
            .merge(durations),
            "dispatch": self._detail(by_name, designs, solver),
        }
        if self.goal:
            tables |= self._size(self.goal, by_name)
        if (outcome := weakest(outcomes)).status != "optimal":
            warn(f"Some outages are not proven optimal: {outcome.shortfall()}.")
        summary = {
            "scenarios": max(len(one.scenarios.probability) for one in facilities),
            "dispatch_method": "optimal" if solver else "simulated",
            "status": outcome.status,
        }
        return Findings(summary, tables)

    def island(self, inputs: tuple[list[Facility], pd.DataFrame], findings: Findings) -> Island:
        (facility,), tables = inputs[0], findings.tables
        designs = tables["designs"].set_index("design", drop=False)
        if self.goal and (tables["sizing"].status == "reached").any():
            name, row = (
                "the design for the goal",
                tables["sizing"].nsmallest(1, "investment").iloc[0],
            )
        else:
            best = knee(designs.investment.to_numpy(), designs[["alol_percent"]].to_numpy())[0]
            row = designs.iloc[self.detail.design - 1 if self.detail.design else best]
            name = f"design {row.design}"
        step = facility.load_kw.argmax()
        load_kw, sun = self.critical_share * facility.load_kw[step], facility.pv[step]
        return Island(name, load_kw, row.battery_kw * bool(row.battery_kwh) + row.pv_kw * sun, sun)

    def _facility(self, name: str, load: Profile, existing: Existing) -> Facility:
        key = f"facilities.{name}" if self.facilities else "site" if self.site else "load"
        series = read_profiles(
            {
                key: (load, "power"),
                "pv.profile": (self.pv.profile if self.pv else Profile(constant=0), "pv"),
                "price_per_kwh": (self.price_per_kwh, "price"),
                "lost_load_cost_per_kwh": (self.lost_load_cost_per_kwh, "price"),
            }
        )
        load_kw, pv, price, lost = (series[column].to_numpy(copy=True) for column in series)
        if not load_kw.any():
            raise InputError(f"{key}: the load is zero throughout, so there is no loss to avoid")
        if lost.min() <= 0:
            raise InputError("lost_load_cost_per_kwh: it must be above zero throughout")
        try:
            scenarios = self.outages.scenarios(series.index)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        start, step_hours = series.index[0].to_datetime64(), pd.Timedelta(series.index.freq) / HOUR
        facility = Facility(
            name,
            start,
            step_hours,
            load_kw,
            (self.critical_share * load_kw - existing.generator_kw).clip(min=0),
            pv,
            price,
            lost,
            scenarios,
            existing,
        )
        if Appraisal(facility).demand_kwh.max() <= 0:
            cause = (
                "its own generators carry the load" if existing.generator_kw else "the load is zero"
            )
            raise InputError(f"{key}: {cause} during every outage")
        return facility

    def _designs(self, facility: Facility) -> pd.DataFrame:
        peak_kw = facility.load_kw.max()
        pv_sizes = self.pv.sizes_kw(peak_kw) if self.pv else [(0.0, 0.0)]
        rows = [
            (facility.name, peak_kw, *pv, *battery)
            for pv, battery in product(pv_sizes, self.battery.sizes(peak_kw))
        ]
        columns = [
            "battery_peak_share",
            "battery_hours",
            "battery_kw",
            "battery_kwh",
            "round_trip_efficiency",
        ]
        return pd.DataFrame(
            rows, columns=["facility", "peak_kw", "pv_peak_share", "pv_kw", *columns]
        )

    def _banks(self, designs: pd.DataFrame) -> list[Bank]:
        cells = self.battery.cells()
        return [
            cells[row.round_trip_efficiency].bank(row.battery_kw, row.battery_kwh)
            for row in designs.itertuples()
        ]

    def _solver_for(self, facilities: list[Facility]) -> SolverOptions | None:
        varies = any(
            np.ptp(one.price_per_kwh) or np.ptp(one.lost_load_cost_per_kwh) for one in facilities
        )
        if varies and self.dispatch == "simulated":
            warn("Prices vary, but the simulation serves load as early as it can, at mean prices.")
        return self.solver if self.dispatch == "optimal" or (varies and not self.dispatch) else None

    def _detail(
        self, facilities: dict[str, Facility], designs: pd.DataFrame, solver: SolverOptions | None
    ) -> pd.DataFrame:
        """The chosen outage, or the one of most load, under the chosen designs."""
        chosen = (
            designs.loc[[self.detail.design]]
            if self.detail.design
            else designs[designs.facility == designs.facility[1]][:DETAILED_DESIGNS]
        )
        facility = facilities[chosen.facility.iloc[0]]
        heaviest = Appraisal(facility).demand_kwh.argmax()
        start = facility.scenarios.start_hours[heaviest]
        if self.detail.start:
            times = pd.date_range(
                facility.start,
                periods=len(facility.pv),
                freq=pd.Timedelta(hours=facility.step_hours).round("s"),
            )
            start = hours_into(pd.DatetimeIndex([self.detail.start]), times)[0]
        duration = self.detail.duration_hours or facility.scenarios.duration_hours[heaviest]
        tables = {
            design: dispatch_table(
                facility, *facility.installed(bank, pv_kw), start, duration, solver
            )
            for design, bank, pv_kw in zip(
                chosen.index, self._banks(chosen), chosen.pv_kw, strict=True
            )
        }
        return pd.concat(tables, names=["design"]).reset_index("design")

    def _size(self, goal: Goal, facilities: dict[str, Facility]) -> dict[str, pd.DataFrame]:
        parts = list(product(facilities, self.battery.cells().items(), goal.targets))
        work = partial(_size_one, facilities, self.economics, goal)
        front = pd.DataFrame(run_parts(work, parts, "Sizing to the goal"))
        front = front.reindex(columns=[*front.columns.drop("reason", errors="ignore"), "reason"])
        sized = front[front.target == getattr(goal, goal.measure)]
        for row in sized[sized.status == "unreachable"].itertuples():
            warn(f"No size reaches the goal for {row.facility}: {row.reason}.")
        return {"sizing": sized, "front": front}


def _appraise(
    facilities: dict[str, Facility], solver: SolverOptions | None, part: tuple[str, np.ndarray]
) -> list[Any]:
    """A part's rows are the numbers of a `Bank`, and then the PV's rating."""
    appraisal = Appraisal(facility := facilities[part[0]])
    designs = [facility.installed(Bank(*bank), pv_kw) for *bank, pv_kw in part[1].tolist()]
    found = (
        appraisal.optimal(*design, solver) if solver else appraisal.simulated(*design)
        for design in designs
    )
    return [(*appraisal.figures(lost_kwh, costs), outcome) for lost_kwh, costs, outcome in found]


def _size_one(
    facilities: dict[str, Facility], prices: SitePrices, goal: Goal, part: tuple[str, Any, float]
) -> dict[str, Any]:
    name, (efficiency, cells), target = part
    allowed_gap = GOAL_GAP if target == getattr(goal, goal.measure) else FRONT_GAP
    keys = {"facility": name, "round_trip_efficiency": efficiency, "target": target}
    return keys | Sizer(Appraisal(facilities[name]), cells, prices, goal).size(target, allowed_gap)
