import numpy as np
import pytest

import gridreach as gr
from gridreach.planning.pareto import dominated, knee


def test_dominated_rows():
    gains = np.array([[1, 5], [2, 4], [2, 3], [1, 5], [0, 0]], float)
    assert dominated(gains).tolist() == [False, False, True, False, True]


@pytest.mark.parametrize("seed", range(20))
def test_dominated_rows_agree_with_trying_every_pair(seed):
    generator = np.random.default_rng(seed)
    shape = (40, 2 + seed % 2)
    gains = generator.integers(0, 4, shape) / 4 + 6e-7 * generator.integers(0, 4, shape)
    leads = [gains - row for row in gains]
    expected = [((lead >= -1e-6).all(1) & (lead > 1e-6).any(1)).any() for lead in leads]
    assert dominated(gains).tolist() == expected


def test_the_front_of_as_many_designs_as_a_study_may_have():
    cost = np.arange(500_000.0)
    gains = np.column_stack([-cost, cost // 100_000])
    assert np.flatnonzero(~dominated(gains)).tolist() == [0, 100_000, 200_000, 300_000, 400_000]


@pytest.mark.parametrize(
    ("benefit", "expected"),
    [
        ([0, 7, 8, 9, 10], (1, True)),
        ([0, 3, 6, 9.5, 10], (3, True)),
        ([0, 1, 2, 3, 4], (2, False)),
        ([3, 3, 3, 3, 3], (0, False)),
    ],
)
def test_knee(benefit, expected):
    assert knee(np.arange(5.0), np.array(benefit, float)[:, None]) == expected


def test_one_budget_suggests_the_balanced_point():
    assert knee(np.ones(3), np.array([[10, 0], [8, 8], [0, 10]], float)) == (1, False)


def test_capital_recovery_factor_at_the_papers_terms():
    finance = gr.Finance(interest_rate=0.25, lifetime_years=10)
    assert finance.capital_recovery_factor == pytest.approx(0.280073, abs=1e-6)
