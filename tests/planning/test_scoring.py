import numpy as np
import pandas as pd
import pytest

import gridreach as gr


def run(table, **criteria):
    keys = {name: {"weight": weight, "prefer": end} for name, (weight, end) in criteria.items()}
    return gr.run({"study": "scoring", "alternatives": table, "criteria": keys})


def test_the_papers_table_7_within_its_rounding():
    scores = gr.run("generator-scoring").scores.set_index("alternative").score_percent
    printed = {"5.7 MW": 60, "5.2 MW": 76, "4.8 MW": 80, "4.4 MW": 23, "3.9 MW": 20}
    assert scores.to_dict() == pytest.approx(printed, abs=1)


def test_by_hand_from_a_front_with_other_columns(tmp_path):
    path = tmp_path / "front.csv"
    path.write_text("point;Cost (EUR);saved;status\n1;10,5;-4;a\n2;20,5;4;b\n3;30,5;6;c\n")
    result = run(path, **{"Cost (EUR)": (1, "low"), "saved": (3, "high")})
    assert result.best == 3 and not result.warnings
    assert result.scores.score_percent.tolist() == pytest.approx([75, 72.5, 25])
    # Point 2 catches up where 1 - w = 0.5 w + 0.8 (1 - w).
    cost = result.weight_ranges.iloc[0]
    assert (cost.lowest_percent, cost.highest_percent) == pytest.approx((0, 100 * 2 / 7))
    assert cost.winner_above == "2"


@pytest.mark.parametrize("seed", range(6))
def test_the_winner_changes_just_past_each_range(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.random((6, 3)), columns=list("abc")).assign(name=list("uvwxyz"))
    weights = pd.Series(random.dirichlet([2, 2, 2]), list("abc"))
    scaled = table[weights.index].apply(lambda column: (column - column.min()) / np.ptp(column))

    def winner(name, percent):
        moved = weights * (1 - percent / 100) / (1 - weights[name])
        moved[name] = percent / 100
        return table.name[(scaled @ moved).idxmax()]

    result = run(table, **{name: (weight, "high") for name, weight in weights.items()})
    for row in result.weight_ranges.itertuples():
        ends = (
            (row.lowest_percent, -1e-4, row.winner_below),
            (row.highest_percent, 1e-4, row.winner_above),
        )
        for limit, step, rival in ends:
            assert winner(row.criterion, limit - step) == result.best
            assert (
                limit in (0, 100)
                if pd.isna(rival)
                else winner(row.criterion, limit + step) == rival
            )


def test_a_tie_on_a_criterion_and_on_the_score():
    table = pd.DataFrame({"name": ["a", "b"], "same": [0, 0], "x": [1, 2]})
    assert run(table, same=(1, "low"), x=(1, "high")).scores.score_percent.tolist() == [100, 50]
    with pytest.warns(gr.GridreachWarning, match="tie for the best"):
        assert run(table, same=(1, "low")).scores["rank"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("rows", "weight", "message"),
    [
        ({"name": ["a", "a"], "x": [1, 2]}, 1, "row 2: name: each alternative needs a name"),
        ({"name": ["a", "b"], "x": [1, None]}, 1, "row 2: x: the cell is empty"),
        ({"name": ["a", "b"], "y": [1, 2]}, 1, "'x' is missing"),
        ({"name": ["a", "b"], "x": [1, 2]}, 0, "a weight above zero"),
    ],
)
def test_bad_input_is_named(rows, weight, message):
    with pytest.raises(gr.InputError, match=message):
        run(pd.DataFrame(rows), x=(weight, "high"))
