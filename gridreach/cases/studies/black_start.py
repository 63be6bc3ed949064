"""`study: black_start`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from gridreach.cases.inputs.network import UnitStudy, start_up_tables
from gridreach.cases.inputs.plans import Plans, plan_table, resolve_plans
from gridreach.cases.study import Findings
from gridreach.equipment import Battery
from gridreach.errors import InputError
from gridreach.feedback import Record, isolated, replay
from gridreach.grid.damage import Damage
from gridreach.grid.data_tables import read_units
from gridreach.grid.plans import NO_PLAN
from gridreach.parallel import run_parts
from gridreach.restoration.black_start.energising import branch_minutes
from gridreach.restoration.black_start.order import BlackStartTiming, StartUp, black_start
from gridreach.restoration.black_start.units import startable_units
from gridreach.settings import Fraction, NumberOrMapping
from gridreach.solver import weakest


class BlackStartStudy(BlackStartTiming, UnitStudy):
    """The order in which units start after a blackout, and what each is worth to it."""

    study: Literal["black_start"] = "black_start"
    plans: Plans = Field(default_factory=dict)
    """Plans whose batteries and PV crank units, each compared with the plan `none`."""
    battery: Battery = Battery()
    """Only its efficiency and its limits on the state of charge are used."""
    pv_share: Fraction = 0.5
    """A plan's PV output over its rating."""
    damage: Damage | None = None
    energise_minutes: NumberOrMapping = None
    """Time to energise a branch: one number, or a mapping by branch with an optional `default`."""
    priorities: bool = True
    """Whether to rank the units, at one more solve for each kind."""

    @model_validator(mode="after")
    def _need_a_network(self) -> Self:
        if self.network is None and (
            self.plans or self.damage or self.energise_minutes is not None
        ):
            raise ValueError("`plans`, `damage` and `energise_minutes` need a `network`")
        return self

    def prepare(self) -> tuple[Any, dict[str, pd.DataFrame]]:
        if self.network is None and self.units is not None:
            _check_first_mover(read_units(self.units))
            return self.units, {}
        grid = self.read_grid()
        branch_minutes(grid, self.energise_minutes)
        startable_units((self.damage or Damage()).applied_to(grid, "damage").units)
        if not self.plans:
            _check_first_mover(grid.units)
        return grid.without_net(), resolve_plans(self.plans, grid, self.battery)

    def solve(self, prepared: tuple[Any, dict[str, pd.DataFrame]]) -> Findings:
        units, plans = prepared
        timing = BlackStartTiming(
            horizon_minutes=self.horizon_minutes, step_minutes=self.step_minutes
        )
        keys = ("solver", "battery", "pv_share", "damage", "energise_minutes")
        start = partial(black_start, units, timing, **{key: getattr(self, key) for key in keys})
        found = {NO_PLAN: start(priorities=self.priorities)}
        tables = start_up_tables(found[NO_PLAN])
        if others := list(plans.items())[1:]:
            found |= run_parts(partial(_with_plan, start), others, "Trying plans")
        if self.plans:
            tables |= _comparison(found) | {"plans": plan_table(plans)}
        outcome = weakest(start_up.outcome for start_up in found.values())
        figures = {
            "pickup_energy_mwh": found[NO_PLAN].pickup_energy_mwh,
            "status": outcome.status,
            "gap": outcome.gap,
        }
        return Findings(figures, tables)


def _with_plan(
    start: Callable[..., StartUp], part: tuple[str, pd.DataFrame]
) -> tuple[str, StartUp]:
    name, plan = part
    with isolated() as record:
        start_up = start(priorities=False, plan=plan)
    replay(Record([f"With the plan {name}: {one}" for one in record.warnings], record.solvers))
    return name, start_up


def _check_first_mover(units: pd.DataFrame) -> None:
    fleet = startable_units(units)
    if not (fleet.cranking_mw[fleet.max_mw > 0] == 0).any():
        raise InputError("no unit can start without outside power; mark one as black_start")


def _comparison(found: dict[str, StartUp]) -> dict[str, pd.DataFrame]:
    rows = [
        {
            "plan": name,
            "pickup_energy_mwh": start_up.pickup_energy_mwh,
            "gain_mwh": start_up.pickup_energy_mwh - found[NO_PLAN].pickup_energy_mwh,
            "units_restored": (start_up.sequence.status == "restored").sum(),
            "status": start_up.outcome.status,
            "gap": start_up.outcome.gap,
        }
        for name, start_up in found.items()
    ]

    def stacked(table: str) -> pd.DataFrame:
        parts = {name: getattr(start_up, table) for name, start_up in found.items()}
        return pd.concat(parts, names=["plan"]).reset_index("plan")

    return {
        "pickup": pd.DataFrame(rows),
        "plan_sequences": stacked("sequence").drop(columns="priority_mwh"),
        "plan_power_curves": stacked("power_curve"),
    }
