import pandapower as pp
import pandas as pd
import pytest

import gridreach as gr

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")
LOSSLESS = {"round_trip_efficiency": 1, "min_soc": 0, "max_soc": 1}


@pytest.fixture
def net():
    """A line of five buses with a tie from the substation to its end, and equipment at bus 3."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2, 3, 4], [0.5, 0.1, 0.1, 0.2], 0.02)
    pp.create_lines_from_parameters(net, [0, 1, 2, 3, 0], [1, 2, 3, 4, 4], 1, 0.6, 0.4, 0, 1)
    net.line.loc[4, "in_service"] = False
    pp.create_sgen(net, 3, 0.1, type="PV")
    pp.create_sgen(net, 3, 0.05, type="CHP")
    pp.create_sgen(net, 3, 0.9, type="WP")
    pp.create_storage(net, 3, 0, 0.2, sn_mva=0.1)
    return net


def test_boundary_cut_off_and_island_check(net):
    site = {
        "network": net,
        "behind": "line:1",
        "use_existing": False,
        "events": {"availability": [0.8]},
    }
    result = gr.run(gr.OutageSurvivalStudy(site=site, generator={"power_kw": 450}, max_hours=2))
    assert (result.site_buses, result.boundary_branches) == ([2, 3, 4], ["line:1", "line:4"])
    chance = result.cut_off.iloc[0]
    assert chance.probability == pytest.approx(1 - 0.8**2, abs=3 * chance.standard_error)
    assert chance.probability_with_ties == pytest.approx(
        0.2 * (1 - 0.8**2), abs=3 * chance.standard_error
    )
    net.ext_grid.bus, net.line.loc[1, "in_service"] = 4, False
    net.sgen["in_service"] = False
    pp.runpp(net, numba=False)
    check = result.island_check.iloc[0]
    assert result.ac_feasible and check.min_voltage_pu == pytest.approx(net.res_bus.vm_pu.min())
    assert check.losses_kw == pytest.approx(1000 * net.res_line.pl_mw.sum(), rel=1e-4)
    assert "site" in result.figures()


@pytest.mark.thorough
def test_losses_fail_a_design_with_no_margin(net):
    site = {"network": net, "buses": [2, 3, 4], "use_existing": False}
    result = gr.run(gr.OutageSurvivalStudy(site=site, generator={"power_kw": 400}, max_hours=2))
    assert not result.ac_feasible and any("short of the load and" in one for one in result.warnings)


@pytest.mark.thorough
def test_every_study_counts_what_is_there(net):
    """Of 400 kW, the site's PV gives 50 and its engine 50; its battery has 100 kW and 200 kWh."""
    site = {"network": net, "buses": [2, 3, 4]}
    battery = {"power_kw": 200, "energy_kwh": 700, **LOSSLESS}
    pv = {"profile": 0.5, "power_kw": 0}
    survival = gr.run(gr.OutageSurvivalStudy(site=site, battery=battery, pv=pv, max_hours=9))
    assert survival.max_survival_hours == 3 and any("sgen:2" in one for one in survival.warnings)

    outages = {"months": [3], "start_hours": [12], "duration_hours": [4]}
    storage = gr.run(
        gr.FacilityStorageStudy(
            site=site,
            battery=battery,
            pv=pv,
            outages=outages,
            goal={"alol_percent": 100, "max_pv_kw": 0, "front": [100]},
        )
    )
    assert storage.designs.expected_lost_kwh[0] == pytest.approx(1200 - 900)
    assert (storage.sizing.battery_kw[0], storage.sizing.battery_kwh[0]) == pytest.approx(
        (200, 1000), rel=0.01
    )

    day = site | {"load_shape": [1] * 24}
    sizing = gr.run(gr.GeneratorSizingStudy(site=day, pv=pv, generator={"sizes_kw": 250}))
    assert sizing.supply_gap.gap_kwh[0] == pytest.approx(24 * 50)

    tiers = {"first": {"weight": 5, "buses": [2]}, "rest": {"weight": 1, "share": 1}}
    dispatch = gr.run(
        gr.PriorityDispatchStudy(
            site=day,
            loads=tiers,
            events={"storm": {"pv": 0.5}},
            designs={"none": {}},
            battery=LOSSLESS,
            controllers=["rules", "optimal"],
        )
    )
    assert dispatch.served.served_kwh[2:].tolist() == pytest.approx([2400, 200])
    assert dispatch.economics.revenue[0] == 0


def test_one_bus_is_a_facility_with_the_same_result_as_its_load(net):
    shape = pd.Series([1.0, 0.5] * 24, pd.date_range("2019-05-01", periods=48, freq="h"))
    keys = {"battery": {"power_kw": 500, "energy_kwh": 2000}, "max_hours": 12}
    at_site = gr.run(
        gr.OutageSurvivalStudy(site=gr.Site(network=net, buses=1, load_shape=shape), **keys)
    )
    pd.testing.assert_frame_equal(
        at_site.starts, gr.run(gr.OutageSurvivalStudy(load=500 * shape, **keys)).starts
    )
    assert at_site.ac_feasible and at_site.site_peak_kw == 500


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"buses": [1, 3, 4]}, r"not connected. Its 2 parts are \[1\]; \[3.* 4\]"),
        ({"behind": "line:4"}, "is open"),
        ({"buses": [0]}, "has no load"),
        ({"buses": [1], "bus": 2}, "bus 2 is not in the site"),
    ],
)
def test_bad_sites_are_refused(net, keys, message):
    with pytest.raises(gr.InputError, match=message):
        gr.check(gr.OutageSurvivalStudy(site={"network": net, **keys}))
