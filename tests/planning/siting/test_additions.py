"""What a user adds to the Pyomo model is honoured, or refused by name."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from support import make_days, make_grid, tiny_siting

import gridreach as gr


@pytest.fixture
def problem():
    return tiny_siting(front={"extra_budgets": 0, "demand_weights": 1}).build()


def either(model):
    model.pv_mw[1].setub(50)
    model.mine = Disjunction(expr=[[model.pv_mw[1] == 7], [model.pv_mw[1] == 9]])


def complementary(model):
    model.mine = Complementarity(expr=complements(model.pv_mw[1] >= 0, model.pv_mw[2] >= 1))


def second_objective(model):
    model.mine = pyo.Objective(expr=model.pv_mw[1])


def edited_objective(model):
    model.goal.expr = model.pv_mw[1]


def edited_cost(model):
    model.annual_cost.expr = 2 * model.annual_cost.expr


def replaced_cost(model):
    model.del_component("annual_cost")
    model.annual_cost = pyo.Expression(expr=model.pv_mw[1])


def nonlinear(model):
    model.mine = pyo.Constraint(expr=model.pv_mw[1] * model.pv_mw[2] >= 1)


def free_bound(model):
    model.mine = pyo.Constraint(expr=(model.pv_mw[2], model.pv_mw[1], 9))


def from_a_set(model):
    model.sizes = pyo.Set(initialize=[3, 50])
    model.mine = pyo.Var(domain=model.sizes)
    model.tie = pyo.Constraint(expr=model.pv_mw[1] == model.mine)


@pytest.mark.parametrize(
    ("add", "name"),
    [
        (either, "mine"),
        (complementary, "mine"),
        (second_objective, "mine"),
        (edited_objective, "goal"),
        (edited_cost, "annual_cost"),
        (replaced_cost, "annual_cost"),
        (from_a_set, "mine"),
        (nonlinear, "mine"),
        (free_bound, "mine"),
    ],
)
def test_what_would_be_passed_over_is_refused(problem, add, name):
    add(problem.model)
    with pytest.raises(gr.GridreachError, match=name):
        problem.solve(jobs=1)


def test_a_transformed_disjunction_holds(problem):
    either(problem.model)
    pyo.TransformationFactory("gdp.bigm").apply_to(problem.model)
    assert problem.solve(jobs=1).plans.pv_mw[0].round(6) in (7, 9)


def test_a_freed_variable_has_its_bounds_again(problem):
    model = problem.model
    model.mine = pyo.Var(bounds=(4, 5))
    model.mine.fix(2, skip_validation=True)
    model.tie = pyo.Constraint(expr=model.pv_mw[1] == model.mine)
    assert problem.solve(jobs=1).plans.pv_mw[0] == pytest.approx(2)
    model.mine.unfix()
    assert 4 - 1e-6 <= problem.solve(jobs=1).plans.pv_mw[0] <= 5 + 1e-6


def test_a_units_output_may_be_fixed_or_let_below_its_minimum():
    """50 MW come from A at 10, or from B at 30, which has a minimum of 20."""
    unit = {"bus": 1, "max_mw": 100}
    units = [
        unit | {"unit": "A", "cost_per_mwh": 10},
        unit | {"unit": "B", "cost_per_mwh": 30, "min_mw": 20},
    ]
    problem = tiny_siting(
        network=make_grid({1: 0, 2: 50}, [(1, 2)], units),
        days=make_days((1, [1], [0])),
        operation={"ramp_reserve": 0},
        front={"extra_budgets": 0, "demand_weights": 1},
    ).build()
    output = problem.model.output_mw["B", 0]
    assert output.bounds == (20, 100)
    for change, expected_mw in [(lambda: output.setlb(5), 5), (lambda: output.fix(35), 35)]:
        change()
        cost = problem.solve(jobs=1).least_annual_cost
        assert cost == pytest.approx(8760 * (500 + 20 * expected_mw))
        assert (output.value, problem.model.annual_cost()) == pytest.approx((expected_mw, cost))


def test_a_constraint_of_the_model_may_be_dropped(problem):
    model = problem.model
    model.strong = pyo.Constraint(expr=model.battery_mw[1] >= 10)
    dear = problem.solve(jobs=1).plans.battery_mwh[0]
    model.least_duration.deactivate()
    assert problem.solve(jobs=1).plans.battery_mwh[0] < dear - 1


@pytest.mark.parametrize("as_a_bound", [False, True])
def test_a_cap_on_the_annual_cost_holds_under_any_budget(as_a_bound):
    problem = tiny_siting(front={"extra_budgets": 2e6, "demand_weights": 1}).build()
    model, most = problem.model, problem.solve(jobs=1).least_annual_cost + 5e5
    if as_a_bound:
        model.annual_cost_thousands.setub(most / 1000)
    else:
        model.mine = pyo.Constraint(expr=model.annual_cost <= most)
    assert problem.solve(jobs=1).front.annual_cost[0] == pytest.approx(most)
