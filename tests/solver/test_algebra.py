"""Labelled expressions equal the same arithmetic on plain arrays."""

import numpy as np
import pandas as pd
import pytest

from gridreach.solver import AlgebraicModel, together

UNITS, STEPS = pd.Index(["a", "b", "c"], name="unit"), pd.RangeIndex(4, name="step")
BUSES = pd.Index([7, 5], name="bus")


@pytest.mark.parametrize("seed", range(5))
def test_every_operation_matches_numpy(seed):
    random, model = np.random.default_rng(seed), AlgebraicModel()
    exists = random.random((3, 4)) < 0.8
    x, size = model.variable("x", UNITS, STEPS, where=exists), model.variable("size", UNITS)
    solution = random.normal(size=len(model.lower))
    x_is, size_is = np.zeros((3, 4)), solution[-3:]
    x_is[exists] = solution[:-3]
    by_unit, by_step = pd.Series(random.random(3), UNITS), pd.Series(random.random(4), STEPS)
    table = pd.DataFrame(random.random((4, 3)), STEPS, UNITS)
    unit, step = by_unit.to_numpy()[:, None], by_step.to_numpy()
    for expression, expected in [
        (by_unit * x - size / 2 + by_step, unit * x_is - size_is[:, None] / 2 + step),
        (3 - x * table, 3 - x_is * table.to_numpy().T),
        (table * size, table.to_numpy() * size_is),
        ((x + by_step).previous(), np.roll(x_is + step, 1, axis=1)),
        (x.where(by_step > 0.5, size + 1), np.where(step > 0.5, x_is, size_is[:, None] + 1)),
        ((x + 1).sum("step"), x_is.sum(axis=1) + 4),
        ((x + 1).sum_by(pd.Series([5, 0, 5], UNITS), BUSES), [[0] * 4, x_is[0] + x_is[2] + 2]),
        ((x + by_unit).pick(pd.Series(["c", "a"], BUSES), "unit"), (x_is + unit)[[2, 0]]),
    ]:
        assert expression.at(solution) == pytest.approx(np.array(expected))
        assert expression.total().at(solution) == pytest.approx(np.sum(expected))


def test_a_relation_becomes_rows_with_its_constant_in_their_bounds():
    model = AlgebraicModel()
    x, most = model.variable("x", UNITS), pd.Series([4, np.inf, 6], UNITS)
    rows = model.constrain("cap", 2 * x + 1 <= most, where=UNITS != "c")
    assert model.rows(rows[:2]).toarray().tolist() == [[2, 0, 0], [0, 2, 0]]
    assert model.row_upper.tolist() == [3, np.inf] and np.isneginf(model.row_lower).all()
    assert model.row_name(1) == "the constraint cap[b]"


def test_what_is_not_linear_or_not_lined_up_is_refused():
    x = AlgebraicModel().variable("x", UNITS)
    with pytest.raises(TypeError, match="not linear"):
        x * x
    with pytest.raises(ValueError, match="different labels"):
        x + pd.Series(1.0, UNITS[::-1])


def test_relations_that_are_together_alternate_by_cell():
    model = AlgebraicModel()
    x = model.variable("x", pd.RangeIndex(2, name="step"))
    rows = model.constrain("both", together(x <= np.array([3.0, 4.0]), 2 * x >= 1))
    assert model.rows(rows.ravel()).toarray().tolist() == [[1, 0], [2, 0], [0, 1], [0, 2]]
    assert model.row_lower.tolist() == [-np.inf, 1, -np.inf, 1]
    assert model.row_upper.tolist() == [3, np.inf, 4, np.inf]
