"""The one way to call a solver: Gurobi or HiGHS, on a Pyomo model or on arrays."""

from gridreach.solver.building import Model, bounded_variables, frozen, thawed, weighted_sum
from gridreach.solver.outcome import OPTIMAL_GAP, Face, Outcome, SolverOptions, weakest
from gridreach.solver.program import Program
from gridreach.solver.session import Session

__all__ = [
    "OPTIMAL_GAP",
    "Face",
    "Model",
    "Outcome",
    "Program",
    "Session",
    "SolverOptions",
    "bounded_variables",
    "frozen",
    "thawed",
    "weakest",
    "weighted_sum",
]
