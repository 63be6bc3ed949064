"""The siting model in Pyomo, for a user to add to; and what may not be changed in it."""

from typing import Any

import pyomo.environ as pyo

from gridreach.errors import InputError
from gridreach.planning.siting.formulation.model import THOUSAND, build_model
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import LinearModel, PyomoView

_REMEDY = "The study sets its own objectives and cost, so add only variables and constraints"


class OpenModel(PyomoView):
    """Reading it refuses a change that the study would undo or pass over."""

    def __init__(self, inputs: SitingInputs) -> None:
        super().__init__(build_model(inputs), "siting")
        model = self.model
        for name, table in {
            "buses": inputs.sites,
            "lines": inputs.hardening_cost,
            "units": inputs.fleet,
            "stores": inputs.stores,
        }.items():
            model.add_component(name, pyo.Set(initialize=table.index.tolist(), dimen=1))
        model.steps = pyo.RangeSet(0, len(inputs.steps) - 1)
        model.annual_cost = pyo.Expression(expr=THOUSAND * model.annual_cost_thousands)
        model.goal = pyo.Objective(expr=model.annual_cost_thousands)
        self._kept = dict(model.component_map((pyo.Var, pyo.Expression, pyo.Objective)))
        self._stated = self._state()

    def read(self) -> LinearModel:
        model = self.model
        for name, component in self._kept.items():
            if model.component(name) is not component:
                raise InputError(f"{name} was replaced or removed. {_REMEDY}")
        for name, now in self._state().items():
            if any(one is not other for one, other in zip(now, self._stated[name], strict=True)):
                raise InputError(f"{name} was changed. {_REMEDY}")
        for objective in model.component_data_objects(pyo.Objective, active=True):
            if objective is not model.goal:
                raise InputError(f"{objective.name} is another objective. {_REMEDY}")
        return super().read()

    def _state(self) -> dict[str, tuple[Any, ...]]:
        goal, cost = self.model.goal, self.model.annual_cost
        return {"goal": (goal.expr, goal.sense, goal.active), "annual_cost": (cost.expr,)}
