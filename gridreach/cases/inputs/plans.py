"""The plans that a case names: tables, points of a siting result, and variations of either."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from gridreach.cases.inputs.event_keys import Conditions, describe_input
from gridreach.cases.inputs.feeders import warn_of_feeders
from gridreach.cases.inputs.hardening import read_walls
from gridreach.cases.results.kinds import load
from gridreach.cases.results.result import Result
from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.grid.plans import NO_PLAN, as_plan, hardening_of, read_plan, read_plans, walls_in
from gridreach.planning.siting.options import StrongerFeeders
from gridreach.settings import Distinct, Label, Named, Settings, Several, idle_if
from gridreach.tables import Table, WrittenTable, label_key, locate
from gridreach.technologies.battery import Battery, Cells
from gridreach.technologies.catalogue import EQUIPMENT_COLUMNS, FEEDERS
from gridreach.technologies.generator import Generator
from gridreach.text import naming


def _result_source(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, Result | str | Path):
        raise ValueError(f"needs the folder of a siting result, not {value!r:.60}")
    return value if isinstance(value, Result) else locate(value, info)


ResultSource = Annotated[
    Any,
    PlainValidator(_result_source, json_schema_input_type=str),
    PlainSerializer(describe_input),
]


class Plan(Settings):
    """Equipment, hardened lines and flood walls, for a grid study to compare with building nothing.

    A bare table stands for `{table: ...}`, and a siting result for `{result: ...}`.
    """

    shorthand: ClassVar[Any] = WrittenTable

    table: Table | None = None
    """A table with `bus`, and any of `battery_mw`, `battery_mwh`, `pv_mw`, `generator_mw` and
    `hardened_customers`."""
    result: ResultSource | None = None
    """The folder of a siting result."""
    point: Label | None = None
    """A point of that result, or `least_cost`; the recommended one if left out."""
    without_pv: bool = False
    """Leave out the plan's PV."""
    all_on_bus: Distinct[Label] | None = None
    """Move all equipment to one bus. Several buses, or `each`, give one plan for each."""
    harden: Several[Label] = Field(default=[])
    """Branches to harden, besides any that a result's point does."""
    walls: Table | None = None
    """Flood walls, besides any of a result's point: a table with `bus` and `height_m`. A bus stays
    dry in a flood below that height above the ground, and is otherwise as before."""

    @model_validator(mode="before")
    @classmethod
    def _accept_a_source(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Plan):
            return value
        return {"result" if isinstance(value, Result) else "table": value}

    @model_validator(mode="after")
    def _need_one_source(self) -> Self:
        sources = (self.table is not None) + (self.result is not None)
        if sources > 1 or not (sources or self.harden or self.walls is not None):
            raise ValueError(
                "a plan needs either `table` or `result`, or else only `harden` or `walls`"
            )
        if self.point is not None and self.result is None:
            raise ValueError("`point` goes with `result`")
        return self

    def variants(
        self, name: str, grid: Grid, battery: Battery, events: Conditions | None
    ) -> dict[str, pd.DataFrame]:
        """The plan under its name, or one for each bus that it is moved to."""
        source = self.table if self.result is None else self._from_result(name, battery, events)
        plan = read_plan(grid, source)
        if self.without_pv:
            plan["pv_mw"] = 0.0
        if self.all_on_bus is None:
            return {name: plan}
        live = grid.buses.index[grid.buses.in_service]
        buses = live if self.all_on_bus == ["each"] else self.all_on_bus
        variants = {}
        for bus in grid.buses.index[grid.find("bus", buses, "all_on_bus")]:
            label = name if len(buses) == 1 else f"{name} at bus {bus}"
            moved = pd.DataFrame([plan[EQUIPMENT_COLUMNS].sum()], pd.Index([bus], name="bus"))
            variants[label] = moved.join(plan[FEEDERS][plan[FEEDERS] > 0], how="outer").fillna(0.0)
        return variants

    def hardened(self, grid: Grid) -> np.ndarray:
        """Its hardening, of branches and by walls."""
        labels = [] if self.walls is None else walls_in(read_walls(self.walls, grid))
        if self.result is not None:
            labels += sited_hardening(self._sited(), self.point)
        return hardening_of(grid, [*labels, *self.harden])

    def warn_of_fuel(self, name: str, generator: Generator) -> None:
        """Warn if a result's generators were sited with another stock of fuel."""
        result = self.result and self._sited()
        if result and result.plan(self.point).generator_mw.any():
            hours = result.case["generator"]["fuel_hours"]
            if hours != generator.fuel_hours:
                was = f"{hours:g} hours of fuel" if hours else "no limit on fuel"
                warn(f"Plan {name} was sited with {was}, unlike generator.fuel_hours here.")

    def warn_of_factor(self, name: str, feeders: StrongerFeeders | None) -> None:
        """Warn if a result's stronger feeders were sited with another effect."""
        result = self.result and self._sited()
        if feeders and result and result.plan(self.point)[FEEDERS].any():
            factor = result.case["candidates"]["distribution"]["outage_factor"]
            if factor != feeders.outage_factor:
                warn(
                    f"Plan {name} was sited with an outage_factor of {factor:.3g}, unlike "
                    "candidates.distribution here."
                )

    def _sited(self) -> Any:
        result = self.result if isinstance(self.result, Result) else load(str(self.result))
        if result.study != "siting":
            raise InputError(f"`result` is a {result.study} study, and only siting has plans")
        return result

    def _from_result(self, name: str, battery: Battery, events: Conditions | None) -> pd.DataFrame:
        result = self._sited()
        sited = Battery(**result.case["battery"])
        has_battery = result.plan(self.point).battery_mwh.any()
        if has_battery and abs(sited.deliverable_share - battery.deliverable_share) > 1e-9:
            warn(
                f"Plan {name} was sited with another efficiency or state of charge than `battery`."
            )
        if events:
            # Series are not compared, as one file has many paths.
            planned, tried = result.case["events"], events.model_dump()
            odd = [
                f"{key} {_setting_words(was)}"
                for key in Conditions.model_fields
                if (was := planned.get(key, tried[key])) != tried[key]
                and not (isinstance(was, dict) and isinstance(tried[key], dict))
            ]
            if odd:
                warn(f"Plan {name} was sited for other `events`, with {listing(odd)}.")
        if self.point is None and result.summary.get("pays") is False:
            warn(f"Plan {name} is empty, as its result says to build nothing. Name a `point`.")
        return result.plan(self.point)


