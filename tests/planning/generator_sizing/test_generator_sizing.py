from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gridreach as gr

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")


def run(load, generator, solver="highs", jobs=1, **keys):
    study = gr.GeneratorSizingStudy(load=load, generator=generator, solver=solver, **keys)
    return gr.run(study, jobs=jobs)


def row(result, dispatch="peak_aware"):
    return result.supply_gap.set_index("dispatch").loc[dispatch]


def cheapest_by_search(load, pv, unit, battery, peak_cost):
    """Every commitment and every direction of the battery, each as a linear program."""
    count, size = len(load), unit["sizes_kw"]
    least, ramp = unit["min_share"] * size, unit["ramp_share_per_hour"] * size
    one, none, past = np.eye(count), np.zeros((count, count)), np.tri(count)
    stored = np.hstack([none, none, 0.9 * past, -past / 0.9, none])
    change = np.hstack([np.diff(one, axis=0), np.zeros((count - 1, 4 * count))])
    equal = np.vstack([np.hstack([one, one, -one, one, one]), stored[-1]])
    upper = np.vstack([np.hstack([none] * 4 + [one]), stored, -stored, change, -change])
    peak_column = -1.0 * (np.arange(len(upper)) < count)
    best = np.inf
    for on in product([0, 1], repeat=count):
        runs = [(state, len(list(hours))) for state, hours in groupby(on)][1:-1]
        if any(n < unit["min_up_hours" if state else "min_down_hours"] for state, n in runs):
            continue
        at_edge = [0 in on[max(0, t - 1) : t + 2] for t in range(count)]
        output = [
            (least * s, s * (least if edge else size)) for s, edge in zip(on, at_edge, strict=True)
        ]
        moves = np.where(np.diff(on), least, ramp)
        for charging in [None, *product([0, 1], repeat=count)]:
            shares = (
                np.ones(2 * count) if charging is None else np.r_[charging, 1 - np.array(charging)]
            )
            limits = [*pv, *(shares * battery["power_kw"]), *load, None]
            found = linprog(
                [*np.repeat([0.08, 0, 0.005, 0.005, 2], count), peak_cost],
                np.c_[upper, peak_column],
                np.r_[np.zeros(count), np.full(2 * count, battery["energy_kwh"] / 2), moves, moves],
                np.c_[equal, np.zeros(count + 1)],
                [*load, 0],
                output + [(0, limit) for limit in limits],
            )
            cost = found.fun + 3 * sum(on) if found.success else np.inf
            if charging is not None:
                best = min(best, cost)
            elif cost >= best:  # not even a battery that could do both at once would help
                break
    return best


@pytest.mark.parametrize("seed", range(6))
def test_against_a_search_of_every_commitment(seed):
    random = np.random.default_rng(seed)
    load, pv = random.choice([15.0, 40, 90, 130], 5), random.random(5) * random.integers(0, 2, 5)
    unit = {
        "sizes_kw": 100,
        "min_share": random.uniform(0.2, 0.5),
        "ramp_share_per_hour": random.uniform(0.2, 0.7),
        "min_up_hours": random.integers(1, 4),
        "min_down_hours": random.integers(1, 4),
        "no_load_cost_per_hour": 3,
    }
    battery = {"power_kw": 25, "energy_kwh": 30, "min_soc": 0, "round_trip_efficiency": 0.81}
    result = run(
        load, unit, battery=battery, pv={"profile": pv, "power_kw": 50, "uncertainty": 0.2}
    )
    dispatch, peak_cost = [("total", 0), ("peak_aware", 10)][seed % 2]
    expected = cheapest_by_search(load, 40 * pv, unit, battery, peak_cost)
    assert row(result, dispatch).objective == pytest.approx(expected, rel=1e-6)


def test_the_gap_comes_late_or_is_levelled():
    battery = {
        "power_kw": 40,
        "energy_kwh": 60,
        "min_soc": 0,
        "initial_soc": 0,
        "round_trip_efficiency": 1,
    }
    result = run(
        [40] + [130] * 4 + [50] * 19,
        {"sizes_kw": 100},
        battery=battery,
        demand_response_kw=20,
        co2_kg_per_nox_kg=300,
    )
    gaps = result.peak_day.groupby("dispatch").gap_kw.apply(list)
    # The battery can take 40 of the 120 kWh.
    assert gaps["total"][1:5] == pytest.approx([0, 20, 30, 30])
    assert gaps["peak_aware"][1:5] == pytest.approx([20] * 4)
    total, level = row(result, "total"), row(result)
    assert (total.gap_hours, total.gap_hours_after_response, total.gap_days_after_response) == (
        3,
        2,
        1,
    )
    assert (total.islanding_share, level.islanding_share) == pytest.approx((22 / 24, 1))
    assert (total.demand_response_kwh, level.demand_response_kwh) == pytest.approx((60, 80))
    assert level.objective == pytest.approx(0.08 * 1430 + 0.005 * 80 + 2 * 80 + 10 * 20)
    emissions = result.emissions.iloc[-1]
    assert emissions.co2_emitted_kg == pytest.approx(1.43 * 658.19)
    assert emissions.co2_equivalent_avoided_kg == pytest.approx(0.08 * (658.19 + 300 * 0.061))


