"""Column generation equals SciPy on the whole matrix, whatever was deferred or solved by days."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from gridreach.errors import InfeasibleError
from gridreach.solver import ColumnGeneration, LinearModel, SolverOptions, Sum
from gridreach.solver.algorithms import benders, column_generation


def depots(seed, days):
    """Demand is met by a plant, by dear purchases, or from depots that must first be built."""
    generator, steps, sites = np.random.default_rng(seed), 3 * days, 9
    model, axes = LinearModel(), [range(sites), range(steps)]
    model.day = np.arange(steps) // 3
    size = model.variables("size", axes[:1], upper=generator.uniform(1, 4, sites))
    plant = model.variables("plant", axes[1:], upper=6, step=axes[1])
    drawn = model.variables("drawn", axes, step=axes[1])
    bought = model.variables("bought", axes, upper=2, step=axes[1])
    demand = generator.uniform(2, 20, steps)
    met = model.constraints(
        "met", axes[1:], (1, plant), (1, drawn), (1, bought), lower=demand, upper=demand
    )
    model.missed_step[met] = axes[1]
    by_day = drawn.reshape(sites, days, 3).transpose(2, 0, 1)
    stock = model.constraints(
        "stock", [axes[0], range(days)], (1, by_day), (-1, size[:, None]), upper=0
    )
    model.defer(size[:, None], drawn, rows=[stock])
    model.defer(bought)
    cost = Sum.of(
        (days * generator.uniform(2, 9, sites), size),
        (1, plant),
        (generator.uniform(0, 3, drawn.shape), drawn),
        (generator.uniform(5, 12, bought.shape), bought),
        constant=7.0,
    )
    return model, cost, Sum.of((generator.random(drawn.shape), drawn), (generator.random(), size))


def whole(model, goal, *held):
    rows = model.rows(np.arange(len(model.row_lower)))
    width, limits = len(model.lower), [LinearConstraint(rows, model.row_lower, model.row_upper)]
    limits += [LinearConstraint(one.padded(width), ub=most - one.constant) for one, most in held]
    found = milp(goal.padded(width), constraints=limits, bounds=(model.lower, model.upper))
    return found.fun + goal.constant


@pytest.mark.parametrize(
    ("days", "many_entries", "splits"),
    [(2, 1e9, 0), (column_generation.MANY_DAYS, 1e9, 4), (2, -1, 4)],
)
@pytest.mark.parametrize("seed", range(4))
def test_least_cost_and_most_gain_on_a_budget(seed, days, many_entries, splits, monkeypatch):
    monkeypatch.setattr(column_generation, "MANY_ENTRIES", many_entries)
    handed, hand_to = [], benders.WarmStart.hand_to
    monkeypatch.setattr(benders.WarmStart, "hand_to", lambda *given: handed.append(hand_to(*given)))
    model, cost, gain = depots(seed, days)
    program = ColumnGeneration(model, SolverOptions(name="highs"))
    program.goal = cost
    assert program.solve().status == "optimal"
    least = program.objective
    assert least == pytest.approx(whole(model, cost), rel=1e-9)
    total = np.array([model.add_total(cost, "the budget")])
    for share in (1.02, 1.2, 9):
        program.goal = -1 * gain
        with program.bounded(total, -np.inf, share * least):
            program.solve()
            assert program.objective == pytest.approx(whole(model, -1 * gain), rel=1e-8)
        assert cost.at(program.values) <= share * least * (1 + 1e-9)
    assert len(handed) == splits


@pytest.mark.parametrize("seed", range(4))
def test_a_face_holds_the_ties_of_groups_that_were_never_loaded(seed):
    model, _, gain = depots(seed, 2)
    cost = Sum.of((6, model["size"]), (1, model["plant"]), (9, model["bought"]))
    model.upper[model["size"]] = np.inf
    program = ColumnGeneration(model, SolverOptions(name="highs"))
    program.goal = cost
    program.solve()
    least, before = program.objective, gain.at(program.values)
    program.goal = -1 * gain
    with program.restricted_to(program.optimal_face()):
        program.solve()
    assert cost.at(program.values) == pytest.approx(least, rel=1e-9)
    assert program.objective == pytest.approx(whole(model, -1 * gain, (cost, least)), rel=1e-6)
    assert gain.at(program.values) > before + 1e-3


def test_a_row_is_never_missed_however_dear_it_is_to_meet():
    model = LinearModel()
    model.day = np.zeros(1, int)
    weak = model.variables("weak", [range(1)], step=0)
    need = model.constraints("need", [], (1e-7, weak), lower=1)
    model.missed_step[need] = 0
    model.row_names[0] = "the need"
    model.defer(weak)
    program = ColumnGeneration(model, SolverOptions(name="highs"))
    program.goal = Sum.of((1, weak))
    program.solve()
    assert program.objective == pytest.approx(1e7)
    with program.bounded(weak, 0, 4e6), pytest.raises(InfeasibleError, match=r"missed by 0\.6"):
        program.solve()
