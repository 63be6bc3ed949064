"""`study: feeder_restoration`."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from gridreach.cases.inputs.network import GridStudy, network_tables
from gridreach.cases.results.result import Result
from gridreach.cases.study import Findings
from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.ac_check import State, state_net
from gridreach.grid.feeder import Feeder, read_feeder
from gridreach.grid.model import Grid
from gridreach.grid.readers.net_files import net_from_json, net_to_json
from gridreach.grid.voltage import VoltageLimits
from gridreach.profiles.alignment import align
from gridreach.profiles.profile import Profile, read_multiplier
from gridreach.profiles.series import DAY, HOUR, TimeSeries
from gridreach.restoration.feeder.options import SUBSTATION, FeederDamage, FeederSource, Truck
from gridreach.restoration.feeder.problem import Problem, steps_until
from gridreach.restoration.feeder.search import restore
from gridreach.restoration.feeder.suppliers import fixed_suppliers, truck_supplier
from gridreach.restoration.feeder.tables import plan_tables
from gridreach.settings import Label, Named, NonNegative, Positive, Several
from gridreach.tables import label_key

LIMIT_BUS_STEPS = 50_000
_NOTABLE_GAP = 0.02


class RestorationResult(Result):
    """A restoration plan, any step of which can be had as a network."""

    def to_pandapower(self, step: int = 1) -> Any:
        """A new pandapower net of a step, counted from 1, ready for `runpp`."""
        if step not in set(self.steps.step):
            raise InputError(f"there is no step {step}; the steps are 1 to {len(self.steps)}")
        tables = (self.tables[f"{name}_states"] for name in ("branch", "bus", "source"))
        state = State(*(table[table.step == step] for table in tables))
        return state_net(net_from_json(self.files["network.json"], "network.json"), state)


class FeederRestorationStudy(GridStudy):
    """The switching, islands and truck routes that serve the most priority-weighted energy."""

    result_class: ClassVar[type[Result]] = RestorationResult

    study: Literal["feeder_restoration"] = "feeder_restoration"
    damage: FeederDamage = FeederDamage()
    horizon_hours: Positive = 12.0
    """How far to plan."""
    step_minutes: Annotated[Positive, Field(ge=1)] = 60.0
    """Repairs and trips are rounded up to whole steps."""
    start_hour: NonNegative = 0.0
    """How far into the series the horizon starts. Sun is taken on the dates of a dated load."""
    load_shape: Profile = Profile(constant=1)
    """Multiplies every load."""
    pv_profile: Profile | None = None
    """Output for each kW of the network's own PV, which otherwise stays within its set-point."""
    priorities: dict[Label, NonNegative] = Field(default={})
    """By bus; 1 for the others."""
    voltage: VoltageLimits = VoltageLimits()
    switchable: Several[Label] | None = None
    """Branches or switches, or `all`; by default, those with a switch and those that are open."""
    switching_hours: Several[NonNegative] = Field(default=[])
    """Further times at which switches may move, besides the start and each repair."""
    sources: Annotated[dict[str, FeederSource], Named] = Field(default={})
    """By name."""
    mobile: Annotated[dict[str, Truck], Named] = Field(default={})
    """Trucks by name."""

    def prepare(self) -> tuple[Grid, Problem]:
        grid, hours = self.read_grid(), self.step_minutes / 60
        steps = steps_until(self.horizon_hours, hours)
        if abs(steps * hours - self.horizon_hours) > 1e-6:
            raise InputError("horizon_hours must be a whole number of steps of step_minutes")
        if (size := steps * len(grid.buses)) > LIMIT_BUS_STEPS:
            raise InputError(f"{size:,} buses times steps is past the limit of {LIMIT_BUS_STEPS:,}")
        feeder = read_feeder(grid)
        shares: dict[str, np.ndarray] = {}
        load = read_multiplier(self.load_shape, "load_shape")
        clocks = [("load_shape", load)] if isinstance(load, TimeSeries) and load.has_year else []

        def read(profile: Profile, key: str) -> np.ndarray:
            if key not in shares:  # the network's own arrays share one profile
                series = profile.read("pv", key)
                if clocks:
                    shares[key] = self._on_dates_of(*clocks[0], series, key, steps)
                else:
                    shares[key] = self._over_horizon(series, key, steps)
                if isinstance(series, TimeSeries) and series.has_year:
                    clocks.append((key, series))
            return shares[key]

        suppliers = fixed_suppliers(grid, feeder, self.sources, self.pv_profile, read)
        suppliers += [truck_supplier(grid, *truck, steps, hours) for truck in self.mobile.items()]
        held_pu = {f"{SUBSTATION} {bus}": pu for bus, pu in feeder.substations_pu.items()}
        for one in suppliers:
            if one.name in held_pu:
                raise InputError(f"{one.name!r} names two sources; rename one")
            held_pu[one.name] = one.voltage_pu
        for name, pu in held_pu.items():
            if pu and not self.voltage.min_pu <= pu <= self.voltage.max_pu:
                raise InputError(f"voltage: {name} holds {pu:g} per unit, outside the limits")
        priority = pd.Series(1.0, grid.buses.index)
        priority.iloc[grid.find("bus", self.priorities, "priorities")] = list(
            self.priorities.values()
        )
        shape = self._over_horizon(load, "load_shape", steps)
        if not shape.any() or not feeder.buses.load_kw.any():
            raise InputError(f"{grid.name} has no load to restore")
        units = grid.running_units
        supply_kw = 1000 * units.max_mw[units.bus.isin(feeder.substations_pu.index)].sum()
        if len(feeder.substations_pu) and supply_kw < shape.max() * feeder.buses.load_kw.sum():
            warn(
                f"The substations' limit of {supply_kw:,.5g} kW is below the peak load, and is not "
                "enforced. To hold it, feed them through a branch of that rating."
            )
        branches, substation_step = self._damaged(feeder, steps)
        switching_steps = [steps_until(time, hours) for time in self.switching_hours]
        problem = Problem(
            feeder,
            branches,
            hours,
            shape,
            priority[feeder.buses.index],
            self.voltage,
            substation_step,
            suppliers,
            switching_steps,
        )
        problem.loops(steps - 1)  # refuses a loop that cannot be opened
        return grid, problem

    def solve(self, prepared: tuple[Grid, Problem]) -> Findings:
        grid, problem = prepared
        plan, value, bound, outcome = restore(problem, self.solver)
        tables = plan_tables(plan, problem)
        steps = tables["steps"]
        if len(failing := steps[~steps.ac_feasible]):
            warn(f"Step {listing(failing.step)} fails the AC check: {failing.cause.iloc[0]}.")
        if outcome.status == "time_limit":
            warn(
                f"The plan is the best found: {outcome.shortfall()}. Raise "
                "solver.time_limit_seconds."
            )
        elif outcome.gap > max(self.solver.gap_or(), _NOTABLE_GAP):
            warn(
                f"The plan is {100 * outcome.gap:.3g} % below a bound that ignores losses. The "
                "margins that are kept for them may be more than they need."
            )
        summary = {
            "served_kwh": problem.step_hours * steps.served_kw.sum(),
            "demand_kwh": problem.step_hours * steps.demand_kw.sum(),
            "weighted_served_kwh": value,
            "weighted_bound_kwh": bound,
            "gap": outcome.gap,
            "status": outcome.status,
            "switch_operations": (tables["switching"].action != "repaired").sum(),
            "ac_feasible": failing.empty,
            "min_voltage_pu": steps.min_voltage_pu.min(),
        }
        drawing = network_tables(grid)
        ties = problem.branches[problem.branches.table == "switch"].rename(
            columns={"is_closed": "in_service"}
        )
        if len(ties := ties[~ties.index.isin(grid.branches.index)]):
            ties = ties[["from_bus", "to_bus", "in_service"]].assign(circuits=1).reset_index()
            drawing["branches"] = pd.concat([drawing["branches"], ties])
        return Findings(
            summary, tables | drawing, {"network.json": net_to_json(problem.feeder.net)}
        )

    def _on_dates_of(
        self, lead_key: str, lead: TimeSeries, series: TimeSeries | float, key: str, steps: int
    ) -> np.ndarray:
        start, step = lead.start + self.start_hour * HOUR, pd.Timedelta(minutes=self.step_minutes)
        horizon = replace(lead, values=np.zeros(steps), start=start, step=step.round("s"))
        return align({lead_key: horizon, key: series})[key].to_numpy()

    def _over_horizon(self, series: TimeSeries | float, key: str, steps: int) -> np.ndarray:
        if not isinstance(series, TimeSeries):
            return np.full(steps, float(series))
        span, needed = series.end - series.start, (self.start_hour + self.horizon_hours) * HOUR
        if span < needed and span != DAY:
            raise InputError(
                f"{key} covers {span / HOUR:g} hours, and the horizon ends at hour "
                f"{needed / HOUR:g}"
            )
        # Each step takes its mean, from the running total.
        edges = (self.start_hour + np.arange(steps + 1) * self.step_minutes / 60) / (
            series.step / HOUR
        )
        laps, within = np.divmod(edges, len(series.values))
        totals = np.append(0, series.values.cumsum())
        so_far = laps * totals[-1] + np.interp(within, np.arange(len(totals)), totals)
        return (np.diff(so_far) / np.diff(edges)).round(10).clip(min=0)

    def _damaged(self, feeder: Feeder, steps: int) -> tuple[pd.DataFrame, int]:
        """The branches with their damage and switches, and the step that the substation is back."""
        branches, damage, hours = (
            feeder.branches.assign(first_step=0),
            self.damage,
            self.step_minutes / 60,
        )
        if self.switchable is None:
            branches["is_switchable"] = branches.has_switch | ~branches.is_closed
        else:
            is_all = self.switchable == ["all"]
            chosen = branches.index if is_all else _find(feeder, self.switchable, "switchable")
            branches["is_switchable"] = branches.index.isin(chosen)
        out = _find(feeder, damage.branches_out, "damage.branches_out")
        branches.loc[out, "first_step"] = steps
        substation_step = steps * damage.substation_out
        for name, time in damage.repair_hours.items():
            step = min(steps, steps_until(time, hours))
            if name == SUBSTATION and damage.substation_out:
                substation_step = step
            elif (
                name != SUBSTATION
                and (label := _find(feeder, [name], "damage.repair_hours")[0]) in out
            ):
                branches.loc[label, "first_step"] = step
            else:
                raise InputError(f"damage.repair_hours: {name} is not among what is out")
        return branches, substation_step


def _find(feeder: Feeder, labels: list[Any], where: str) -> list[Any]:
    """The branches of some labels. A line's or transformer's switch stands for it."""
    index = feeder.branches.index
    known = {label_key(label): label for label in index}
    known |= {switch: label for switch, label in feeder.switch_branches.items() if label in index}
    keys = [label_key(label).lower().replace(" ", "") for label in labels]
    if unknown := [label for label, key in zip(labels, keys, strict=True) if key not in known]:
        raise InputError(
            f"{where}: there is no branch or switch {listing(unknown)} between buses in service; "
            f"the labels are {listing(index, most=4)}"
        )
    return [known[key] for key in keys]
