import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from support import make_days, make_grid, random_grid, tiny_siting

import gridreach as gr
from gridreach.restoration.system.deficits import DeficitSampler

# With these, 1 MW through an event costs 100,000 a year, and operation is of no account.
SIMPLE = {
    "method": "served_energy",
    "days": make_days((1, [0.1], [0])),
    "battery": {
        "power_cost_per_kw": 800,
        "energy_cost_per_kwh": 100,
        "min_soc": 0,
        "max_soc": 1,
        "round_trip_efficiency": 1,
    },
    "finance": {"interest_rate": 0, "lifetime_years": 10},
    "operation": {"ramp_reserve": 0},
    "candidates": {"max_pv_mw": 0},
}


def test_it_covers_each_deficit_and_then_stops_spending():
    unit = {"unit": 1, "bus": 1, "max_mw": 99, "cost_per_mwh": 1}
    grid = make_grid({1: 0, 2: 10, 3: 4}, [(1, 2), (1, 3)], [unit])
    events = {"availability": 0.5, "branch_factors": {2: 0}, "load": 1, "unit_availability": 1}
    front = {"extra_budgets": [3e5, 9e5, 5e6]}
    result = gr.run(
        tiny_siting(
            network=grid,
            events=events,
            front=front,
            **SIMPLE | {"days": make_days((1, [1e-9], [0]))},
        )
    )
    # Bus 3 is always cut off, and bus 2 half of the time.
    sizes_mw = result.plans.battery_mw.to_numpy().reshape(3, 3)
    assert np.allclose(sizes_mw, [[0, 0, 3], [0, 5, 4], [0, 10, 4]], atol=1e-3)
    assert result.front.avoided_unserved_mwh.tolist() == pytest.approx([6, 13, 18], abs=0.3)
    assert result.front.annual_investment_cost[2] == pytest.approx(1.4e6, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_cutting_planes_equal_a_variable_for_each_island(seed):
    grid = random_grid(seed, buses=6)
    study = tiny_siting(network=grid, front={"extra_budgets": 3e6}, **SIMPLE)
    result = gr.run(study, solver="gurobi" if seed % 2 else "highs")
    short = DeficitSampler(grid, study.prepare()[2], grid.buses.index, "planning").draw(range(500))
    count = len(short.deficit_mw)
    best = linprog(
        np.concatenate([np.zeros(6), -short.hours / 500]),
        A_ub=sparse.block_array(
            [[-short.members, sparse.eye_array(count)], [np.ones((1, 6)), None]]
        ),
        b_ub=[*np.zeros(count), 30],
        bounds=[(0, None)] * 6 + [(0, mw) for mw in short.deficit_mw],
    )
    supplied_mw = np.minimum(short.deficit_mw, short.members @ result.plans.battery_mw.to_numpy())
    assert short.hours @ supplied_mw / 500 == pytest.approx(-best.fun, rel=1e-5)


def test_avoided_energy_agrees_with_a_stress_test_without_flow_limits(tmp_path):
    grid, events = random_grid(2), {"availability": [0.3, 0.7], "weights": [3, 1], "samples": 8000}
    study = tiny_siting(network=grid, events=events, compare="served_energy")
    sited = gr.load(gr.run(study).save(tmp_path))
    assert len(sited.front) == 4 and sited.plans.point.max() == 4
    rows = sited.comparison.query("extra_budget > 0").set_index("point")
    assert rows.avoided_unserved_mwh.idxmax() == 6 and "served-energy plan" in sited.answer
    unlimited = [{"branch": label, "rating_mw": 0} for label in grid.branches.index]
    plans = {point: {"result": sited, "point": point} for point in rows.index}
    stress = gr.StressTestStudy(network=grid, branches=unlimited, plans=plans, events=events)
    tested = gr.run(stress, jobs=1).overall.iloc[1:]
    errors = rows.avoided_unserved_standard_error_mwh.to_numpy()
    assert tested.avoided_standard_error_mwh.to_numpy() == pytest.approx(errors, rel=0.1)
    assert (abs(tested.avoided_mwh.to_numpy() - rows.avoided_unserved_mwh) < 5 * errors).all()
