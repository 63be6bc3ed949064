"""Events that run by the clock, against a plain program and by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from event_baseline import unserved_mwh
from storms import TIMES, by_hour, clock_keys, equipped_grid, made_up_year, storms
from support import LOSSLESS, make_grid

import gridreach as gr

NOON = pd.Series(1.0 * TIMES.hour.isin(range(10, 14)), TIMES)


def cut_off(*rows, plan=None, buses=None, **events):
    """A unit at bus 1 feeds a steady 10 MW at bus 2, over the branch 1."""
    grid = make_grid({1: 0, 2: 10}, [(1, 2)], [{"unit": "G", "bus": 1, "max_mw": 50}])
    table = [{"event": "a", "start": "2023-06-01 08:00"} | row for row in rows] or None
    return gr.StressTestStudy(
        network=grid,
        buses=buses,
        battery=LOSSLESS,
        plans={"built": [{"bus": 2} | plan]} if plan else {},
        events={"load": 1, "pv": NOON, "duration_hours": 8, "table": table} | events,
    )


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.thorough) for n in range(6, 60))]
)
def test_listed_events_equal_a_plain_program(seed):
    grid, year, generator = equipped_grid(seed), made_up_year(seed), np.random.default_rng(seed)
    shifts = generator.uniform(-0.5, 0.5, len(grid.branches)) * (seed % 3 == 0)
    grid = replace(grid, branches=grid.branches.assign(shift_degrees=shifts))
    hours, soc, share = (
        int(generator.integers(4, 30)),
        [None, 0.4][seed % 2],
        [0.25, 1, 0][seed % 3],
    )
    rows = storms(seed, grid, 10, hours)
    plan = {
        bus: (generator.uniform(1, 15, 3) * [1, 4, 4]).tolist()
        for bus in (1 + generator.choice(6, 3, replace=False)).tolist()
    }
    table = pd.DataFrame(plan, ["battery_mw", "battery_mwh", "pv_mw"]).T.rename_axis("bus")
    keys = clock_keys(year, hours, table=rows, initial_soc=soc, grid_forming_share=share)
    solver = "gurobi" if hours < 12 else "highs"
    study = gr.StressTestStudy(
        network=grid, plans={"built": table.reset_index()}, solver=solver, **keys
    )
    losses = gr.run(study, jobs=1).event_losses
    expected = [
        unserved_mwh(grid, sizes, *by_hour(rows, event, year, hours), gr.Battery(), share, soc)
        for sizes in ({}, plan)
        for event in range(10)
    ]
    assert losses.unserved_mwh.tolist() == pytest.approx(expected, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "plan", "events", "lost_mwh"),
    [
        ([{"branch": 1}], {"pv_mw": 99}, {}, 80),  # PV alone holds no island
        ([{"branch": 1}], {"pv_mw": 99}, {"grid_forming_share": 0}, 40),
        # The battery lets 8 MW of PV run for four hours, and is emptied twice.
        ([{"branch": 1}], {"pv_mw": 99, "battery_mw": 2, "battery_mwh": 3}, {}, 80 - 32 - 3),
        # The sun fills it again.
        ([{"branch": 1}], {"pv_mw": 99, "battery_mw": 10, "battery_mwh": 15}, {}, 10),
        ([{"branch": 1}], {"battery_mw": 10, "battery_mwh": 20}, {"initial_soc": 0.25}, 75),
        # So does the grid, between two failures.
        (
            [{"branch": 1, "back_hour": 3}, {"unit": "G", "out_hour": 4}],
            {"battery_mw": 10, "battery_mwh": 20},
            {},
            10 + 30,
        ),
        # A bus that is out serves nothing, and its battery keeps its energy.
        (
            [{"bus": 2, "back_hour": 6}, {"branch": 1}],
            {"battery_mw": 10, "battery_mwh": 15},
            {},
            65,
        ),
    ],
)
def test_an_event_by_hand(rows, plan, events, lost_mwh):
    result = gr.run(cut_off(*rows, plan=plan, **events))
    assert result.event_losses.unserved_mwh[1] == pytest.approx(lost_mwh)


def test_years_customers_critical_load_and_hours_by_hand(tmp_path):
    rows = [{"branch": 1, "per_year": 0.5}, {"event": "b", "unit": "G", "back_hour": 2}]
    study = cut_off(
        rows[0],
        rows[1] | {"per_year": 2},
        plan={"battery_mw": 4, "battery_mwh": 16},
        buses=[{"bus": 2, "customers": 100, "critical_share": 0.2}],
        lost_load_cost_per_mwh=1000,
    )
    result = gr.load(gr.run(study).save(tmp_path))
    none, built = result.overall.itertuples()
    assert (none.unserved_mwh_per_year, built.avoided_mwh_per_year) == pytest.approx((80, 24))
    assert built.avoided_cost_per_year == pytest.approx(24_000)
    losses = result.event_losses
    assert losses.critical_unserved_mwh.tolist() == pytest.approx([16, 4, 0, 0], abs=1e-6)
    assert losses.customer_hours.tolist() == pytest.approx([800, 200, 640, 120])
    served = [trace.y for trace in result.event_figure("a").data if trace.name == "built"]
    assert list(served[0])[:8] == pytest.approx([2] * 8)


def test_sampled_damage_starts_at_any_hour():
    plan = {"pv_mw": 10, "battery_mw": 2.5, "battery_mwh": 1e-9}
    study = cut_off(plan=plan, availability=0.5, unit_availability=1, samples=20_000, per_year=3)
    built = gr.run(study, jobs=1).overall.iloc[1]
    # The line fails half of the time, and the sun is up for a sixth of the 8 hours.
    assert abs(built.avoided_mwh - 80 / 12) < 3 * built.avoided_standard_error_mwh < 0.3
    assert built.avoided_mwh_per_year == pytest.approx(3 * built.avoided_mwh)


@pytest.mark.parametrize(
    "start", ["2023-06-01 12:00", "2023-06-01 13:00-04:00", "2023-06-01T17:00Z"]
)
def test_a_start_with_a_zone_is_that_instant(start):
    plan, sun = {"pv_mw": 10}, NOON.tz_localize("Etc/GMT+5")
    study = cut_off(
        {"branch": 1, "start": start, "back_hour": 9}, plan=plan, pv=sun, grid_forming_share=0
    )
    result = gr.run(study)
    assert result.event_losses.avoided_mwh[1] == pytest.approx(20)
    assert "is back only after the event's 8 hours" in " ".join(result.warnings)


def test_a_frozen_sun_is_warned_of():
    def said(**keys):
        return " ".join(gr.check(cut_off({"branch": 1}, **keys)))

    assert "ignores the night" in said(plan={"pv_mw": 1}, pv=0.5)
    assert "night" not in said(plan={"pv_mw": 1}, pv=0) + said(plan={"pv_mw": 1}) + said(pv=0.5)


@pytest.mark.parametrize(
    ("rows", "events", "message"),
    [
        ([{"branch": 1, "out_hour": 3, "back_hour": 3}], {}, r"row 1: back_hour .3. must be after"),
        ([{"branch": 1}, {"unit": "H"}], {}, "row 2: tiny has no unit H"),
        ([{"branch": 1}, {}], {}, "row 2: it names no element"),
        ([{"branch": 1, "bus": 2}], {}, "row 1: it names branch, bus"),
        ([{"bus": 1}, {"bus": 2, "start": "2023-06-02 08:00"}], {}, "row 2: .* than one start"),
        ([{"bus": 1, "per_year": 1}, {"bus": 2, "per_year": 2}], {}, "row 2: .* one per_year"),
        ([{"bus": 1, "per_year": 1}, {"event": "b", "bus": 2}], {}, "row 2: .* no per_year"),
        ([{"bus": 1}, {"event": "A", "bus": 2}], {}, "row 2: event A is spelt two ways"),
        (
            [{"bus": 1}, {"event": "b", "bus": 1, "start": "2023-02-30 08:00"}],
            {},
            "row 2: .* no day",
        ),
        ([{"bus": 1, "start": None}], {}, "row 1: event a needs a start"),
        ([{"bus": 1}], {"pv": NOON[:"2023-06-01 12:00"]}, "row 1: the series are too short"),
        ([{"bus": 1}], {"duration_hours": 337}, "past the limit of 336 hours"),
        ([], {"duration_hours": 336, "samples": 5_000_000}, "past the limit"),
    ],
)
def test_bad_events_are_named(rows, events, message):
    with pytest.raises(gr.InputError, match=message):
        gr.check(cut_off(*rows, **events))
