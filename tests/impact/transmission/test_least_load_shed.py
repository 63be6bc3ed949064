"""The plain function, against hand calculations, pandapower and a stress test."""

import pandapower as pp
import pandapower.networks
import pytest
from support import LOSSLESS, make_grid, radial

import gridreach as gr

AN_HOUR = {"load": 1, "duration_hours": 1}


def test_a_triangle_sheds_what_its_weak_line_cannot_carry():
    """Two thirds of the load take the direct line of 40 MW, so 60 of 90 MW are served."""
    lines = [("plant", "town", {"rating_mw": 40}), ("plant", "hill"), ("hill", "town")]
    unit = {"unit": "G", "bus": "plant", "max_mw": 200}
    grid = make_grid({"plant": 0, "hill": 0, "town": 90}, lines, [unit])
    shed = gr.least_load_shed(grid, conditions={"load": 1, "duration_hours": 3})
    assert shed.unserved_mwh == pytest.approx(90)
    assert shed.by_bus_mwh.to_dict() == pytest.approx({"plant": 0, "hill": 0, "town": 90})
    for out, lost_mwh in [([1], 0), ([2], 50), ([1, 3], 90)]:
        shed = gr.least_load_shed(grid, gr.Damage(branches_out=out), conditions=AN_HOUR)
        assert shed.unserved_mwh == shed.by_bus_mwh.sum() == pytest.approx(lost_mwh)


def test_the_defaults_are_two_hours_at_three_quarters_of_the_load():
    shed = gr.least_load_shed(radial(), {"units_out": "G"})
    assert shed.by_bus_mwh.to_dict() == pytest.approx({1: 0, 2: 45, 3: 15})


def test_a_plan_serves_an_island_with_its_energy_and_its_sun():
    """Bus 3 wants 40 MWh. PV gives 4 MW for four hours, and the battery all its 12 MWh."""
    shed = gr.least_load_shed(
        radial(),
        {"branches_out": 2},
        plan=[{"bus": 3, "battery_mw": 5, "battery_mwh": 12, "pv_mw": 10}],
        battery=gr.Battery(**LOSSLESS),
        conditions=gr.Conditions(load=1, pv=0.4, duration_hours=4),
    )
    assert shed.by_bus_mwh.to_dict() == pytest.approx({1: 0, 2: 0, 3: 12})


@pytest.mark.parametrize("out", [[0], [2, 9], [1, 5, 14]])
def test_it_equals_the_dc_optimal_power_flow_of_pandapower(out):
    net = pandapower.networks.case30()
    net.line["max_loading_percent"] = 100.0
    net.line["max_i_ka"] *= 0.5
    labels = gr.read_network(net).branches.index[out].tolist()
    shed = gr.least_load_shed(net, {"branches_out": labels}, conditions=AN_HOUR)
    net.line.loc[out, "in_service"] = False
    net.poly_cost = net.poly_cost.iloc[:0]
    loads = net.load
    lost = pp.create_sgens(net, loads.bus, 0, min_p_mw=0, max_p_mw=loads.p_mw, controllable=True)
    pp.create_poly_costs(net, lost, "sgen", 1)
    pp.rundcopp(net)
    assert shed.unserved_mwh > 1
    assert shed.unserved_mwh == pytest.approx(net.res_sgen.p_mw.sum(), abs=1e-4)


def test_it_equals_a_contingency_of_a_stress_test_under_a_year_of_load():
    damage = {"branches_out": [5, 10], "units_out": [23, 24]}
    plan = [{"bus": 6, "battery_mw": 50, "battery_mwh": 200, "pv_mw": 80}]
    year = {"load": "rts24", "pv": "greensboro", "duration_hours": 12}
    study = gr.StressTestStudy(
        network="rts24", contingencies={"storm": damage}, plans={"built": plan}, events=year
    )
    expected = gr.run(study).contingency_buses.query("plan == 'built'").set_index("bus")
    shed = gr.least_load_shed("rts24", damage, plan=plan, conditions=year).by_bus_mwh
    assert shed[shed > 0].to_dict() == pytest.approx(expected.unserved_mwh.to_dict())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"damage": {"branches_out": 9}}, "^damage.branches_out"),
        ({"damage": {"lines_out": 1}}, "lines_out"),
        ({"plan": [{"bus": 7, "pv_mw": 1}]}, "bus 7"),
        ({"conditions": {"duration_hours": 0}}, "duration_hours"),
        ({"conditions": {"load": "rts24", "duration_hours": 400}}, "past the limit"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(gr.InputError, match=message):
        gr.least_load_shed(radial(), **arguments)
