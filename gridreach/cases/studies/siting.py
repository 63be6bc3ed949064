"""`study: siting`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from gridreach.cases.inputs.network import (
    GridStudy,
    check_start_up_data,
    network_tables,
    rank_units,
    start_up_tables,
    warn_of_what_stays,
)
from gridreach.cases.results.folder import load
from gridreach.cases.results.result import Result, plain
from gridreach.cases.study import Findings
from gridreach.equipment import PV, Battery
from gridreach.errors import InputError
from gridreach.feedback import Record, recording, warn
from gridreach.grid.events import Events
from gridreach.grid.model import Grid
from gridreach.grid.plans import PLAN_COLUMNS, add_plan
from gridreach.grid.reach import reachability
from gridreach.grid.readers.net_files import net_from_json, net_to_json
from gridreach.planning.economics import Finance
from gridreach.planning.siting.access import Access
from gridreach.planning.siting.front import Method, Start, find_start, trace_front
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.optimiser import Optimiser
from gridreach.planning.siting.options import Candidates, Front, Operation
from gridreach.planning.siting.tables import front_tables
from gridreach.profiles.days import ClusteredDays, read_days
from gridreach.restoration.black_start.order import BlackStartTiming
from gridreach.settings import Several
from gridreach.solver import weakest
from gridreach.tables import TableSource, WrittenTable, describe_source, table_source
from gridreach.text import write_new


def _days_source(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping | ClusteredDays):
        return ClusteredDays.model_validate(value, context=info.context)
    return table_source(value, info)


def _describe_days(value: Any) -> Any:
    return value.model_dump() if isinstance(value, ClusteredDays) else describe_source(value)


Days = Annotated[
    TableSource | ClusteredDays,
    PlainValidator(_days_source, json_schema_input_type=ClusteredDays | WrittenTable),
    PlainSerializer(_describe_days),
]


class SitingResult(Result):
    """The result of siting.

    A `point` is a number from `front` or `comparison`, or `"least_cost"`; by default the suggested.
    """

    def plan(self, point: int | str | None = None) -> pd.DataFrame:
        """The buses at which a point builds, with their sizes."""
        point = self.suggested_point if point is None else point
        plans = self.tables.get("comparison_plans", self.plans)
        if point == "least_cost":
            plan = self.least_cost_plan
        elif (plan := plans.loc[plans.point == point, ["bus", *PLAN_COLUMNS]]).empty:
            raise InputError(
                f"the front has no point {point!r}; choose 1 to {plans.point.max()}, or least_cost"
            )
        return plan[plan[PLAN_COLUMNS].any(axis=1)].reset_index(drop=True)

    def to_pandapower(self, point: int | str | None = None) -> Any:
        """A new pandapower net of the grid, with a point's storage and PV added, idle."""
        if "network.json" not in self.files:
            raise InputError("this result came from a graph, so it has no pandapower net")
        net = net_from_json(self.files["network.json"], "network.json")
        return add_plan(net, self.plan(point), Battery(**self.case["battery"]))


class SitingStudy(GridStudy):
    """Where to build PV and batteries, as a Pareto front of cost against access."""

    result_class: ClassVar[type[Result]] = SitingResult

    study: Literal["siting"] = "siting"
    method: Method = "expected"
    """`expected` plans once on the mean reach; `averaged` takes the mean of each level's plan;
    `served_energy` supplies the most energy to islands that fall short."""
    compare: Several[Method] = Field(default_factory=list)
    """Other methods to solve at the same budgets, and show beside this one."""
    days: Days = ClusteredDays()
    """A table of representative days, or how to cluster them from a year."""
    battery: Battery = Battery()
    pv: PV = PV()
    finance: Finance = Finance()
    operation: Operation = Operation()
    candidates: Candidates = Candidates()
    events: Events = Events()
    black_start: BlackStartTiming = BlackStartTiming()
    front: Front = Front()

    def build(self) -> "SitingProblem":
        """Build the Pyomo model without solving it, so that constraints can be added."""
        return SitingProblem(self)

    def prepare(self) -> tuple[Grid, SitingInputs]:
        steps, grid = read_days(self.days), self.read_grid()
        check_start_up_data(grid)
        warn_of_what_stays(grid)
        self.events.factors(grid)
        return grid, SitingInputs(
            grid.without_net(),
            steps,
            self.battery,
            self.pv,
            self.finance,
            self.operation,
            self.candidates,
        )

    def solve(self, prepared: tuple[Grid, SitingInputs]) -> Findings:
        grid, inputs = prepared
        return _findings(self, grid, inputs, find_start(inputs, self.solver), [])


