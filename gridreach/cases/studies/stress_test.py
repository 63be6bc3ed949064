"""`study: stress_test`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridreach.cases.inputs.events import read_events
from gridreach.cases.inputs.network import GridStudy, warn_of_what_stays
from gridreach.cases.inputs.plans import Plans, resolve_plans
from gridreach.cases.study import Findings
from gridreach.equipment import Battery
from gridreach.grid.damage import Damage
from gridreach.grid.events import Conditions, Events, GridEvents
from gridreach.grid.plans import plan_table
from gridreach.grid.result_tables import network_tables
from gridreach.restoration.system.stress import (
    Trial,
    check_sampling,
    under_contingencies,
    under_events,
)
from gridreach.settings import Named


class StressTestStudy(GridStudy):
    """The energy that each plan leaves unserved, under named damage and under sampled events."""

    study: Literal["stress_test"] = "stress_test"
    plans: Plans = Field(default_factory=dict)
    """Plans by name. The plan `none` is always added."""
    battery: Battery = Battery()
    """Only its efficiency and its limits on the state of charge are used."""
    events: Events = Events()
    contingencies: Annotated[dict[str, Damage], Named] = Field(default_factory=dict)
    """Named damage."""
    sample: bool | None = None
    """Whether to sample events. If left out, yes, unless there are contingencies and `events` has
    no key about sampling."""

    @model_validator(mode="after")
    def _need_work(self) -> Self:
        if self.sample is False and not self.contingencies:
            raise ValueError("with `sample: false`, give some `contingencies`")
        return self

    @property
    def _samples_events(self) -> bool:
        asked = self.events.model_fields_set - set(Conditions.model_fields)
        return bool(asked or not self.contingencies) if self.sample is None else self.sample

    def prepare(self) -> tuple[Trial, GridEvents | None]:
        grid = self.read_grid()
        warn_of_what_stays(grid)
        plans = resolve_plans(self.plans, grid, self.battery, self.events)
        trial = Trial(grid, plans, self.battery, self.events, self.solver)
        trial.shedding()
        for name, damage in self.contingencies.items():
            damage.survivors(grid, f"contingencies.{name}")
        if not self._samples_events:
            return trial, None
        check_sampling(trial, events := read_events(self.events, grid))
        return trial, events

    def solve(self, prepared: tuple[Trial, GridEvents | None]) -> Findings:
        trial, events = prepared
        tables = under_events(trial, events) if events else {}
        if self.contingencies:
            tables |= under_contingencies(trial, self.contingencies)
        tables |= {"plans": plan_table(trial.plans)} | network_tables(trial.grid)
        return Findings({"network": trial.grid.name}, tables)
