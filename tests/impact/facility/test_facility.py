import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom
from small_studies import LOSSLESS, facility_study, random_days

import gridreach as gr


def test_avoided_loss_by_hand(tmp_path):
    battery = {
        "power_kw": [30, 100],
        "energy_kwh": 250,
        "round_trip_efficiency": 0.64,
        "min_soc": 0.25,
    }
    outages = {"months": [2], "start_hours": 12, "duration_hours": {1: 3, 5: 1}}
    result = gr.load(
        gr.run(facility_study(battery=battery, outages=outages, critical_share=0.5)).save(tmp_path)
    )
    # The load is 50 kW, so an average outage needs 100 kWh. The battery can give 150 kWh.
    assert result.scenarios == 28 * 2
    assert result.designs.alol_percent.tolist() == pytest.approx([60, 75])
    assert result.designs.survival_probability.tolist() == pytest.approx([0, 0.75])
    assert result.by_duration.alol_percent.tolist() == pytest.approx([60, 60, 100, 60])
    assert result.dispatch.query("design == 2").lost_kw.tolist() == pytest.approx([0, 0, 0, 50, 50])


def test_past_outages_start_within_a_step_and_wrap_round_the_year():
    load = np.full(8760, 100.0)
    load[0] = 300
    table = [{"start": "2018-12-31 23:30", "duration_hours": 1}]
    result = gr.run(facility_study(load=load, outages={"table": table}))
    assert result.designs.expected_lost_kwh[0] == pytest.approx(100)
    assert result.designs.alol_percent[0] == pytest.approx(50)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([60, 30]), st.sampled_from([0, 0.02]))
@pytest.mark.thorough
def test_the_simulation_equals_the_milp_at_one_price(seed, minutes, self_discharge):
    load, pv = random_days(seed, minutes=minutes)
    case = facility_study(
        load=load,
        critical_share=0.8,
        pv={"profile": pv, "peak_share": 1.5},
        battery={"peak_share": 0.5, "duration_hours": 3, "self_discharge_per_hour": self_discharge},
        outages={"start_hours": [5, 20.25], "duration_hours": [1.6, 27]},
    )
    solver = "gurobi" if seed % 2 else "highs"
    fast, exact = (
        gr.run(case.replace(dispatch=way), solver, jobs=1) for way in ("simulated", "optimal")
    )
    columns = ["alol_percent", "worst_lost_kwh", *["expected_cost"] * (not self_discharge)]
    assert np.allclose(fast.designs[columns], exact.designs[columns], rtol=1e-7)
    for dispatch in (fast.dispatch, exact.dispatch):
        assert dispatch.pv_kw.min() > -1e-6 and dispatch.battery_kw.abs().max() <= 50 + 1e-6


def test_the_milp_saves_the_battery_for_dearer_hours():
    value = [5] * 13 + [50] * 11
    result = gr.run(facility_study(lost_load_cost_per_kwh=value), jobs=1)
    assert result.dispatch_method == "optimal"
    assert result.dispatch.lost_kw[:2].tolist() == pytest.approx([50, 0])
    # 22 hours of load and 150 kWh of refill at 0.1, and 50 kWh lost at 5.
    assert result.designs.expected_cost[0] == pytest.approx(220 + 15 + 250)


