"""`study: stress_test`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridreach.cases.inputs.events import (
    SAMPLING_KEYS,
    Events,
    check_length,
    lost_load_values,
    read_clock,
    read_events,
    warn_of_uncounted,
)
from gridreach.cases.inputs.hazards import by_plan, read_exposure, with_hazard
from gridreach.cases.inputs.network import FlowStudy, in_events
from gridreach.cases.inputs.plans import Plans, idle_equipment, resolve_plans
from gridreach.cases.study import Findings
from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.damage import Damage
from gridreach.grid.plans import builds_pv, plan_tables
from gridreach.grid.result_tables import network_tables
from gridreach.hazards.exposure import Exposure
from gridreach.impact.events.events import EventSet
from gridreach.impact.events.hazard_events import HazardEvents
from gridreach.impact.transmission.evaluator import PlanComparison
from gridreach.impact.transmission.intact import intact_figures
from gridreach.impact.transmission.stress import check_size, under_contingencies, under_events
from gridreach.parallel import get_ready
from gridreach.settings import Named
from gridreach.technologies.battery import Battery

Prepared = tuple[PlanComparison, EventSet | None, Exposure | None]


class StressTestStudy(FlowStudy):
    """The energy that each plan leaves unserved, under named damage and in events."""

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
        if self.sample is False and not self.contingencies and self.events.table is None:
            raise ValueError("with `sample: false`, give some `contingencies`")
        if self.sample is False and self.events.hazard:
            raise ValueError("a hazard's events are sampled; leave `sample` or the hazard out")
        if self.sample and self.events.table is not None:
            raise ValueError("events are either listed in `events.table` or sampled")
        return self

    @property
    def _has_events(self) -> bool:
        if self.events.table is not None or self.events.hazard:
            return True
        asked = self.events.model_fields_set & {*SAMPLING_KEYS, "per_year"}
        return bool(asked or not self.contingencies) if self.sample is None else self.sample

    def prepare(self) -> Prepared:
        get_ready(under_events)  # a large network, or a hazard, takes seconds to read
        grid, keys = self.read_grid(), self.events
        plans, hardened = resolve_plans(self.plans, grid, self.battery, keys)
        clock = read_clock(keys, grid, self.shapes, self.battery, builds_pv(plans))
        grid = in_events(grid, clock, self.existing_violations, builds_pv(plans))
        values = lost_load_values(keys.lost_load_cost_per_mwh, grid)
        comparison = PlanComparison(grid, plans, self.battery, clock, self.solver, values, hardened)
        comparison.evaluator  # noqa: B018 - refuses a grid that has no flows
        for name, damage in self.contingencies.items():
            damage.survivors(grid, f"contingencies.{name}")
        warn_of_uncounted(grid)
        if self.contingencies and not clock.is_frozen:
            check_length(clock, grid)
        if not self._has_events:
            return comparison, None, None
        if keys.table is not None and (unused := keys.model_fields_set & SAMPLING_KEYS):
            warn(f"The events are listed, so events.{listing(sorted(unused))} is not used.")
        exposure = read_exposure(keys, grid, self.coordinates, keys.per_year, hardened.values())
        check_size(comparison, events := read_events(keys, grid, clock, exposure))
        return comparison, events, exposure

    def solve(self, prepared: Prepared) -> Findings:
        comparison, events, exposure = prepared
        grid, plans = comparison.grid, comparison.plans
        tables = under_events(comparison, events) if events else {}
        if self.contingencies:
            tables |= under_contingencies(comparison, self.contingencies)
        tables |= plan_tables(grid, plans, comparison.hardened) | network_tables(grid)
        figures = {"network": grid.name, "events_per_year": events and events.per_year}
        figures |= intact_figures(grid, comparison.clock, self.battery)
        idle = idle_equipment(grid, plans)
        idle |= set() if events else {f"events.{key}" for key in [*SAMPLING_KEYS, "per_year"]}
        findings = Findings(figures, tables, idle_keys=idle)
        if not isinstance(events, HazardEvents):
            return findings
        findings = findings.plus({"draws": events.sampling.samples} | events.crew_figures(), {})
        return with_hazard(findings, exposure, *by_plan(tables))
