from .algorithms.branch_and_bound import BranchAndBound
from .algorithms.column_generation import ColumnGeneration
from .algorithms.cutting_planes import cutting_planes
from .algorithms.model_solver import ModelSolver
from .algorithms.pyomo_solver import PyomoSolver, installed
from .modelling.algebra import Expression, Relation, together
from .modelling.linear import NONE, LinearModel, Sum, Term, matrix_of
from .modelling.model import AlgebraicModel
from .modelling.pyomo_view import Amendments, PyomoView
from .outcome import OPTIMAL_GAP, Face, Outcome, SolverOptions, relative_gap, weakest
from .program import Program

__all__ = [
    "NONE",
    "OPTIMAL_GAP",
    "AlgebraicModel",
    "Amendments",
    "BranchAndBound",
    "ColumnGeneration",
    "Expression",
    "Face",
    "LinearModel",
    "ModelSolver",
    "Outcome",
    "Program",
    "PyomoSolver",
    "PyomoView",
    "Relation",
    "SolverOptions",
    "Sum",
    "Term",
    "cutting_planes",
    "installed",
    "matrix_of",
    "relative_gap",
    "together",
    "weakest",
]
