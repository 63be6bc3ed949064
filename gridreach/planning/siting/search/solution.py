"""What a solve leaves in the model, taken out of it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridreach.planning.siting.formulation.model import THOUSAND
from gridreach.planning.siting.search.operation import dispatch_table, shortfall_table
from gridreach.planning.siting.search.optimiser import Optimiser
from gridreach.solver import Outcome
from gridreach.technologies.catalogue import PLAN_COLUMNS


@dataclass(frozen=True)
class Solution:
    """A plan by candidate bus, with its cost and how it is run.

    `hardened` is by candidate line. A mix has the best plans with lines or equipment `alone`.
    """

    plan: pd.DataFrame
    hardened: np.ndarray
    annual_cost: float
    dispatch: pd.DataFrame
    shortfalls: pd.DataFrame
    outcome: Outcome
    alone: dict[str, "Solution"] = field(default_factory=dict)

    @property
    def builds_anything(self) -> bool:
        """Whether it has any equipment, or any hardened line."""
        return bool(self.plan[PLAN_COLUMNS].any(axis=None) or self.hardened.any())

    @classmethod
    def of(cls, optimiser: Optimiser, outcome: Outcome) -> "Solution":
        """The present one."""
        return cls(
            optimiser.plan(),
            optimiser.lines.chosen,
            THOUSAND * optimiser.thousands,
            dispatch_table(optimiser),
            shortfall_table(optimiser),
            outcome,
        )