def test_a_negative_price_never_has_it_charge_and_discharge_at_once():
    battery = {"power_kw": 100, "energy_kwh": 50, "round_trip_efficiency": 0.25, "min_soc": 0}
    outages = {"start_hours": 22, "duration_hours": 1}
    case = facility_study(
        load=[0] * 22 + [1, 100],
        price_per_kwh=-1,
        battery=battery,
        outages=outages,
        dispatch="optimal",
    )
    # It gives 1 kWh from 2 stored, then the other 48 as 24 kWh, and is paid for a refill of 100.
    assert gr.run(case).designs.expected_cost[0] == pytest.approx(-(100 - 24) - 100)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load": [5] * 240}, "does not cover March"),
        ({"load": 0}, "the load is zero throughout"),
        ({"outages": {"months": []}}, "no outage scenario"),
        ({"outages": {"duration_hours": {3: 0}}}, "no outage scenario"),
        ({"load": [5] * 3, "outages": {"duration_hours": 9}}, "no scenario fits"),
        ({"outages": {"table": [{"start": "03/04/2018 10:00", "duration_hours": 1}]}}, "day first"),
        ({"battery": {"peak_share": 1, "power_kw": 5}}, "either peak_share or power_kw"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(gr.InputError, match=message):
        gr.check(facility_study(**keys))


def survive(**keys):
    battery = LOSSLESS | {"power_kw": 100, "energy_kwh": 400}
    return gr.run(
        gr.OutageSurvivalStudy(**{"load": 100, "battery": battery, "max_hours": 24} | keys)
    )


@pytest.mark.parametrize(
    ("keys", "hours", "cause"),
    [
        ({}, 4, "energy"),
        ({"load": 101}, 0, "power"),
        ({"critical_share": 0.5, "pv": {"profile": 0.5, "power_kw": 20}}, 10, "energy"),
        (
            {
                "generator": {
                    "power_kw": 100,
                    "fuel_stock": 100,
                    "fuel_per_kwh": 0.2,
                    "fuel_per_hour": 5,
                }
            },
            8,
            "fuel",
        ),
        ({"generator": {"power_kw": 100, "availability": 0}}, 4, "generator failure"),
        ({"generator": {"power_kw": 90}}, 24, "survived"),
    ],
)
def test_survival_by_hand(keys, hours, cause):
    result = survive(**keys)
    assert result.mean_survival_hours == pytest.approx(hours)
    assert result.causes.set_index("cause").probability[cause] == pytest.approx(1)


@pytest.mark.parametrize("minutes", [60, 15])
def test_generator_failures_by_hand(minutes):
    generator = {
        "power_kw": 100,
        "availability": 0.9,
        "start_failure": 0.2,
        "mean_hours_to_failure": 50,
    }
    result = survive(load={"values": [100] * 96, "step_minutes": minutes}, generator=generator)
    curve = result.survival.set_index("hours").probability
    assert curve[[4, 24]].tolist() == pytest.approx([1, 0.72 * 0.98**20])


def test_survival_equals_a_plain_loop_over_every_failure(tmp_path):
    (load, pv), stored = random_days(1, days=2), np.random.default_rng(2).uniform(20, 200, 48)
    generator = {
        "power_kw": 70,
        "fuel_stock": 90,
        "fuel_per_kwh": 0.25,
        "fuel_per_hour": 2,
        "charges_battery": True,
    }
    result = survive(
        load=load,
        pv={"profile": pv, "power_kw": 60},
        battery={
            "power_kw": 60,
            "energy_kwh": 200,
            "round_trip_efficiency": 0.81,
            "initial_energy_kwh": stored,
        },
        generator=generator | {"start_failure": 0.1, "mean_hours_to_failure": 10},
    )

    def lasts(start, good_hours):
        energy, fuel = stored[start], 90
        for hour in range(24):
            need = load["values"][(start + hour) % 48] - 60 * pv[(start + hour) % 48]
            if need > 0 and good_hours > 0 and fuel > 2:
                output = min(70, (fuel - 2) / 0.25, need + min(60, (200 - energy) / 0.9))
                need, fuel, good_hours = need - output, fuel - 2 - 0.25 * output, good_hours - 1
            if need > min(60, 0.9 * (energy - 20)) + 1e-6:
                return hour
            energy = energy - need / 0.9 if need > 0 else min(200, energy + 0.9 * min(60, -need))
        return 24

    chances = pd.Series({hours: 0.9 * 0.9**hours * 0.1 for hours in range(24)} | {24: 0.9**25})
    chances[0] += 0.1
    expected = [
        sum(chance * lasts(start, hours) for hours, chance in chances.items())
        for start in range(48)
    ]
    assert np.allclose(gr.load(result.save(tmp_path)).starts.mean_survival_hours, expected)
    by_hour = (
        result.survival_by_start_hour.query("hours > 0").groupby("start_hour").probability.sum()
    )
    assert np.allclose(by_hour, np.reshape(expected, (2, 24)).mean(axis=0))


@pytest.mark.parametrize("seed", range(2))
def test_generators_that_fail_apart_equal_a_tree_of_every_failure(seed):
    (load, pv), count, lasting = random_days(seed, days=1), 3, 0.8
    generator = {"count": count, "power_kw": 30, "fuel_stock": 70, "fuel_per_kwh": 0.25}
    generator |= {"fuel_per_hour": 1, "start_failure": 0.1, "mean_hours_to_failure": 5}
    result = survive(
        load=load,
        pv={"profile": pv, "power_kw": 60},
        battery=LOSSLESS | {"power_kw": 50, "energy_kwh": 80},
        generator=generator,
        max_hours=5,
    )

    def mean_hours(hour, left, working, energy, fuel):
        need = load["values"][hour % 24] - 60 * pv[hour % 24]
        is_run, total = need > 0 and fuel > working, 0.0
        for still in range(working + 1) if is_run else [working]:
            output = min(30 * still, (fuel - still) / 0.25, need) * is_run
            if left and need - output <= min(50, energy) + 1e-6:
                after = min(80, energy + min(50, output - need)), fuel - is_run * still - output / 4
                chance = binom.pmf(still, working, lasting) if is_run else 1
                total += chance * (1 + mean_hours(hour + 1, left - 1, still, *after))
        return total

    for start in (0, 9, 17):
        means = [mean_hours(start, 5, working, 80, 70) for working in range(count + 1)]
        expected = binom.pmf(range(count + 1), count, 0.9) @ means
        assert result.starts.mean_survival_hours[start] == pytest.approx(expected)
