from dataclasses import replace

import numpy as np
import pytest
from storms import made_up_year
from support import LOSSLESS, radial, random_grid

import gridreach as gr


@pytest.mark.parametrize(("order", "covered"), [(1, 0.928), (2, 0.996), (3, 1)])
def test_reliability_by_hand(order, covered):
    # Each line is out a fifth of the time, and the unit a tenth. Nothing fails with chance 0.576.
    plans = {"far": [{"bus": 3, "pv_mw": 20}]}
    events = {"load": 1, "grid_forming_share": 0}
    study = gr.ReliabilityStudy(network=radial(), order=order, plans=plans, events=events)
    none, far = gr.run(study).reliability.itertuples()
    assert none.covered_probability == pytest.approx(covered)
    assert none.lolp == pytest.approx(covered - 0.576)
    assert none.eens_mwh == pytest.approx(8760 * (10 * 0.144 + 40 * (none.lolp - 0.144)))
    assert (far.lolp, far.expected_shed_mw) == pytest.approx((none.lolp - 0.144, 30 * far.lolp))


def test_reliability_refuses_missing_rates_and_huge_enumerations(rts24):
    with pytest.raises(gr.InputError, match=r"branch 1, 2.* has no outages_per_year"):
        gr.check(gr.ReliabilityStudy(network=random_grid(0)))
    grid = radial()
    unrated = replace(grid, units=grid.units.assign(forced_outage_rate=np.nan))
    with pytest.raises(gr.InputError, match="unit G has no forced_outage_rate"):
        gr.check(gr.ReliabilityStudy(network=unrated))
    with pytest.raises(
        gr.InputError, match=r"order 6 has .* states, past the limit.*Lower `order`"
    ):
        gr.check(gr.ReliabilityStudy(network=rts24, order=6))


def test_a_battery_must_last_until_the_repair():
    plans = {"far": [{"bus": 3, "battery_mw": 10, "battery_mwh": 50}]}
    units = [{"unit": "G", "forced_outage_rate": 0}]
    study = gr.ReliabilityStudy(
        network=radial(), units=units, plans=plans, battery=LOSSLESS, events={"load": 1}
    )
    none, far = gr.run(study).reliability.expected_shed_mw
    # One line is out for 25 hours, with chance 0.32; both are, for 12.5 hours, with chance 0.04.
    assert none - far == pytest.approx(0.32 * 50 / 25 + 0.04 * 50 / 12.5)


def test_sampling_gives_what_enumeration_leaves_out():
    study = gr.ReliabilityStudy(network=radial(), events={"load": (year := made_up_year(0)).load})
    exact_mwh = year.load.sum() * (10 * 0.144 + 40 * 0.28)
    bound = gr.run(study.replace(order=1, samples=0))
    assert bound.reliability.eens_mwh[0] < 0.9 * exact_mwh and "lower bound" in bound.answer
    whole = gr.run(study.replace(order=1, samples=2000))
    row = whole.reliability.iloc[0]
    assert abs(row.eens_mwh - exact_mwh) < 3 * row.eens_standard_error_mwh < 0.01 * exact_mwh
    assert "bound" not in whole.answer


def test_one_load_level_is_said_to_be_one(rts24):
    answer = gr.run(gr.ReliabilityStudy(network=rts24, order=1)).answer
    assert "lower bound" in answer and "75 %" in answer


@pytest.mark.thorough
def test_with_unlimited_branches_it_is_the_published_adequacy(rts24):
    branches = [
        {"branch": label, "rating_mw": 0, "outages_per_year": 0} for label in rts24.branches.index
    ]
    study = gr.ReliabilityStudy(
        network=rts24, branches=branches, events={"load": "rts24"}, samples=20_000
    )
    row = gr.run(study, jobs=1).reliability.iloc[0]
    # The published year has 8,736 hours.
    assert abs(row.eens_mwh * 8736 / 8760 - 1176) < 3 * row.eens_standard_error_mwh < 180
    assert abs(8736 * row.lolp - 9.394) < 3 * 8736 * row.lolp_standard_error < 1.2
