import itertools
import math

import numpy as np
import pandas as pd
import pytest
from support import warnings_of

import gridreach as gr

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
        gr.black_start(table(*rows), TIMING)
