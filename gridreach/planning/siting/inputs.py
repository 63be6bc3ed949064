"""The data of a siting model, checked and arranged, apart from its mathematics."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.costs import CostCurve, Duty, Segments
from gridreach.grid.inventory import FIRM, STORAGE, has_energy
from gridreach.grid.model import Grid
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.economics import Finance
from gridreach.planning.siting.options import Candidates, Operation
from gridreach.technologies.battery import Battery
from gridreach.technologies.pv import PV

_MOST_BUILT_PEAKS = 10
LIMIT_SITE_STEPS = 250_000
RAMP_PRICES = {"up": "ramp_up_cost_per_mwh", "down": "ramp_down_cost_per_mwh"}
_SAME_UNIT = [
    "bus",
    "min_mw",
    "max_mw",
    "shape",
    "is_firm",
    "ramp_mw_per_minute",
    *RAMP_PRICES.values(),
    "segments",
]
_SUMMED = ["min_mw", "max_mw", "ramp_mw_per_minute"]


@dataclass
class SitingInputs:
    """What `build_model` needs. `steps` is a table from `read_days`.

    Each table has a `node` and an `island`: `sites` (candidate buses and their caps), `fleet`
    (identical units at a bus merged under the first one's label), `stores` (a battery at each site,
    and then the network's own) and `buses`. Arrays are by step, and then by island or by row of the
    table that they are about. `most_extra_budget` bounds the sizes where a site is a choice.
    `hardening_cost` is the investment in each branch that may be hardened.
    """

    grid: Grid
    steps: pd.DataFrame
    battery: Battery = field(default_factory=Battery)
    pv: PV = field(default_factory=PV)
    finance: Finance = field(default_factory=Finance)
    operation: Operation = field(default_factory=Operation)
    candidates: Candidates = field(default_factory=Candidates)
    most_extra_budget: float = 0.0
    hardening_cost: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

    def __post_init__(self) -> None:
        grid = self.grid
        self.buses = grid.buses.assign(island=grid.islands[grid.buses.node])
        self.sites = _sites(grid, self.candidates).join(self.buses[["node", "island"]])
        if len(self.sites) * len(self.steps) > LIMIT_SITE_STEPS:
            raise InputError(
                f"{len(self.sites):,} candidate buses times {len(self.steps):,} steps is past the "
                f"limit of {LIMIT_SITE_STEPS:,}. List fewer in candidates.buses, or use fewer days"
            )
        places, shapes = self.buses[["node", "island"]], self.steps
        self.bus_load_mw = (
            shapes[self.buses.load_shape.replace("", "load")].to_numpy() * grid.load_mw.to_numpy()
        )
        self.load_mw = np.array(
            [np.bincount(places.island, row, grid.islands.max() + 1) for row in self.bus_load_mw]
        )
        sun = self.buses.pv_shape.replace("", "pv")
        self.sun = shapes[sun[self.sites.index]].to_numpy()
        own = _own_stores(grid)
        built = self.sites.index.to_frame().rename_axis(None)
        self.stores = pd.concat([built, own]) if len(own) else built.reindex(columns=own.columns)
        self.stores = self.stores.join(places, on="bus")
        self.fleet = _fleet(grid, self.operation, sun, self._duty).join(places, on="bus")
        follows = shapes.assign(**{"": 1.0})[self.fleet["shape"]].to_numpy()
        self.max_output_mw = follows * self.fleet.max_mw.to_numpy(float)
        if not self.load_mw.any():
            raise InputError(f"there is no load to serve, in {grid.name} or in the days")
        self.net_load_mw = self.load_mw - self._by_island(self.buses, "fixed_mw")
        self.reserve_mw = self.operation.ramp_reserve * self.load_mw
        self.min_scale = self._min_scale()
        # The hours of a year that each step stands for.
        self.year_hours = (365 * self.steps.probability * self.steps.step_hours).to_numpy()
        self.starts_day = (self.steps.day != self.steps.day.shift()).to_numpy()
        self.ramp_mw = np.outer(60 * self.steps.step_hours, self.fleet.ramp_mw_per_minute)
        range_mw = self.fleet.max_mw.to_numpy() - self.min_output_mw().min(axis=0)
        self.ramp_can_bind = (self.ramp_mw < range_mw) & ~self.starts_day[:, None]

    @cached_property
    def when(self) -> list[str]:
        """Each step in words."""
        times = zip(self.steps.day, self.steps.hour, strict=True)
        return [f"on day {day} at hour {hour:g}" for day, hour in times]

    def by_step(self, places: pd.DataFrame) -> list[Any]:
        """The axes of something that each of these places has in each step."""
        return [places.index.tolist(), range(len(self.steps))]

    def by_segment(self, name: str) -> np.ndarray:
        """One copy's `widths_mw` or `prices`, by segment and row of `fleet`; NaN past its last."""
        by_unit = [getattr(segments, name) for segments in self.fleet.segments]
        return np.array(list(zip_longest(*by_unit, fillvalue=math.nan)) or [[]], float)

    @property
    def prices(self) -> dict[str, float]:
        """The investment for one MW or MWh of each column of a plan."""
        per_kw = (
            self.battery.power_cost_per_kw,
            self.battery.energy_cost_per_kwh,
            self.pv.cost_per_kw,
        )
        return {name: 1000 * price for name, price in zip(PLAN_COLUMNS, per_kw, strict=True)}

    @property
    def battery_cost_per_mw(self) -> float:
        """The yearly cost of 1 MW of the shortest battery: a yardstick in any currency."""
        prices, hours = self.prices, self.battery.min_duration_hours
        investment = prices["battery_mw"] + hours * prices["battery_mwh"]
        return self.finance.capital_recovery_factor * investment

    def min_output_mw(self) -> np.ndarray:
        """The minimum of each row of `fleet` (columns) in each step (rows), once scaled."""
        fleet = self.fleet
        scales = np.where(_can_be_lowered(fleet), self.min_scale[:, fleet.island], 1.0)
        return scales * fleet.min_mw.to_numpy()

    def _duty(self, unit: Any) -> Duty:
        """Batteries may charge on top of the peak, and other units take or give more still."""
        units = self.grid.running_units
        island = self.buses.island[units.bus[unit]]
        others = units[(units.bus.map(self.buses.island) == island) & (units.index != unit)]
        fixed_mw = self.buses.fixed_mw[self.buses.island == island].abs().sum()
        peak_mw = self.load_mw[:, island].max() + fixed_mw
        # What is built may export too.
        given_mw = others.max_mw.clip(lower=0).sum() + _MOST_BUILT_PEAKS * peak_mw
        return Duty(-given_mw, 2 * (peak_mw - others.min_mw.clip(upper=0).sum()), peak_mw)

    def _by_island(self, table: pd.DataFrame, column: str) -> np.ndarray:
        return np.bincount(table.island, table[column], self.grid.islands.max() + 1)

    def _min_scale(self) -> np.ndarray:
        """Where load cannot hold the minimum outputs and down reserve, scale those to fit."""
        lowered = _can_be_lowered(self.fleet)
        minimum_mw = self._by_island(self.fleet[lowered], "min_mw")
        rigid_mw = self._by_island(self.fleet[~lowered], "min_mw")
        room_mw = self.net_load_mw - self.reserve_mw - rigid_mw
        fits = np.divide(room_mw, minimum_mw, out=np.ones_like(room_mw), where=minimum_mw > 0)
        return np.clip(fits, 0.0, 1.0)


def _can_be_lowered(fleet: pd.DataFrame) -> np.ndarray:
    return (fleet.dispatchable & (fleet.min_mw > 0)).to_numpy(bool)


def _sites(grid: Grid, candidates: Candidates) -> pd.DataFrame:
    buses = grid.buses.iloc[pd.unique(grid.find("bus", candidates.buses, "candidates.buses"))]
    if candidates.buses is not None and not buses.in_service.all():
        dead = listing(buses.index[~buses.in_service])
        raise InputError(f"candidates.buses: bus {dead} is out of service; leave it out")
    sites = pd.DataFrame(math.inf, buses.index[buses.in_service], PLAN_COLUMNS)
    for column in PLAN_COLUMNS:
        key, cap = f"candidates.max_{column}", getattr(candidates, f"max_{column}")
        if isinstance(cap, dict):
            labels = grid.buses.index[grid.find("bus", cap, key)]
            if len(others := labels.difference(sites.index)):
                raise InputError(f"{key}: bus {listing(others)} is not among candidates.buses")
            sites.loc[labels, column] = list(cap.values())
        elif cap is not None:
            sites[column] = cap
    return sites


def _own_stores(grid: Grid) -> pd.DataFrame:
    """Labelled as in `unit storage:0`, apart from any bus."""
    units = grid.running_units[has_energy(grid.running_units)]
    sizes = {
        "bus": units.bus,
        "discharge_mw": units.max_mw,
        "charge_mw": -units.min_mw.clip(upper=0),
        "energy_mwh": units.energy_mwh,
    }
    return pd.DataFrame(sizes).set_axis([f"unit {label}" for label in units.index])


def _as_run(units: pd.DataFrame, sun: pd.Series) -> pd.DataFrame:
    """Each kind's limits on an ordinary day. All that is not firm may be curtailed for nothing."""
    units = units[units.kind != STORAGE].copy()
    units["shape"] = units["shape"].mask(
        (units.kind == "pv") & (units["shape"] == ""), units.bus.map(sun)
    )
    units["is_firm"] = units.kind.isin(FIRM) & (units["shape"] == "")
    at_set_point = (units["shape"] == "") & ~(units.is_firm & units.dispatchable)
    units["max_mw"] = units.max_mw.mask(at_set_point, np.minimum(units.output_mw, units.max_mw))
    units["max_mw"] = units.max_mw.where(units.is_firm, units.max_mw.clip(lower=0))
    units["min_mw"] = units.min_mw.mask(at_set_point, units.max_mw).where(units.is_firm, 0.0)
    units["ramp_mw_per_minute"] = units.ramp_mw_per_minute.where(units.is_firm, math.inf)
    is_free = ~(units.is_firm & units.dispatchable) & units.cost_curve.isna()
    return units.assign(
        cost_per_mwh=units.cost_per_mwh.mask(is_free & units.cost_per_mwh.isna(), 0.0)
    )


def _fleet(
    grid: Grid, operation: Operation, sun: pd.Series, duty: Callable[[Any], Duty]
) -> pd.DataFrame:
    units = _as_run(grid.running_units, sun)
    units = units[(units.max_mw != 0) | (units.min_mw != 0)].copy()
    faults = {
        "has no cost; give its cost_per_mwh": units.cost_per_mwh.isna() & units.cost_curve.isna(),
        "has min_mw above max_mw; correct them": units.min_mw > units.max_mw,
    }
    for cause, faulty in faults.items():
        if faulty.any():
            raise InputError(
                f"{grid.name}: unit {listing(units.index[faulty])} {cause} in a `units` table"
            )
    unknown_ramp = units.ramp_mw_per_minute.isna() & (units.max_mw > units.min_mw)
    if unknown_ramp.any():
        warn(
            f"No ramp rate is known for unit {listing(units.index[unknown_ramp])}: it is unlimited."
        )
    units["ramp_mw_per_minute"] = units.ramp_mw_per_minute.fillna(math.inf)
    for column in RAMP_PRICES.values():
        units[column] = units[column].fillna(units.ramp_cost_per_mwh)
    units["segments"] = [_segments(unit, operation, duty) for _, unit in units.iterrows()]
    kinds = units.groupby([*_SAME_UNIT, "dispatchable"], sort=False).ngroup()
    fleet = units[~kinds.duplicated()].copy()
    fleet["copies"] = kinds.map(kinds.value_counts())
    fleet[_SUMMED] = fleet[_SUMMED].mul(fleet["copies"], axis=0)
    errors = pd.Series([segments.error for segments in fleet.segments], fleet.index, float)
    if len(bent := errors[errors > 0.01]):
        warn(
            f"The cost of unit {listing(bent.index)} is not convex. Its convex hull is used, "
            f"which is lower by up to {bent.max():,.2f} an hour."
        )
    return fleet


def _segments(unit: pd.Series, operation: Operation, duty: Callable[[Any], Duty]) -> Segments:
    curve = unit.cost_curve
    if not math.isnan(unit.cost_per_mwh):
        curve = CostCurve(polynomial=(0.0, unit.cost_per_mwh))
    asked = duty(unit.name) if curve.is_curved else None
    return curve.segments(unit.min_mw, unit.max_mw, operation.cost_segments, asked)
