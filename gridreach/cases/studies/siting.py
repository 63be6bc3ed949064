"""`study: siting`."""

from typing import Any, Literal

from pydantic import Field

from gridreach.cases.inputs.days import Days
from gridreach.cases.inputs.events import read_events
from gridreach.cases.inputs.network import GridStudy, warn_of_what_stays
from gridreach.cases.results.kinds import front_json
from gridreach.cases.results.result import Result
from gridreach.cases.study import Findings
from gridreach.equipment import PV, Battery
from gridreach.feedback import Record, recording
from gridreach.grid.events import Events, GridEvents
from gridreach.grid.model import Grid
from gridreach.grid.readers.net_files import net_to_json
from gridreach.planning.economics import Finance
from gridreach.planning.siting.front import Method, Start, find_start
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.optimiser import Optimiser
from gridreach.planning.siting.options import Candidates, Front, Operation
from gridreach.planning.siting.plans import site_plans
from gridreach.profiles.days import ClusteredDays, read_days
from gridreach.restoration.black_start.order import BlackStartTiming, rank_units
from gridreach.restoration.black_start.units import check_start_up_data
from gridreach.settings import Several

Prepared = tuple[Grid, SitingInputs, GridEvents]


class SitingStudy(GridStudy):
    """Where to build PV and batteries, as a Pareto front of cost against access."""

    study: Literal["siting"] = "siting"
    method: Method = "expected"
    """`expected` plans once on the mean reach; `averaged` takes the mean of each level's plan;
    `served_energy` supplies the most energy to islands that fall short."""
    compare: Several[Method] = Field(default=[])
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

    def prepare(self) -> Prepared:
        steps, grid = read_days(self.days), self.read_grid()
        check_start_up_data(grid)
        warn_of_what_stays(grid)
        events = read_events(self.events, grid)
        inputs = SitingInputs(
            grid.without_net(),
            steps,
            self.battery,
            self.pv,
            self.finance,
            self.operation,
            self.candidates,
        )
        return grid, inputs, events

    def solve(self, prepared: Prepared) -> Findings:
        return _findings(self, prepared, find_start(prepared[1], self.solver), [])


class SitingProblem:
    """A siting study that is built but not solved. Add Pyomo constraints to `model`."""

    def __init__(self, study: SitingStudy) -> None:
        self._study = study
        with recording(study.new_record()) as self._building:
            self._prepared = study.prepare()
            self._optimiser = Optimiser(self._prepared[1], study.solver)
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
            findings = _findings(study, self._prepared, start, optimiser.added_constraints)
        return study.result(findings, record)


def _findings(
    study: SitingStudy, prepared: Prepared, start: Start, added_constraints: list[str]
) -> Findings:
    grid, inputs, events = prepared
    methods = list(dict.fromkeys([study.method, *study.compare]))
    start_up = rank_units(grid, study.black_start, study.solver)
    figures, tables = site_plans(start, inputs, events, start_up, study.front, methods)
    files = {"front.json": front_json(tables["front"], tables["plans"])}
    if grid.make_net is not None:
        files["network.json"] = net_to_json(grid.to_pandapower())
    return Findings(figures | {"added_constraints": added_constraints}, tables, files)
