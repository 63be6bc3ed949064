"""What a user's own pandapower net leads them to expect."""

import pandapower as pp
import pandas as pd
import pytest
from support import TWO_DAYS

import gridreach as gr

UNITS = [{"unit": "ext_grid:0", "cost_per_mwh": 70}]
EVENTS = {"availability": 0.8, "samples": 200, "duration_hours": 4}
MUST_RUN, ENGINE = {"type": "CHP"}, {"unit": "sgen:0", "cost_per_mwh": 0}


def ring(source_mw, **keys):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, 0)
    for start, end in [(0, 1), (1, 2), (2, 0)]:
        pp.create_line(net, start, end, 1, "NA2XS2Y 1x240 RM/25 12/20 kV", in_service=end > 0)
    pp.create_load(net, 1, 7)
    pp.create_sgen(net, 2, source_mw, **keys)
    return net


def site(net, units=UNITS):
    front = {"extra_budgets": 0, "demand_weights": 1}
    return gr.run(
        gr.SitingStudy(network=net, units=units, days=TWO_DAYS, events=EVENTS, front=front)
    )


@pytest.mark.thorough
def test_a_battery_that_only_swallows_a_surplus_is_flagged():
    assert site(ring(8, type="PV")).plan().battery_mwh.sum() < 0.3  # only for ramp reserve
    swallowing = site(ring(8, **MUST_RUN), [*UNITS, ENGINE])
    assert any("never give back" in warning for warning in swallowing.warnings)
    exporting = site(ring(8, **MUST_RUN), [UNITS[0] | {"min_mw": -20}, ENGINE])
    assert not exporting.plan().battery_mw.any() and "never give back" not in " ".join(
        exporting.warnings
    )


def test_what_stays_as_it_is_and_other_events_are_named():
    net = ring(1)
    study = gr.StressTestStudy(network=net, plans={"mine": site(net)}, contingencies={"a": {}})
    assert gr.check(study)[-4:] == [
        "Plan mine was sited for other `events`, with duration_hours 4.",
        "In events, PV gives 0.5 of its rating at every hour. That ignores the night, and "
        "overstates what PV does. Give a year of sun as events.pv.",
        "Nothing says what sgen:0 is, so its 1 MW is not counted after damage. Give its `kind` in "
        "a `units` table.",
        "Branch line:2 is open or out of service, and stays so in events.",
    ]


def test_computations_take_what_studies_take(rts24):
    reach = gr.reachability(ring(1), gr.Events(availability=1, samples=2))
    assert reach.mean.demand_reach.tolist() == [1, 1, 1]
    by_name, by_grid = (gr.black_start(one, priorities=False) for one in ("rts24", rts24))
    assert by_name.pickup_energy_mwh == by_grid.pickup_energy_mwh
    with pytest.raises(gr.InputError, match="start-up data"):
        gr.black_start(ring(1))
    load = pd.Series(
        ([1.0] * 24 + [4.0] * 24 + [3.0] * 24), pd.date_range("2023", periods=72, freq="h")
    )
    days = gr.cluster_days(load, 0.3, 2).groupby("day")[["probability", "load"]].mean()
    assert days.to_numpy().ravel() == pytest.approx([1 / 3, 1, 2 / 3, 0.5])
