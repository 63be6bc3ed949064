import math
import sys

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gridreach as gr
from gridreach.cases.assumptions import odd_numbers
from gridreach.feedback import Record, recording
from gridreach.solver import AlgebraicModel, Outcome, Program, SolverOptions, weakest

both = pytest.mark.parametrize("name", ["highs", "gurobi"])
LOWER, UPPER = np.zeros(2), np.full(2, 10.0)


def small_program(name="auto"):
    """The most x + 3 y, with x + 2 y from 1 to 14."""
    model = AlgebraicModel()
    x, y = model.variable("x", upper=10.0), model.variable("y", upper=10.0)
    model.constrain("room", (x + 2 * y).between(1.0, 14.0))
    program = Program.of(model, SolverOptions(name=name))
    program.set_cost(np.array([-1.0, -3.0]))
    return program


def add_row(program, weights, lower=-math.inf, upper=math.inf):
    rows = program.add_rows(sparse.csr_array([weights]), np.array([lower]), np.array([upper]))
    return np.array(rows)


def knapsacks(options, items=250, rows=40):
    weights = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (rows, items)))
    weights, model = weights.rename_axis(index="sack", columns="item"), AlgebraicModel()
    take = model.variable("take", weights.columns, binary=True)
    model.constrain("room", (take * weights).sum("item") <= items)
    program = Program.of(model, options)
    program.set_cost(-weights.mean().to_numpy())
    return program


@both
def test_every_kind_of_change_reaches_the_solver(name):
    program = small_program(name)

    def solved():
        assert program.solve().status == "optimal"
        return pytest.approx(tuple(program.values))

    assert solved() == (0, 7)
    upper = np.array([10, 5.5])
    program.set_columns(LOWER, upper)
    assert solved() == (3, 5.5)
    program.set_columns(LOWER, upper, np.array([False, True]))
    assert solved() == (4, 5)
    program.set_columns(np.array([8.0, 0]), np.array([8, 5.5]))
    assert solved() == (8, 3)
    program.set_columns(LOWER, upper)
    add_row(program, [0.0, 1.0], upper=2.0)
    assert solved() == (10, 2)
    program.set_row_bounds(np.array([1, -math.inf]), np.array([14.0, 4.0]))
    assert solved() == (6, 4)
    program.set_row_bounds(np.array([1, -math.inf]), np.array([14, math.inf]))
    assert solved() == (4, 5)
    program.set_coefficients({(0, 1): 2.5})
    assert solved() == (1.5, 5)
    program.set_cost(np.array([1.0, 3.0]))
    assert solved() == (1, 0)


@both
def test_infeasible_and_unbounded_are_told_apart(name):
    program = small_program(name)
    wish = add_row(program, [1.0, 0.0], lower=12.0)
    with pytest.raises(gr.InfeasibleError):
        program.solve()
    assert "wish is missed by 2" in program.explain([wish], lambda row: "wish")
    program.set_columns(LOWER, np.array([math.inf, 10]))
    program.set_row_bounds(np.array([1.0, 12.0]), np.full(2, math.inf))
    with pytest.raises(gr.SolveError, match="unbounded"):
        program.solve()


@both
def test_an_unbounded_integer_model_is_not_called_infeasible(name):
    program = small_program(name)
    program.set_columns(LOWER, np.array([math.inf, 10]), np.array([True, False]))
    program.set_row_bounds(np.ones(1), np.full(1, math.inf))
    with pytest.raises(gr.SolveError, match="unbounded"):
        program.solve()


def test_a_process_takes_one_gurobi_environment(monkeypatch):
    import gurobipy

    small_program("gurobi").solve()
    monkeypatch.delattr(gurobipy, "Env")
    assert small_program("gurobi").solve().status == "optimal"


def test_auto_falls_back_when_the_model_outgrows_the_licence():
    def grown(program, many=2100):
        program.set_columns(np.append(LOWER, np.ones(many)), np.append(UPPER, np.full(many, 2.0)))
        add_row(program, [0.0, *np.ones(many + 1)], upper=many + 3.0)
        return program

    program = small_program()
    with recording(Record()) as record:
        program.solve()
        grown(program).solve()
        program.solve()
    assert program.values[:2] == pytest.approx([8, 3])
    if not record.warnings:
        pytest.skip("this Gurobi licence has no size limit")
    assert [name.split()[0] for name in record.solvers] == ["Gurobi", "HiGHS"]
    assert len(record.warnings) == 1
    with pytest.raises(gr.SolveError, match="Gurobi was asked for, but the model is too large"):
        grown(small_program("gurobi")).solve()


def test_without_gurobi_auto_is_quiet_and_gurobi_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with recording(Record()) as record:
        small_program().solve()
    assert not record.warnings and record.solvers[0].startswith("HiGHS")
    with pytest.raises(gr.SolveError, match="not installed"):
        small_program("gurobi")


@both
def test_a_gap_is_never_called_optimal(name):
    outcome = knapsacks(SolverOptions(name=name, gap=0.2)).solve()
    assert outcome.status == "within_gap" and 1e-6 < outcome.gap <= 0.2


@both
def test_a_time_limit_is_never_called_optimal(name):
    try:
        outcome = knapsacks(SolverOptions(name=name, time_limit_seconds=0.3)).solve()
    except gr.SolveError as error:
        assert "no solution was found in the time limit" in str(error)
    else:
        assert outcome.status == "time_limit"


def test_the_weakest_outcome_stands_for_all():
    outcome = weakest([Outcome(), Outcome("time_limit", math.nan), Outcome("within_gap", 0.1)])
    assert outcome.shortfall() == "the solver stopped at its time limit with no bound"


@pytest.mark.parametrize("failures", [1, 2, 3])
def test_a_solve_that_ends_in_doubt_is_tried_again_in_other_ways(failures, monkeypatch):
    status, doubts = highspy.Highs.getModelStatus, [highspy.HighsModelStatus.kUnknown] * failures
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda highs: doubts.pop() if doubts else status(highs)
    )
    program = small_program("highs")
    assert program.solve().value == pytest.approx(-21) and not doubts
    assert program.row_prices() == pytest.approx([-1.5])


def test_an_ordinary_budget_is_not_blamed_for_a_failed_solve():
    study = gr.SitingStudy(network="rts24", front={"extra_budgets": 3e8}, pv={"cost_per_kw": 1e9})
    assert odd_numbers(study) == ["pv.cost_per_kw (1e+09)"]
