import itertools
import math

import numpy as np
import pandas as pd
import pytest
from support import make_grid, warnings_of

import gridreach as gr
from gridreach.restoration.black_start import model

COLUMNS = [
    "unit",
    "max_mw",
    "black_start",
    "cranking_mw",
    "cranking_minutes",
    "ramp_mw_per_minute",
    "earliest_start_minutes",
    "latest_start_minutes",
]
TIMING = gr.BlackStartTiming(horizon_minutes=80, step_minutes=10)


def table(*rows):
    return pd.DataFrame(rows, columns=COLUMNS)


def brute_force(units):
    """Try every start time, and integrate numerically. Returns deadlines missed and energy."""
    fine = np.linspace(0, 80, 8001)
    choices = []
    for unit in units.itertuples():
        latest = 80 if math.isnan(unit.latest_start_minutes) else unit.latest_start_minutes
        starts = [s for s in range(0, 80, 10) if unit.earliest_start_minutes <= s <= latest]
        options = [] if unit.black_start else [(latest < 80, 0.0, np.zeros(9))]
        for start in [0] if unit.black_start else starts:
            ramped = (fine - start - unit.cranking_minutes) * unit.ramp_mw_per_minute
            output = np.clip(ramped, 0, unit.max_mw)
            energy = (np.trapezoid(output, fine) - unit.cranking_mw * (80 - start)) / 60
            net = output[::1000] - unit.cranking_mw * (np.arange(0, 81, 10) >= start)
            options.append((False, energy, net))
        choices.append(options)
    totals = (map(sum, zip(*choice, strict=True)) for choice in itertools.product(*choices))
    missed, loss = min((missed, -energy) for missed, energy, net in totals if net.min() > -1e-9)
    return missed, -loss


@pytest.mark.parametrize("seed", range(10))
def test_order_and_priorities_equal_brute_force(seed):
    draw = np.random.default_rng(seed).uniform
    rows = [
        (draw(20, 90), False, draw(2, 9), draw(5, 35), draw(1, 4), draw(0, 15), deadline)
        for deadline in (draw(16, 45), draw(16, 60), math.nan)
    ]
    rows.append(rows[seed % 3])
    units = table(("B", 12, True, 0, 5, 0.3, 0, math.nan), *((n, *r) for n, r in enumerate(rows)))
    found = gr.black_start(units, TIMING, solver="gurobi" if seed % 2 else "highs")
    missed, energy = brute_force(units)
    assert (found.sequence.status == "missed deadline").sum() == missed
    assert found.pickup_energy_mwh == pytest.approx(energy, abs=1e-4)
    assert found.power_curve.net_mw.min() > -1e-6
    for unit, priority in found.priority_mwh.items():
        lost = energy - brute_force(units[units.unit != unit])[1]
        assert priority == pytest.approx(max(lost, 0), abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_shortcuts_equal_brute_force_from_scarce_to_ample_power(seed):
    generator = np.random.default_rng(seed)
    draw, pick = generator.uniform, generator.choice
    rows = [
        (n, draw(3, 60), False, pick([0, 3, 4, 7]), draw(0, 30), draw(0.5, 4), pick([0, 0, 30]))
        for n in range(4)
    ]
    source = ("B", (3, 7, 30)[seed % 3], True, 0, 0, 1, 0, math.nan)
    units = table(source, *((*row, pick([30, 70, math.nan])) for row in rows))
    found, (missed, energy) = gr.black_start(units, TIMING, solver="highs"), brute_force(units)
    assert (found.sequence.status == "missed deadline").sum() == missed
    assert found.pickup_energy_mwh == pytest.approx(energy, abs=1e-4)
    lost = [max(energy - brute_force(units[units.unit != n])[1], 0) for n in range(4)]
    assert found.priority_mwh[list(range(4))].tolist() == pytest.approx(lost, abs=1e-4)


def test_a_unit_that_cranks_another_is_worth_both():
    units = table(
        ("B", 2, True, 0, 0, 9, 0, None),
        ("Small", 12, False, 2, 0, 1e6, 0, None),
        ("Big", 69, False, 9, 0, 1e6, 0, None),
    )
    # Small starts at minute 10, and Big on its power at minute 20.
    found = gr.black_start(units, TIMING).priority_mwh.to_dict()
    assert found == pytest.approx({"Small": 10 * 70 / 60 + 60, "Big": 60})


def test_ample_cranking_power_needs_no_solver(rts24, monkeypatch):
    monkeypatch.delattr(model, "Program")
    assert gr.black_start(rts24).priority_mwh[23] == pytest.approx((400 * 375 - 8 * 415) / 60)


def test_rts24_by_hand(rts24):
    found = gr.black_start(rts24)
    sequence = found.sequence.set_index("unit")
    # Unit 1 needs no cranking, starts at minute 15 and ramps to 20 MW at 3 MW a minute.
    assert sequence.priority_mwh[1] == pytest.approx(20 * (405 - 20 / 3 / 2) / 60)
    # Unit 23 starts at minute 5, cranks on 8 MW, and ramps to 400 MW from minute 35 to 55.
    assert sequence.priority_mwh[23] == pytest.approx((400 * 375 - 8 * 415) / 60)
    assert sequence.status[15] == "not restored"
    assert sequence.priority_mwh[list(range(25, 31))].isna().all()
    assert found.power_curve.output_mw.iloc[-1] == 3405
    assert sequence.pickup_energy_mwh.sum() == pytest.approx(found.pickup_energy_mwh)


def test_a_unit_that_misses_its_deadline_is_named():
    units = table(("B", 5, True, 0, 0, 1, 0, None), ("Big", 90, False, 9, 10, 1, 0, 30))
    assert "left out: Big" in warnings_of(lambda: gr.black_start(units, TIMING))


def test_black_start_units_alone_need_no_solve():
    found = gr.black_start(table(("B", 30, True, 0, 20, 1, 0, None)), TIMING)
    assert found.pickup_energy_mwh == pytest.approx(30 * 45 / 60)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("A", 9, False, 1, 5, 1, 0, None)], "no unit can start without outside power"),
        ([("A", 9, True, 0, 5, 0, 0, None)], "ramp_mw_per_minute is missing or zero for unit A"),
        ([("A", 9, True, 0, 5, 1, 0, None)] * 2, "row 2: unit A is listed twice"),
        ([("A", 9, False, 0, 5, 1, 50, 20)], "is after latest_start_minutes for unit A"),
        ([("A", None, True, 0, 5, 1, 0, None)], "max_mw is missing"),
    ],
)
def test_bad_units_are_named(rows, message):
    with pytest.raises(gr.InputError, match=message):
        gr.check(gr.BlackStartStudy(units=table(*rows)))


