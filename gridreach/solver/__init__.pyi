from .building import Model, bounded_variables, frozen, thawed, weighted_sum
from .outcome import OPTIMAL_GAP, Face, Outcome, SolverOptions, weakest
from .program import Program
from .session import Session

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
