import numpy as np
import pandas as pd
import pytest
from small_studies import LOSSLESS, run_tiers

import gridreach as gr
from gridreach.restoration.priority.plant import resilience

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")


@pytest.mark.parametrize(
    ("percents", "printed"),
    [
        ((52.48, 18.97, 7.51), 3.17), ((85.15, 40.98, 22.45), 5.50), ((100, 53.64, 30.67), 6.64),
        ((47.73, 19.18, 9.34), 2.95), ((82.78, 36.61, 19.18), 5.24), ((100, 48.50, 25.09), 6.46),
        ((47.73, 11.65, 5.85), 2.73), ((82.65, 37.05, 11.05), 5.16), ((100, 49.30, 26.86), 6.50),
    ],
)  # fmt: skip
def test_the_papers_table_3_which_truncates(percents, printed):
    assert 0 <= resilience(np.array(percents), 100, np.array([5, 2.5, 1])) - printed < 0.01


@pytest.mark.parametrize(
    ("soc", "pv_kw", "mobile_kw", "expected"),
    [
        (0.7, 5, 0, ([20, 10, 10], 35, 0)),
        (0.7, 0, 25, ([20, 10, 0], 5, 25)),
        (0.4, 40, 25, ([20, 10, 0], -30, 20)),
        (0.4, 0, 0, ([20, 0, 0], 20, 0)),
        (0.9, 0, 0, ([20, 10, 5], 35, 0)),
        (0.1, 0, 25, ([20, 0, 0], -5, 25)),
        (0.1, 0, 20, ([0, 0, 0], 0, 0)),
        (0.1, 5, 20, ([0, 0, 0], -25, 20)),
    ],
)
def test_algorithm_1_by_hand(soc, pv_kw, mobile_kw, expected):
    now = gr.Measurements(0, [20, 10, 10], pv_kw, soc, 30, 35 * (soc > 0.1), mobile_kw)
    served_kw, *powers_kw = gr.Rules().step(now)
    assert (list(served_kw), *powers_kw) == expected


def test_a_night_by_hand():
    result = run_tiers(
        [[10] * 8, [10] * 8],
        0,
        {"battery_kw": 50, "battery_kwh": 100},
        battery=LOSSLESS,
        step_minutes=60,
        controllers=["rules", "tuned", "optimal"],
    )
    # The rules serve both tiers for three hours, which leaves 40 kWh for the first.
    assert result.served.served_kwh.tolist() == pytest.approx([70, 30, 80, 20, 80, 20])
    assert result.resilience.first_tier_time_share.tolist() == [7 / 8, 1, 1]
    assert result.resilience.below_optimal_percent[0] == pytest.approx(100 * (1 - 5.3125 / 5.625))
    assert 0.6 < result.thresholds.dark_soc[0] <= 0.8


@pytest.mark.parametrize("seed", range(12))
def test_energy_balances_limits_hold_and_optimal_is_a_bound(seed):
    random = np.random.default_rng(seed)
    loads = list(random.uniform(1, 40, (1 + seed % 4, 30)))
    pv, (pv_kw, kw, kwh, mobile_kw, mobile_kwh) = (
        random.uniform(-1, 1, 30).clip(0),
        random.uniform(5, 150, 5),
    )
    design = gr.Design(
        pv_kw=pv_kw, battery_kw=kw, battery_kwh=kwh, mobile_kw=mobile_kw, mobile_kwh=mobile_kwh
    )
    result = run_tiers(
        loads,
        pv,
        design,
        step_minutes=30,
        mobile={"on_site_hours": 2, "away_hours": seed % 3},
        controllers=["rules", gr.Rules(), "tuned", "optimal"],
        solver=["highs", "auto"][seed % 2],
    )
    for _, steps in result.dispatch.groupby("controller"):
        served = steps.filter(like="served_").to_numpy()
        assert served.sum(axis=1) == pytest.approx(
            steps.pv_kw + steps.battery_kw + steps.mobile_kw, abs=1e-6
        )
        drawn_kwh = 0.5 * steps.battery_kw * np.where(steps.battery_kw > 0, 0.9**-0.5, 0.9**0.5)
        assert steps.soc.to_numpy() == pytest.approx(0.9 - drawn_kwh.cumsum() / kwh, abs=1e-6)
        visit, into = np.divmod(steps.hour, 2 + seed % 3)
        for values, lowest, highest in [
            (served, 0, np.repeat(loads, 2, axis=1).T),
            (steps.pv_kw, 0, pv_kw * pv.repeat(2)),
            (steps.battery_kw, -kw, kw),
            (steps.soc, 0.1, 0.9),
            (steps.mobile_kw, 0, mobile_kw * (into < 2)),
            (steps.mobile_kw.groupby(visit).sum() / 2, 0, mobile_kwh),
        ]:
            assert np.all((values >= lowest - 1e-6) & (values <= highest + 1e-6))
    rules, stepped, tuned, optimal = result.resilience.resilience
    assert stepped == rules <= tuned + 1e-9 <= optimal + 1e-7


def test_steps_of_a_second_and_a_repeated_day():
    design = {"pv_kw": 30, "mobile_kw": 20, "mobile_kwh": 15}
    result = run_tiers(
        [[10] * 24],
        [0] * 6 + [1] * 12 + [0] * 6,
        design,
        step_minutes=1 / 60,
        event={"duration_hours": 30},
        controllers=["rules", "optimal"],
    )
    # The sun serves 12 hours, and each of the three visits in the dark brings 15 kWh.
    assert result.served.served_kwh.tolist() == pytest.approx([165, 165])
    assert result.timetable.arrives_hour.tolist() == [0, 6, 12, 18, 24]
    assert len(result.dispatch) == 2 * 1440


def test_a_storm_is_cut_from_a_year():
    load = pd.Series(np.arange(8760.0), pd.date_range("2019", periods=8760, freq="h"))
    result = run_tiers(
        [load], "newark", {}, event={"start": "2019-01-02 06:00", "duration_hours": 2}
    )
    assert result.served.demand_kwh[0] == 30 + 31


class Greedy:
    def step(self, now):
        return gr.SetPoints(now.load_kw, sum(now.load_kw), 0)


@pytest.mark.parametrize(
    ("loads", "keys", "message"),
    [
        ([1, 1, 1], {"rules": {"dark_soc": [0.8, 0.5]}}, "dark_soc is out of order"),
        ([1, 1], {"rules": {"dark_soc": [0.5, 0.8]}}, "2 tiers need 1 thresholds"),
        ([1, [0] * 24], {}, "loads.t1 has no demand"),
        ([[1] * 24, [1] * 23], {}, "differ in length: loads.t0 has 24 hours, loads.t1 has 23"),
        ([[1] * 30], {"event": {"duration_hours": 40}}, "outside its series"),
        ([1], {"step_minutes": 120}, "on_site_hours: 3 hours is no whole number"),
        ([10], {"controllers": Greedy()}, "Greedy, at hour 0.75: battery_kw is 10"),
        ([1], {"controllers": ["rule"]}, "did you mean"),
    ],
)
def test_bad_input_is_named(loads, keys, message):
    with pytest.raises(gr.InputError, match=message):
        run_tiers(loads, 0, {"battery_kw": 10, "battery_kwh": 10}, **keys)
