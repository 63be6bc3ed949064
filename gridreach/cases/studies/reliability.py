"""`study: reliability`."""

from typing import Annotated, Literal

from pydantic import Field

from gridreach.cases.inputs.network import GridStudy, warn_of_what_stays
from gridreach.cases.inputs.plans import Plans, resolve_plans
from gridreach.cases.study import Findings
from gridreach.equipment import Battery
from gridreach.grid.events import Conditions
from gridreach.grid.plans import plan_table
from gridreach.restoration.system.reliability import enumerate_failures, failure_chances
from gridreach.restoration.system.stress import Trial
from gridreach.settings import Whole


class ReliabilityStudy(GridStudy):
    """Loss of load with each plan, over every failure of a few units and circuits."""

    study: Literal["reliability"] = "reliability"
    plans: Plans = Field(default_factory=dict)
    """Plans by name. The plan `none` is always added."""
    battery: Battery = Battery()
    """Only its efficiency and its limits on the state of charge are used."""
    events: Conditions = Conditions()
    order: Annotated[Whole, Field(le=20)] = 2
    """The most elements that fail at once."""

    def prepare(self) -> Trial:
        grid = self.read_grid()
        failure_chances(grid, self.order)
        warn_of_what_stays(grid)
        plans = resolve_plans(self.plans, grid, self.battery, self.events)
        trial = Trial(grid, plans, self.battery, self.events, self.solver)
        trial.shedding()
        return trial

    def solve(self, prepared: Trial) -> Findings:
        tables = enumerate_failures(prepared, self.order)
        figures = {
            "network": prepared.grid.name,
            "covered_probability": tables["reliability"].covered_probability[0],
        }
        return Findings(figures, tables | {"plans": plan_table(prepared.plans)})
