"""The complete siting model in Pyomo, for a user to solve or add to, and the way back."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridreach.errors import InputError
from gridreach.planning.siting.formulation.model import LAZY_PARTS, THOUSAND, build_model
from gridreach.planning.siting.formulation.network import FlowLimits
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import Amendments, PyomoView
from gridreach.technologies.grid_model import GridModel

# Pyomo takes some 20 seconds and a gigabyte for each million rows.
MOST_CONTINGENCY_ROWS = 500_000
_OWN_COST = (
    "The study sets its own objectives and cost. Add variables and constraints, and put their "
    "cost into added_annual_cost"
)


class OpenModel(PyomoView):
    """Reading it refuses a change that the study would undo or pass over.

    `unwritten_rows` counts the N-1 limits, if they are too many to write out.
    """

    def __init__(self, inputs: SitingInputs) -> None:
        self._inputs, self._limits = inputs, (limits := FlowLimits(inputs))
        count = int(limits.is_rated.sum()) * len(limits.contingencies) * len(inputs.steps)
        self.unwritten_rows = count if count > MOST_CONTINGENCY_ROWS else 0
        written = {*LAZY_PARTS} - ({"contingencies"} if self.unwritten_rows else set())
        opened = {"injection_mw": True, "added_annual_cost": True}
        super().__init__(build_model(inputs, written, opened), "siting")
        model = self.model
        for name, table in {
            "buses": inputs.sites,
            "lines": inputs.hardening_cost,
            "units": inputs.fleet,
            "stores": inputs.stores,
        }.items():
            model.add_component(name, pyo.Set(initialize=table.index.tolist(), dimen=1))
        model.steps = pyo.RangeSet(0, len(inputs.steps) - 1)
        model.step_year_hours = pyo.Param(
            model.steps, initialize=inputs.setting.steps.year_hours.to_dict()
        )
        model.annual_cost = pyo.Expression(expr=THOUSAND * model.annual_cost_thousands)
        model.goal = pyo.Objective(expr=model.annual_cost_thousands)
        if self.unwritten_rows:
            model.contingency_limit = pyo.Constraint(pyo.Any)
            self.own_names.append("contingency_limit")
        self._kept = dict(model.component_map((pyo.Var, pyo.Expression, pyo.Objective)))
        self._constraints = dict(model.component_map(pyo.Constraint))
        self._goal = self._state()

    def read(self, written: set[str]) -> tuple[GridModel, Amendments]:
        """The model as it now stands.

        A lazy part is written out only if it is among `written`, or if the user has touched it.
        """
        self._refuse_replacements()
        amendments = Amendments(self)
        for name in {"power_balance", "nodal_balance"} & amendments.touched:
            raise InputError(
                f"{name} was changed, but a bus's power is in both its own balance and its "
                "island's. Add to injection_mw[bus, step] instead"
            )
        parts = self.complete.parts
        written = written | {name for name in parts if parts[name] & amendments.touched}
        if "contingencies" in written:
            written.add("flows")
        amendments.apply(linear := build_model(self._inputs, written, amendments.opened))
        return linear, amendments

    def write_limits(self, limits: np.ndarray) -> None:
        """Write some N-1 limits into a model that has too many for all."""
        if self.unwritten_rows:
            relation = self._limits.after_contingency(self.complete["flow_mw"], limits)
            self.add_lazy("contingency_limit", relation)

    def _refuse_replacements(self) -> None:
        model = self.model
        for name, component in self._kept.items():
            if model.component(name) is not component:
                raise InputError(f"{name} was replaced or removed. Give your own another name")
        for name in ("flow_law", "nodal_balance", "flow_limit", "contingency_limit"):
            now = model.component(name)
            if now is not None and now is not self._constraints[name]:
                raise InputError(f"{name} was replaced. Give your own another name")
        if self.unwritten_rows and not getattr(model.component("contingency_limit"), "active", 0):
            raise InputError(
                "contingency_limit was switched off, but solve() would add its rows again. Set "
                "operation.n_minus_1 to false instead"
            )
        for name, now in self._state().items():
            if any(one is not other for one, other in zip(now, self._goal[name], strict=True)):
                raise InputError(f"{name} was changed. {_OWN_COST}")
        for objective in model.component_data_objects(pyo.Objective, active=True):
            if objective is not model.goal:
                raise InputError(f"{objective.name} is another objective. {_OWN_COST}")

    def _state(self) -> dict[str, tuple[Any, ...]]:
        goal, cost = self.model.goal, self.model.annual_cost
        return {"goal": (goal.expr, goal.sense, goal.active), "annual_cost": (cost.expr,)}