class SitingProblem:
    """A siting study that is built but not solved. Add Pyomo constraints to `model`."""

    def __init__(self, study: SitingStudy) -> None:
        self._study = study
        with recording(study.new_record()) as self._building:
            self._grid, inputs = study.prepare()
            self._optimiser = Optimiser(inputs, study.solver)
        self.model = self._optimiser.model

    def solve(
        self, *, jobs: int | None = None, scheduler: Any = None, resume: bool = True
    ) -> Result:
        """Trace the front of the model as it stands. It may be changed and solved again.

        The arguments are those of `gridreach.run`. The model is left at its least cost.
        """
        study, optimiser = self._study, self._optimiser
        with (
            study.working(jobs, scheduler, resume),
            recording(Record(list(self._building.warnings))) as record,
        ):
            start = Start.of(optimiser)
            findings = _findings(
                study, self._grid, optimiser.inputs, start, optimiser.added_constraints
            )
        return study.result(findings, record)


def export_plan(folder: Path, file: Path, point: int | None) -> None:
    """Write a point of a saved front as a new pandapower JSON file."""
    result = load(folder)
    if not isinstance(result, SitingResult):
        raise InputError(f"{folder} holds a {result.study} study; only siting has plans to export")
    write_new(file, net_to_json(result.to_pandapower(point)).encode())


def _findings(
    study: SitingStudy, grid: Grid, inputs: SitingInputs, start: Start, added_constraints: list[str]
) -> Findings:
    start_up = rank_units(grid, study.black_start, study.solver)
    reach = reachability(grid, study.events, start_up and start_up.priority_mwh)
    access = Access(inputs, study.events)
    methods = dict.fromkeys([study.method, *study.compare])
    if list(methods) == ["served_energy"] and "demand_weights" in study.front.model_fields_set:
        warn("Served energy has one point for each budget, so front.demand_weights is not used.")
    points = trace_front(start, access, reach, study.front, methods)
    tables, suggestion = front_tables(points, start.least_cost, access, reach)
    outcome = weakest(point.solution.outcome for point in points)
    figures = {
        "network": grid.name,
        "least_annual_cost": start.least_cost.annual_cost,
        **suggestion,
        "status": outcome.status,
        "gap": outcome.gap,
        "pickup_energy_mwh": start_up and start_up.pickup_energy_mwh,
        "added_constraints": added_constraints,
    }
    tables |= {"days": inputs.steps, "reachability": reach.by_level, "mean_reach": reach.mean}
    files = {"front.json": _front_json(tables["front"], tables["plans"])}
    if grid.make_net is not None:
        files["network.json"] = net_to_json(grid.to_pandapower())
    return Findings(figures, tables | start_up_tables(start_up) | network_tables(grid), files)


def _front_json(front: pd.DataFrame, plans: pd.DataFrame) -> str:
    built = plans.loc[plans[PLAN_COLUMNS].any(axis=1), ["point", "bus", *PLAN_COLUMNS]]
    points = [
        row | {"plan": built[built.point == row["point"]].drop(columns="point").to_dict("records")}
        for row in front.to_dict("records")
    ]
    return json.dumps(plain(points), indent=1)
