import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import gridreach as gr
from gridreach.feedback import Record, recording
from gridreach.solver import Outcome, Session, SolverOptions, weakest

both = pytest.mark.parametrize("name", ["highs", "gurobi"])


def small_model():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    model.weight = pyo.Param(initialize=2, mutable=True)
    model.used = pyo.Expression(expr=model.x + model.weight * model.y)
    model.room = pyo.Constraint(expr=(1, model.used, 14))
    model.goal = pyo.Objective(expr=model.x + 3 * model.y, sense=pyo.maximize)
    return model


def knapsacks(items=250, rows=40):
    generator = np.random.default_rng(0)
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(items), domain=pyo.Binary)
    take, weights = list(model.take.values()), generator.uniform(1, 9, (rows, items))
    model.room = pyo.Constraint(range(rows), rule=lambda _, row: weights[row] @ take <= items)
    model.goal = pyo.Objective(expr=weights.mean(axis=0) @ take, sense=pyo.maximize)
    return model


@both
def test_every_kind_of_change_reaches_the_solver(name):
    model = small_model()
    session = Session(model, SolverOptions(name=name))

    def solved():
        assert session.solve().status == "optimal"
        return pytest.approx((model.x.value, model.y.value))

    assert solved() == (0, 7)
    model.y.setub(5.5)
    assert solved() == (3, 5.5)
    model.y.domain = pyo.Integers
    assert solved() == (4, 5)
    model.x.fix(8)
    assert solved() == (8, 3)
    model.x.unfix()
    model.extra = pyo.Constraint(expr=model.y <= 2)
    assert solved() == (10, 2)
    model.extra.set_value(model.y <= 4)
    assert solved() == (6, 4)
    model.extra.deactivate()
    assert solved() == (4, 5)
    model.weight.set_value(2.5)
    assert solved() == (1.5, 5)
    model.used.set_value(2 * model.x + model.y)
    assert solved() == (4.5, 5)
    model.goal.sense = pyo.minimize
    assert solved() == (0.5, 0)
    model.del_component(model.room)
    assert solved() == (0, 0)


@both
def test_a_variable_that_starts_fixed_can_be_freed(name):
    model = small_model()
    model.y.fix(1)
    session = Session(model, SolverOptions(name=name))
    session.solve()
    model.y.unfix()
    session.solve()
    assert model.y.value == pytest.approx(7)


@both
def test_infeasible_and_unbounded_are_told_apart(name):
    model = small_model()
    model.wish = pyo.Constraint(expr=model.x >= 12)
    session = Session(model, SolverOptions(name=name))
    with pytest.raises(gr.InfeasibleError, match="wish is missed by 2"):
        session.solve()
    model.x.setub(None)
    model.room.deactivate()
    with pytest.raises(gr.SolveError, match="unbounded"):
        session.solve()


@both
def test_an_unbounded_integer_model_is_not_called_infeasible(name):
    model = small_model()
    model.x.setub(None)
    model.x.domain = pyo.NonNegativeIntegers
    model.room.deactivate()
    with pytest.raises(gr.SolveError, match="unbounded"):
        Session(model, SolverOptions(name=name)).solve()


def test_a_process_takes_one_gurobi_environment(monkeypatch):
    import gurobipy

    Session(small_model(), SolverOptions(name="gurobi")).solve()
    monkeypatch.delattr(gurobipy, "Env")
    assert Session(small_model(), SolverOptions(name="gurobi")).solve().status == "optimal"


def test_a_nonlinear_constraint_is_refused_by_name():
    model = small_model()
    model.curve = pyo.Constraint(expr=model.x * model.y <= 3)
    with pytest.raises(gr.InputError, match="curve is not linear"):
        Session(model, SolverOptions()).solve()


def test_auto_falls_back_when_the_model_outgrows_the_licence():
    model = small_model()
    session = Session(model, SolverOptions())
    with recording(Record()) as record:
        session.solve()
        model.many = pyo.Var(range(2100), bounds=(1, 2))
        model.link = pyo.Constraint(expr=model.y + sum(model.many.values()) <= 2103)
        session.solve()
        session.solve()
    assert (model.x.value, model.y.value) == pytest.approx((8, 3))
    if not record.warnings:
        pytest.skip("this Gurobi licence has no size limit")
    assert [name.split()[0] for name in record.solvers] == ["Gurobi", "HiGHS"]
    assert len(record.warnings) == 1
    with pytest.raises(gr.SolveError, match="Gurobi was asked for, but the model is too large"):
        Session(model, SolverOptions(name="gurobi")).solve()


def test_without_gurobi_auto_is_quiet_and_gurobi_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with recording(Record()) as record:
        Session(small_model(), SolverOptions()).solve()
    assert not record.warnings and record.solvers[0].startswith("HiGHS")
    with pytest.raises(gr.SolveError, match="not installed"):
        Session(small_model(), SolverOptions(name="gurobi"))


@both
def test_a_gap_is_never_called_optimal(name):
    outcome = Session(knapsacks(), SolverOptions(name=name, gap=0.2)).solve()
    assert outcome.status == "within_gap" and 1e-6 < outcome.gap <= 0.2


@both
def test_a_time_limit_is_never_called_optimal(name):
    try:
        outcome = Session(knapsacks(), SolverOptions(name=name, time_limit_seconds=0.3)).solve()
    except gr.SolveError as error:
        assert "no solution was found in the time limit" in str(error)
    else:
        assert outcome.status == "time_limit"


def test_the_weakest_outcome_stands_for_all():
    outcome = weakest([Outcome(), Outcome("time_limit", math.nan), Outcome("within_gap", 0.1)])
    assert outcome.shortfall() == "the solver stopped at its time limit with no bound"