def test_quadratic_units_share_load_at_equal_slopes():
    curve = {"min_share": 0, "cost_per_kwh": 0.1, "segments": 10, "fuel_price": 0.5}
    result = run(
        [90] * 24,
        {"sizes_kw": 100, "cost_per_kw_squared_hour": 1e-3, **curve},
        other_generators={
            "power_kw": 100,
            "cost_per_kw_squared_hour": 2e-3,
            "fuel": "diesel",
            **curve,
        },
    )
    cost = 24 * (9 + 1e-3 * 60**2 + 2e-3 * 30**2)
    assert (row(result).objective, row(result).fuel_used) == pytest.approx((cost, 2 * cost))
    assert result.emissions.nox_emitted_kg[0] == pytest.approx(24 * (0.06 * 0.061 + 0.03 * 13.15))


def test_two_half_batteries_are_one():
    load, battery = [40] * 6 + [130] * 6 + [60] * 12, {"power_kw": 10, "energy_kwh": 50}
    halves = run(load, {"sizes_kw": 100}, battery=[battery, battery])
    whole = run(load, {"sizes_kw": 100}, battery={"power_kw": 20, "energy_kwh": 100})
    assert row(halves).objective == pytest.approx(row(whole).objective)
    assert row(halves).gap_kwh == pytest.approx(180 - 90 * 0.9**0.5)


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_unserved_very_important_load_is_reported_and_the_study_goes_on(solver):
    load = [80] * 24 + [80] * 22 + [250] * 2 + [120] * 24
    result = run(load, {"sizes_kw": 100}, solver, very_important_share=0.5, demand_response_kw=500)
    short = result.shortfalls.iloc[-1]
    assert (short.date, short.shortfall_kwh) == ("2017-01-02", pytest.approx(50, abs=1e-3))
    assert any("2017-01-02 (50 kWh)" in warning for warning in result.warnings)
    assert (row(result).gap_kwh, row(result).gap_hours_after_response) == pytest.approx((780, 2))


@pytest.mark.parametrize("start", ["2019-03-09 05:00", "2019-11-02 05:00"])
@pytest.mark.parametrize("step_minutes", [15, 60])
def test_partial_days_and_clock_changes_lose_no_hour(start, step_minutes):
    load = pd.Series(100.0, pd.date_range(start, periods=60, freq="h", tz="America/Chicago"))
    found = row(run(load, {"sizes_kw": 100}, load_uncertainty=0.1, step_minutes=step_minutes))
    assert (found.hours, found.gap_kwh, found.gap_days) == pytest.approx((60, 600, 3))
    assert found.objective == pytest.approx(0.08 * 6000 + 2 * 600 + 3 * 10 * 10)


@pytest.mark.thorough
def test_criteria_come_from_the_worst_calendar_year():
    times = pd.date_range("2018-12-31", "2020-01-01 23:00", freq="h")
    load = pd.Series(np.where(times.year == 2020, 130.0, 80.0), times)
    result = run(load, {"sizes_kw": [140, 100, 120, 110, 150]})
    assert (result.worst_year, result.smallest_islanding_size_kw) == (2020, 140)
    growth = result.contributions.query("criterion == 'emission_reduction'").set_index(
        "alternative"
    )
    growth = growth.loc[[f"{size} kW" for size in (100, 110, 120, 140, 150)]]
    assert growth.value.tolist() == pytest.approx([50, 100, np.inf, 0, np.nan], nan_ok=True)
    assert growth.scaled.tolist() == pytest.approx([0.5, 1, 1, 0, 0])
    assert result.recommended_size_kw == 140


@pytest.mark.thorough
def test_both_solvers_and_any_number_of_cores_agree():
    pytest.importorskip("gurobipy")
    load = gr.read_series("primary_school")["2017-05-04":"2017-05-08"]
    generator = {
        "sizes_kw": [150, 220],
        "min_share": 0.4,
        "min_up_hours": 3,
        "no_load_cost_per_hour": 3,
    }
    keys = {
        "battery": {"power_kw": 70, "energy_kwh": 280},
        "pv": {"profile": "newark", "power_kw": 130},
    }
    highs, gurobi = run(load, generator, **keys), run(load, generator, "gurobi", **keys)
    assert "Gurobi" in gurobi.solver and highs.days.gap_kwh.any()
    assert gurobi.days.objective.tolist() == pytest.approx(highs.days.objective.tolist(), rel=1e-6)
    assert gurobi.supply_gap.gap_hours.tolist() == highs.supply_gap.gap_hours.tolist()
    pd.testing.assert_frame_equal(run(load, generator, jobs=2, **keys).days, highs.days)


@pytest.mark.parametrize(
    ("power_kw", "charge_power_kw", "gap_kwh"),
    [(50, None, 0), (50, 2, 4), (10, 2, 40), (50, 0, 50)],
)
def test_charge_and_discharge_have_limits_of_their_own(power_kw, charge_power_kw, gap_kwh):
    # The last hour lacks 50 kWh, and there are 23 hours to charge in.
    cells = {"energy_kwh": 100, "min_soc": 0, "initial_soc": 0, "round_trip_efficiency": 1}
    battery = cells | {"power_kw": power_kw, "charge_power_kw": charge_power_kw}
    result = run([50] * 23 + [150], {"sizes_kw": 100}, battery=battery)
    assert row(result).gap_kwh == pytest.approx(gap_kwh, abs=1e-6)
