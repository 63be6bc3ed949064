import numpy as np
import pytest
from small_studies import LOSSLESS, run_tiers

import gridreach as gr

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")


def test_the_papers_table_4_within_a_percent():
    study = gr.read_case("storm-dispatch").replace(
        controllers="rules", economics={"convention": "published"}
    )
    assert gr.run(study).economics.investment.tolist() == pytest.approx(
        [216_970, 512_880, 808_780], rel=0.01
    )


def test_a_cash_flow_by_hand():
    economics = {
        "lifetime_years": 3,
        "interest_rate": 0.1,
        "inflation": 0.05,
        "pv_life_years": 2,
        "storms": 3,
        "pv_cost_per_kw": 100,
        "pv_inverter_cost_per_kw": 0,
        "ordinary_pv": 0.5,
        "export_price_per_kwh": 0.02,
    }
    result = run_tiers([4], 0.2, {"pv_kw": 10}, economics=economics)
    # Panels are bought in years 0 and 2, and the second set has half its life left at the end.
    costs = np.array([1000, 10, 10.5 - 100 + 1102.5, 11.025 - 0.55 * 1102.5])
    first_year = 364 * 24 * (4 * 0.1 + 1 * 0.02) + 48 * 10
    revenues, discount = first_year * np.array([0, 1, 1.05, 1.1025]), 1.1 ** -np.arange(4)
    found = result.economics.iloc[0]
    assert found.investment == pytest.approx(costs.sum())
    assert found.net_margin == pytest.approx(1 - costs.sum() / revenues.sum())
    assert found.net_present_value == pytest.approx((revenues - costs) @ discount)
    assert found.revenue_cost_ratio == pytest.approx(revenues @ discount / (costs @ discount))


def test_the_ordinary_year_stores_spare_sun():
    economics = {"ordinary_pv": [0] * 8 + [1] * 8 + [0] * 8}
    design = {"pv_kw": 30, "battery_kw": 50, "battery_kwh": 40}
    result = run_tiers([10], 0, design, battery=LOSSLESS, economics=economics)
    assert result.economics.ordinary_kwh_per_year[0] == pytest.approx(365 * (80 + 40))
