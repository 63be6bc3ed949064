"""What each design of a priority dispatch costs and earns."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.planning.cash_flows import ProjectPrices
from gridreach.profiles.alignment import align
from gridreach.profiles.profile import Profile
from gridreach.profiles.series import DAY, HOUR, TimeSeries
from gridreach.restoration.priority.options import Design, Tier
from gridreach.restoration.priority.outages import Series
from gridreach.restoration.priority.plant import ordinary_kwh
from gridreach.settings import NonNegative, Whole
from gridreach.technologies.battery import Cells
from gridreach.technologies.existing import Existing

YEAR_HOURS, LEAST_STORM_COUNTS = 8760, 15


class StormEconomics(ProjectPrices):
    """The prices, ordinary year and count of storms by which `priority_dispatch` costs a design."""

    storms: Annotated[Whole, Field(le=1000)] = 3
    """The number expected in the project's life. Each is the mean of the `events`."""
    ordinary_pv: Profile | None = Profile(library="newark")
    """A year of output for each kW; the bundled `newark` if left out."""
    ordinary_load: Profile | None = None
    """A year of load in kW; the tiers' own series, repeated, if left out."""
    price_per_kwh: NonNegative = 0.1
    """Earned for supplying the load on ordinary days."""
    export_price_per_kwh: NonNegative = 0.0
    """Earned for PV that neither the load nor the battery takes."""


class OrdinaryYear(NamedTuple):
    """A year or more without outages."""

    load_kw: np.ndarray
    pv: np.ndarray
    step_hours: float


def ordinary_year(loads: Series, pv: TimeSeries | float) -> OrdinaryYear:
    """The load and sun of ordinary days."""
    key = "economics.ordinary_pv"
    series = {name: _for_a_year(one, name) for name, one in {**loads, key: pv}.items()}
    frame = align(series)
    load_kw = frame[list(loads)].sum(axis=1).to_numpy(copy=True)
    step_hours = pd.Timedelta(frame.index.freq) / HOUR
    return OrdinaryYear(load_kw, frame[key].to_numpy(copy=True), step_hours)


def _for_a_year(series: TimeSeries | float, name: str) -> TimeSeries | float:
    if not isinstance(series, TimeSeries) or (span := series.end - series.start) >= 364 * DAY:
        return series
    if span < DAY:
        warn(f"{name} is shorter than a day, so ordinary days take its mean throughout.")
        return float(series.values.mean())
    if DAY % series.step:
        raise InputError(f"{name}: its step must divide a day, for it to be repeated over a year")
    warn("Series of less than a year are repeated, in whole days, to make the ordinary year.")
    day = DAY // series.step
    days = series.values[: span // DAY * day]
    since_midnight = (series.start - series.start.normalize()) // series.step
    return TimeSeries.undated(np.resize(np.roll(days, since_midnight), 365 * day), series.step)


def economics_by_storms(
    economics: StormEconomics,
    year: OrdinaryYear,
    designs: Mapping[str, Design],
    cells: Cells,
    existing: Existing,
    tiers: Mapping[str, Tier],
    served_kwh: pd.DataFrame,
    outage_hours: float,
) -> pd.DataFrame:
    """A row for each design and storm count. `served_kwh` is what each adds to a mean outage."""
    most = max(LEAST_STORM_COUNTS, 2 * economics.storms)
    counts = np.union1d(np.linspace(0, most, LEAST_STORM_COUNTS + 1).round(), [economics.storms])
    a_year = counts / economics.lifetime_years
    if economics.storms / economics.lifetime_years * outage_hours > YEAR_HOURS:
        raise InputError("economics.storms: so many storms would last longer than the project")
    ordinary_share = (1 - a_year * outage_hours / YEAR_HOURS).clip(min=0)
    years = len(year.pv) * year.step_hours / YEAR_HOURS

    def ordinary_energy(design: Design) -> np.ndarray:
        plant = design.plant(cells, existing)
        pv_kw = plant.pv_kw * year.pv
        return np.array(ordinary_kwh(year.load_kw, pv_kw, plant.battery, year.step_hours))

    rows, before_kwh = [], ordinary_energy(Design())
    for name, design in designs.items():
        # A design earns only what it adds to the equipment already there.
        supplied_kwh, spare_kwh = ordinary_energy(design) - before_kwh
        ordinary = economics.price_per_kwh * supplied_kwh
        ordinary += economics.export_price_per_kwh * spare_kwh
        yearly = {"ordinary_revenue": ordinary_share * ordinary / years}
        for (tier, one), kwh in zip(tiers.items(), served_kwh.loc[name, list(tiers)], strict=True):
            price = 2 * one.weight if one.price_per_kwh is None else one.price_per_kwh
            yearly[f"outage_revenue_{tier}"] = a_year * price * kwh
        keys = {
            "design": name,
            "storms": counts.astype(int),
            "ordinary_kwh_per_year": supplied_kwh / years,
        }
        figures = economics.appraise(economics.assets(**dict(design)), yearly)
        rows.append(pd.DataFrame(keys | figures))
    return pd.concat(rows, ignore_index=True)
