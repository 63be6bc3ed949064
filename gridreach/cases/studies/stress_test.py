"""`study: stress_test`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridreach.cases.inputs.network import GridStudy, network_tables, warn_of_what_stays
from gridreach.cases.inputs.plans import Plans, plan_table, resolve_plans
from gridreach.cases.study import Findings
from gridreach.equipment import Battery
from gridreach.grid.damage import Damage
from gridreach.grid.events import Conditions, Events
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

    def prepare(self) -> Trial:
        grid = self.read_grid()
        warn_of_what_stays(grid)
        plans = resolve_plans(self.plans, grid, self.battery, self.events)
        trial = Trial(grid, plans, self.battery, self.events, self.solver)
        trial.shedding()
        for name, damage in self.contingencies.items():
            damage.survivors(grid, f"contingencies.{name}")
        if self._samples_events:
            check_sampling(trial, self.events)
        return trial

    def solve(self, prepared: Trial) -> Findings:
        tables = under_events(prepared, self.events) if self._samples_events else {}
        if self.contingencies:
            tables |= under_contingencies(prepared, self.contingencies)
        tables |= {"plans": plan_table(prepared.plans)} | network_tables(prepared.grid)
        return Findings({"network": prepared.grid.name}, tables)
