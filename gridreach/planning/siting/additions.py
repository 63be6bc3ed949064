"""What a user may not change in the siting model, as the study would pass over it."""

from typing import Any

import pyomo.environ as pyo

from gridreach.errors import InputError
from gridreach.solver import Model

_REMEDY = "The study sets its own objectives and cost, so add only variables and constraints"


class Kept:
    """The study's own variables, cost and objective, as they stand."""

    def __init__(self, model: Model) -> None:
        kinds = (pyo.Var, pyo.Expression, pyo.Objective)
        self._components = dict(model.component_map(kinds)) | {"held": model.held}
        self._state = _state(model)

    def remember_goal(self, model: Model) -> None:
        """The study itself has changed the objective."""
        self._state = _state(model)

    def check(self, model: Model) -> None:
        """Refuse any change to them, and any other objective, by name."""
        for name, component in self._components.items():
            if model.component(name) is not component:
                raise InputError(f"{name} was replaced or removed. {_REMEDY}")
        for name, now in _state(model).items():
            if any(one is not other for one, other in zip(now, self._state[name], strict=True)):
                raise InputError(f"{name} was changed. {_REMEDY}")
        for objective in model.component_data_objects(pyo.Objective, active=True):
            if objective is not model.goal:
                raise InputError(f"{objective.name} is another objective. {_REMEDY}")
        if len(model.held):
            raise InputError("held is cleared between solves. Add constraints under another name")


def _state(model: Model) -> dict[str, tuple[Any, ...]]:
    goal = model.goal
    return {"goal": (goal.expr, goal.sense, goal.active), "annual_cost": (model.annual_cost.expr,)}