def _setting_words(value: Any) -> str:
    if value is None:
        return "left out"
    return "as a series" if isinstance(value, dict) else label_key(value)


def sited_hardening(result: Any, point: Any = None) -> list[Any]:
    """The labels of the branches and the walls of a siting result's point."""
    walls = walls_in(result.flood_walls(point)) if "walls" in result.tables else []
    return [*result.hardened(point).branch, *walls]


Plans = Annotated[dict[str, Plan], Named]


def resolve_plans(
    plans: Mapping[str, Plan],
    grid: Grid,
    battery: Battery,
    events: Conditions | None = None,
    generator: Generator | None = None,
    feeders: StrongerFeeders | None = None,
) -> tuple[dict[str, pd.DataFrame], dict[str, np.ndarray]]:
    """Every plan as a checked table, after the plan `none`, and its hardening."""
    tables: dict[str, pd.DataFrame] = {}
    feeders = feeders if getattr(events, "distribution", None) else None
    hardened = {NO_PLAN: np.zeros(len(grid.branches), bool)}
    for name, plan in plans.items():
        with naming(f"plans.{name}"):
            variants, mask = plan.variants(name, grid, battery, events), plan.hardened(grid)
            plan.warn_of_fuel(name, generator or Generator())
            plan.warn_of_factor(name, feeders)
        hazard = getattr(events, "hazard", None)
        if mask[len(grid.branches) :].any() and not (hazard and hazard.flood):
            warn(f"The walls of plan {name} do nothing here, as there is no events.hazard.flood.")
        if clashes := variants.keys() & tables.keys():
            raise InputError(f"plans: two plans are named {clashes.pop()!r}; rename one")
        tables |= variants
        hardened |= dict.fromkeys(variants, mask)
    warn_of_feeders(tables, feeders)
    return read_plans(grid, tables), hardened


def idle_equipment(
    grid: Grid,
    plans: Mapping[str, pd.DataFrame],
    pv_keys: str = "events.pv events.grid_forming_share events.hazard.pv_cut",
) -> set[str]:
    """The keys that play no part in trying these plans: prices, and equipment that none has."""
    every = pd.concat([as_plan(grid.running_units), *plans.values()])
    prices = {f"battery.{key}" for key in {*Battery.model_fields} - {*Cells.model_fields}}
    prices |= {f"generator.{key}" for key in {*Generator.model_fields} - {"fuel_hours"}}
    has_none = {
        "generator": not every.generator_mw.any(),
        "battery events.initial_soc": not every.battery_mwh.any(),
        pv_keys: not every.pv_mw.any(),
    }
    return prices | idle_if(has_none)