def chain(black_start_mw=None):
    """Buses 1 to 3 in a row. A unit at bus 3 cranks on 6 MW for 20 minutes, then gives 60 MW."""
    common = {"cranking_minutes": 20, "ramp_mw_per_minute": 1e6}
    units = [{"unit": "N", "bus": 3, "max_mw": 60, "cranking_mw": 6} | common]
    if black_start_mw:
        source = {"unit": "B", "bus": 1, "max_mw": black_start_mw, "black_start": True}
        units.append(source | common | {"cranking_minutes": 0})
    return make_grid({1: 0, 2: 0, 3: 0}, [(1, 2), (2, 3)], units)


def start_of_n(grid, **keys):
    battery = gr.Battery(min_soc=0, max_soc=1, round_trip_efficiency=0.64)
    found = gr.black_start(grid, TIMING, battery=battery, **keys)
    row = found.sequence.set_index("unit").loc["N"]
    return row.start_minutes if row.status == "restored" else row.status


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        # The unit gives nothing at its steps 0, 10 and 20, so it needs 6 MW for 30 minutes.
        ({"battery_mw": 6, "battery_mwh": 3 / 0.8 + 1e-6}, 0),
        ({"battery_mw": 6, "battery_mwh": 3.7}, "not restored"),
        ({"battery_mw": 5.9, "battery_mwh": 99}, "not restored"),
        ({"battery_mw": 4, "battery_mwh": 9, "pv_mw": 4}, 0),
        ({"pv_mw": 11}, "not restored"),
    ],
)
def test_a_plan_cranks_within_its_power_and_energy(plan, expected):
    assert start_of_n(chain(), plan=[{"bus": 2} | plan]) == expected


def test_a_source_cranks_only_its_own_island():
    damage = gr.Damage(branches_out=[1])
    assert start_of_n(chain(10)) == 10
    assert start_of_n(chain(10), damage=damage) == "cut off"
    assert start_of_n(chain(10), damage=damage, plan=[{"bus": 2, "pv_mw": 12}]) == 0
    assert start_of_n(chain(10), damage=damage, plan=[{"bus": 2, "pv_mw": 2}]) == "not restored"


def test_a_unit_waits_for_its_path_and_for_enough_power_along_it():
    assert start_of_n(chain(10), energise_minutes=12) == 30
    assert start_of_n(chain(10), energise_minutes={"default": 5, 2: 35}) == 40
    assert start_of_n(chain(10), energise_minutes=12, plan=[{"bus": 2, "pv_mw": 12}]) == 20
    # A token source at the unit's bus meets the black-start unit halfway, and no sooner.
    assert start_of_n(chain(10), energise_minutes=25, plan=[{"bus": 3, "pv_mw": 0.1}]) == 30


def test_plans_are_compared_without_their_own_output(tmp_path):
    plans = {"sun": [{"bus": 2, "pv_mw": 50}]}
    result = gr.run(gr.BlackStartStudy(network=chain(10), plans=plans, **dict(TIMING)))
    assert result.pickup.gain_mwh.tolist() == pytest.approx([0, (60 - 6) * 10 / 60])
    assert "The plan “sun” adds" in gr.load(result.save(tmp_path)).answer


@pytest.mark.thorough
def test_scarce_power_gives_one_result_on_any_number_of_jobs():
    draw = np.random.default_rng(0).uniform
    rows = [(n, draw(20, 90), False, draw(2, 9), draw(5, 35), 2, 0, None) for n in range(14)]
    units = table(("B", 20, True, 0, 0, 1, 0, None), *rows)
    one, two = (gr.black_start(units, TIMING, solver="highs", jobs=jobs) for jobs in (1, 2))
    assert one.sequence.start_minutes.nunique() > 3
    pd.testing.assert_frame_equal(one.sequence, two.sequence, check_exact=True)
