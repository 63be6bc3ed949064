"""The one way to call a solver: Gurobi or HiGHS, on a Pyomo model or on arrays."""

from gridreach.solver.building import Model, bounded_variables, weighted_sum
from gridreach.solver.linear import NONE, LinearModel, Sum, Term, matrix_of
from gridreach.solver.outcome import OPTIMAL_GAP, Face, Outcome, SolverOptions, weakest
from gridreach.solver.program import Program
from gridreach.solver.session import Session
from gridreach.solver.sifted import Sifted
from gridreach.solver.view import PyomoView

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
