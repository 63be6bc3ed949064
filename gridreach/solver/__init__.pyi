from .algorithms.column_generation import Sifted
from .modelling.building import Model, bounded_variables, weighted_sum
from .modelling.linear import NONE, LinearModel, Sum, Term, matrix_of
from .modelling.pyomo_view import PyomoView
from .outcome import OPTIMAL_GAP, Face, Outcome, SolverOptions, weakest
from .program import Program
from .session import Session

__all__ = [
    "NONE",
    "OPTIMAL_GAP",
    "Face",
    "LinearModel",
    "Model",
    "Outcome",
    "Program",
    "PyomoView",
    "Session",
    "Sifted",
    "SolverOptions",
    "Sum",
    "Term",
    "bounded_variables",
    "matrix_of",
    "weakest",
    "weighted_sum",
]
