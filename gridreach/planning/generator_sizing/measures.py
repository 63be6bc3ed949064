"""From a committed year to the figures that size a generator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridreach.planning.scoring import Criterion
from gridreach.settings import NonNegative, Settings

# A gap below this share of the peak load is the solver's rounding.
_NO_GAP_SHARE = 1e-6
_DISPATCH_COLUMNS = [
    "load_kw", "generator_kw", "units_on", "pv_kw", "charge_kw", "discharge_kw", "stored_kwh",
    "gap_kw", "demand_response_kw", "gap_after_response_kw", "shortfall_kw",
]  # fmt: skip


class SizingWeights(Settings):
    """The weights by which `generator_sizing` scores sizes; by default, the generator paper's."""

    capital_cost: NonNegative = 5.0
    """Of the price of the generators, where low is better."""
    emission_reduction: NonNegative = 20.0
    """The growth in avoided emissions over the next larger size."""
    demand_response: NonNegative = 15.0
    """The largest gap, taken as the use of demand response."""
    pv_and_battery: NonNegative = 20.0
    """Of the output of PV and batteries in the hour of the highest load."""
    islanding: NonNegative = 40.0
    """Whether `islanding_target` is met."""

    def criteria(self) -> dict[str, Criterion]:
        """The criteria by name."""
        return {
            name: Criterion(weight=weight, prefer="low" if name == "capital_cost" else "high")
            for name, weight in self
        }


@dataclass(frozen=True)
class Measurer:
    """Measures one year at one size under one dispatch."""

    step_hours: float
    demand_response_kw: float
    avoided_kg_per_kwh: list[float]
    co2_kg_per_nox_kg: float | None

    def tables(self, series: pd.DataFrame, committed: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The rows that this year adds to each table."""
        steps = committed.assign(load_kw=series.load_kw, pv_available_kw=series.pv_kw)
        # Very important load is not on offer to demand response.
        offered_kw = steps.gap_kw - steps.shortfall_kw
        steps["demand_response_kw"] = offered_kw.clip(0, self.demand_response_kw)
        steps["gap_after_response_kw"] = steps.gap_kw - steps.demand_response_kw
        powers = steps.columns[steps.columns.str.endswith("_kw")]
        steps[powers] = steps[powers].where(steps[powers] > _NO_GAP_SHARE * steps.load_kw.max(), 0)
        dates = pd.DatetimeIndex(steps.index).normalize()
        peak_day = steps[dates == dates[steps.load_kw.argmax()]]
        days = steps.groupby(dates).agg(
            objective=("objective", "sum"),
            gap_kwh=("gap_kw", "sum"),
            max_gap_kw=("gap_kw", "max"),
            gap_after_response_kwh=("gap_after_response_kw", "sum"),
            shortfall_kwh=("shortfall_kw", "sum"),
            max_shortfall_kw=("shortfall_kw", "max"),
        )
        days.index = pd.DatetimeIndex(days.index).strftime("%Y-%m-%d").rename("date")
        days[days.columns[days.columns.str.endswith("_kwh")]] *= self.step_hours
        short = days.loc[days.shortfall_kwh > 0, ["shortfall_kwh", "max_shortfall_kw"]]
        emissions = [self._emissions("year", steps), self._emissions("peak_day", peak_day)]
        return {
            "supply_gap": pd.DataFrame([self._supply_gap(steps, days)]),
            "emissions": pd.DataFrame(emissions),
            "days": days.reset_index(),
            "shortfalls": short.reset_index(),
            "peak_day": peak_day[_DISPATCH_COLUMNS].rename_axis("time").reset_index(),
        }

    def _supply_gap(self, steps: pd.DataFrame, days: pd.DataFrame) -> dict[str, Any]:
        hours, peak = self.step_hours, steps.iloc[steps.load_kw.argmax()]
        after_kw, kwh = steps.gap_after_response_kw, hours * steps.sum()
        return {
            "hours": hours * len(steps),
            "objective": steps.objective.sum(),
            "gap_kwh": kwh.gap_kw,
            "max_gap_kw": steps.gap_kw.max(),
            "gap_hours": hours * (steps.gap_kw > 0).sum(),
            "gap_days": (days.gap_kwh > 0).sum(),
            "gap_after_response_kwh": kwh.gap_after_response_kw,
            "max_gap_after_response_kw": after_kw.max(),
            "gap_hours_after_response": hours * (after_kw > 0).sum(),
            "gap_days_after_response": (days.gap_after_response_kwh > 0).sum(),
            "islanding_share": (after_kw == 0).mean(),
            "demand_response_kwh": kwh.demand_response_kw,
            "max_demand_response_kw": steps.demand_response_kw.max(),
            "demand_response_hours": hours * (steps.demand_response_kw > 0).sum(),
            "pv_kwh": kwh.pv_kw,
            "pv_curtailed_kwh": round(kwh.pv_available_kw - kwh.pv_kw, 6),
            "discharge_kwh": kwh.discharge_kw,
            "pv_and_battery_at_peak_kw": peak.pv_kw + peak.discharge_kw,
            "generator_kwh": kwh.generator_kw,
            "fuel_cost": steps.fuel_cost.sum(),
            "fuel_used": steps.fuel_used.sum(skipna=False),
            "shortfall_kwh": kwh.shortfall_kw,
            "shortfall_days": (days.shortfall_kwh > 0).sum(),
        }

    def _emissions(self, period: str, steps: pd.DataFrame) -> dict[str, Any]:
        emitted_kg = steps[["co2_kg", "nox_kg"]].sum().to_numpy()
        avoided_kg = self.step_hours * steps.gap_kw.sum() * np.array(self.avoided_kg_per_kwh)
        factor = np.nan if self.co2_kg_per_nox_kg is None else self.co2_kg_per_nox_kg
        row: dict[str, Any] = {"period": period}
        for kind, (co2_kg, nox_kg) in (("emitted", emitted_kg), ("avoided", avoided_kg)):
            row[f"co2_{kind}_kg"], row[f"nox_{kind}_kg"] = co2_kg, nox_kg
            row[f"co2_equivalent_{kind}_kg"] = co2_kg + factor * nox_kg
        return row


def criteria_values(year: pd.DataFrame, capital_cost: pd.Series, target: float) -> pd.DataFrame:
    """The five criteria, from one year's rows of `supply_gap` in order of rising size."""
    # Avoided emissions are the gap times a factor, so they grow as the gap does.
    next_kwh = year.gap_kwh.shift(-1)
    growth = (year.gap_kwh / next_kwh - 1).mask((year.gap_kwh == 0) & (next_kwh == 0), 0)
    values = {
        "capital_cost": capital_cost,
        "emission_reduction": 100 * growth,
        "demand_response": year.max_gap_kw,
        "pv_and_battery": year.pv_and_battery_at_peak_kw,
        "islanding": (year.islanding_share >= target - 1e-12).astype(float),
    }
    return pd.DataFrame(values)
