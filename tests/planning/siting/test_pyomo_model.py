"""The Pyomo model is complete: any solver finds the study's optimum in it."""

import shutil

import highspy
import numpy as np
import pandapower as pp
import pandapower.networks
import pyomo.environ as pyo
import pytest
from reference_siting import Reference
from support import TWO_DAYS, make_days, make_grid, tiny_siting

import gridreach as gr
from gridreach.planning.siting.formulation import pyomo_model

needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="Debian's coinor-cbc is not here")
LEAST = {"extra_budgets": 0, "demand_weights": 1}
TIGHT = {"rating_factor": 0.5}
CAPS = {"max_battery_mw": 15, "max_battery_mwh": 60, "max_pv_mw": 20}


def own_optimum(model, name="highs"):
    gap = {"highs": "mip_rel_gap", "cbc": "ratio"}[name]
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model, options={gap: 1e-9}))
    return pyo.value(model.annual_cost)


def worst_violation(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return -min(min(row.lslack(), row.uslack()) for row in rows)


def two_buses(circuits=1, **keys):
    """A at bus 1 costs 10, and B costs 50 at bus 2, which draws 50 MW. Each circuit carries 20."""
    units = [
        {"unit": "A", "bus": 1, "max_mw": 100, "cost_per_mwh": 10},
        {"unit": "B", "bus": 2, "max_mw": 100, "cost_per_mwh": 50},
    ]
    usual = {
        "network": make_grid({1: 0, 2: 50}, [(1, 2, {"rating_mw": 20})] * circuits, units),
        "days": make_days((1, [1], [0])),
        "operation": {"ramp_reserve": 0},
        "front": LEAST,
    }
    return tiny_siting(**usual | keys)


def cost_with(from_a_mw, from_b_mw):
    return pytest.approx(8760 * (10 * from_a_mw + 50 * from_b_mw))


@pytest.mark.parametrize("name", ["highs", pytest.param("cbc", marks=needs_cbc)])
@pytest.mark.parametrize("seed", [0, 2])  # N-1 limits bind in these
def test_a_users_solver_finds_the_optimum_of_the_papers_equations(seed, name):
    study = tiny_siting(seed, operation=TIGHT)
    model, least = study.build().model, Reference(study, TWO_DAYS).least_cost()
    assert own_optimum(model, name) == pytest.approx(least, rel=1e-6)
    model.contingency_limit.deactivate()
    assert own_optimum(model, name) < least * (1 - 1e-4)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_written_file_has_the_same_optimum(suffix, tmp_path):
    problem = tiny_siting(1, operation=TIGHT, candidates={"max_sites": 1}, front=LEAST).build()
    problem.model.write(path := str(tmp_path / f"siting.{suffix}"))
    highs = highspy.Highs()
    highs.setOptionValue("mip_rel_gap", 1e-9)
    highs.readModel(path)
    highs.run()
    least = problem.solve(jobs=1).least_annual_cost
    assert 1000 * highs.getObjectiveValue() == pytest.approx(least, rel=1e-6)


def test_no_solver_gains_by_charging_and_discharging_at_once():
    """A fixed unit makes 10 MW too much, which a battery could burn more cheaply than it spills."""
    unit = {"unit": "A", "bus": 1, "min_mw": 60, "max_mw": 60, "cost_per_mwh": 10}
    grid = make_grid({1: 50}, [], [unit | {"dispatchable": False}])
    problem = two_buses(network=grid, battery={"energy_cost_per_kwh": 2000}).build()
    model, least = problem.model, problem.solve(jobs=1).least_annual_cost
    assert own_optimum(model) == pytest.approx(least, rel=1e-6)
    model.charging_mode.deactivate()
    assert own_optimum(model) < 0.99 * least
    assert problem.solve(jobs=1).least_annual_cost == pytest.approx(own_optimum(model), rel=1e-6)


def test_the_studys_solution_meets_every_row_on_an_awkward_network():
    """It has a phase shifter, a star point, fused buses, a dead bus and line, and own storage."""
    net = pandapower.networks.case9()
    fused, dead = pp.create_bus(net, 345), pp.create_bus(net, 345, in_service=False)
    pp.create_switch(net, 4, fused, "b")
    pp.create_load(net, fused, 20)
    pp.create_load(net, dead, 20)
    pp.create_storage(net, 6, 0, 30, min_p_mw=-10, max_p_mw=6)
    pp.create_transformer_from_parameters(net, 4, 8, 90, 345, 345, 0, 12, 0, 0, shift_degree=3)
    pp.create_transformer3w_from_parameters(
        net, 3, 5, 7, *[345] * 3, *[80] * 3, *[10] * 3, *[0] * 3, 0, 0
    )
    net.line.loc[2, "in_service"] = False
    keys = {"network": net, "operation": {"rating_factor": 0.45}, "front": LEAST}
    problem = tiny_siting(**keys).build()
    least = problem.solve(jobs=1).least_annual_cost
    assert worst_violation(problem.model) < 1e-5
    assert own_optimum(problem.model) == pytest.approx(least, rel=1e-6)
    assert least > 1.001 * gr.run(tiny_siting(network=net, front=LEAST), jobs=1).least_annual_cost


@pytest.mark.parametrize(("bus", "from_a_mw", "from_b_mw"), [(1, 5, 30), (2, 20, 15)])
def test_an_added_injection_is_at_its_bus(bus, from_a_mw, from_b_mw):
    """A 15 MW engine costs 5: behind the full line it replaces A, and at the load it replaces B."""
    problem = two_buses().build()
    model = problem.model
    model.engine_mw = pyo.Var(bounds=(0, 15))
    model.injection_mw[bus, 0] += model.engine_mw
    model.added_annual_cost += 5 * model.step_year_hours[0] * model.engine_mw
    expected = cost_with(from_a_mw + 15 / 2, from_b_mw)
    result = problem.solve(jobs=1)
    assert result.least_annual_cost == expected and worst_violation(model) < 1e-6
    assert result.dispatch.added_mw[0] == pytest.approx(15)
    assert "no part in events" in "".join(result.warnings)
    assert own_optimum(model) == expected


def test_an_added_load_may_be_a_number():
    problem = two_buses().build()
    problem.model.injection_mw[2, 0].expr -= 7
    assert problem.solve(jobs=1).least_annual_cost == cost_with(20, 37)


@pytest.mark.parametrize(("name", "place"), [("power_balance", 0), ("nodal_balance", 2)])
def test_power_in_one_balance_alone_is_refused(name, place):
    problem = two_buses().build()
    model, balance = problem.model, problem.model.component(name)[place, 0]
    model.engine_mw = pyo.Var(bounds=(0, 15))
    balance.set_value(balance.body + model.engine_mw == balance.upper)
    with pytest.raises(gr.InputError, match=r"injection_mw\[bus, step\]"):
        problem.solve(jobs=1)


def test_the_two_balances_duals_add_up_to_the_nodal_price():
    model = two_buses().build().model
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    own_optimum(model)
    island = model.dual[model.power_balance[0, 0]]
    prices = [(island + model.dual[model.nodal_balance[bus, 0]]) * 1000 / 8760 for bus in (1, 2)]
    assert prices == pytest.approx([10, 50])


def short_sun(sun_steps, export_mw=0, **keys):
    """An unlimited source at 3,000 a MWh, 10 MW of load, and a few of 12 steps with sun."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=-export_mw), "ext_grid", 3000)
    pp.create_load(net, 0, 10)
    days = make_days((1, [1] * 12, [1] * sun_steps + [0] * (12 - sun_steps)))
    usual = {"battery": {"initial_soc": 0.1}, "operation": {"ramp_reserve": 0}, "front": LEAST}
    return tiny_siting(network=net, days=days, **usual | keys)


@pytest.mark.parametrize("candidates", [{}, {"max_sites": 1}])
def test_no_big_m_caps_a_battery_that_charges_at_many_times_the_load(candidates):
    """Four hours of sun store the 200 MWh of the other twenty, at a round trip of 0.9."""
    problem = short_sun(2, candidates=candidates).build()
    own = own_optimum(problem.model)
    result = problem.solve(jobs=1)
    assert result.least_cost_plan.battery_mw[0] == pytest.approx(200 / 0.9 / 4)
    assert result.least_annual_cost == pytest.approx(own, rel=1e-6)


@pytest.mark.parametrize("choice", [{"max_sites": 1}, {"min_pv_mw": 150}])
@pytest.mark.parametrize(("export_mw", "caps"), [(100, {}), (0, {"max_pv_mw": 500})])
def test_a_choice_of_one_site_in_one_changes_nothing(choice, export_mw, caps):
    free, chosen = (
        gr.run(short_sun(2, export_mw, candidates=keys, pv={"cost_per_kw": 1}), jobs=1)
        for keys in (caps, caps | choice)
    )
    assert chosen.least_annual_cost == pytest.approx(free.least_annual_cost, rel=1e-2)


def test_a_huge_limit_on_export_lets_no_sliver_past_a_least_size():
    def least_cost(export_mw):
        net = pp.create_empty_network()
        pp.create_buses(net, 3, 20)
        pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=-export_mw), "ext_grid", 400)
        for bus in (1, 2):
            pp.create_line_from_parameters(net, 0, bus, 1, 0.01, 0.4, 0, 0.024 / 20 / 3**0.5)
            pp.create_load(net, bus, 0.02)
        sizes = {"buses": [1, 2], "min_pv_mw": 0.4, "min_battery_mw": 0.2}
        result = gr.run(tiny_siting(network=net, candidates=sizes, front=LEAST), jobs=1)
        return result.least_annual_cost

    assert least_cost(9999) == pytest.approx(least_cost(0.2), rel=1e-3)


def test_a_size_that_reaches_its_big_m_is_named():
    result = gr.run(short_sun(1, candidates={"max_sites": 1}), jobs=1)
    assert any("pv_mw at a bus is held to 100" in one for one in result.warnings)


def test_infeasibility_is_blamed_on_a_constraint_and_not_on_an_added_cost():
    problem = two_buses().build()
    problem.model.added_annual_cost += 1e6
    problem.model.mine = pyo.Constraint(expr=problem.model.annual_cost <= 1e6)
    with pytest.raises(gr.InfeasibleError, match="the constraint mine is missed"):
        problem.solve(jobs=1)


def test_unwritten_contingency_rows_cannot_be_deactivated(monkeypatch):
    monkeypatch.setattr(pyomo_model, "MOST_CONTINGENCY_ROWS", 1)
    problem = two_buses(circuits=2).build()
    problem.model.contingency_limit.deactivate()
    with pytest.raises(gr.InputError, match="n_minus_1"):
        problem.solve(jobs=1)


def interface(model):
    model.mine = pyo.Constraint(expr=model.flow_mw[1, 0] + model.flow_mw[2, 0] <= 9)


def unlimited(model):
    model.flow_limit.deactivate()
    model.contingency_limit.deactivate()


@pytest.mark.parametrize(
    ("change", "from_a_mw"),
    [
        (lambda model: None, 24),
        (interface, 9),
        (lambda model: model.flow_mw[2, 0].setub(3), 6),
        (lambda model: model.angle_degrees[2, 0].setlb(-np.degrees(0.005)), 10),
        (lambda model: model.contingency_limit.deactivate(), 40),
        (lambda model: model.contingency_limit[1, 2, 0].deactivate(), 24),
        (unlimited, 50),
    ],
)
def test_a_change_to_the_network_is_honoured(change, from_a_mw):
    """Either of two circuits must carry it all, within 1.2 times its rating."""
    problem = two_buses(circuits=2).build()
    change(problem.model)
    assert problem.solve(jobs=1).least_annual_cost == cost_with(from_a_mw, 50 - from_a_mw)
    assert own_optimum(problem.model) == cost_with(from_a_mw, 50 - from_a_mw)


def test_too_many_contingency_rows_are_announced_and_then_added(monkeypatch):
    monkeypatch.setattr(pyomo_model, "MOST_CONTINGENCY_ROWS", 10)
    study = tiny_siting(2, operation=TIGHT, front=LEAST)
    with pytest.warns(gr.GridreachWarning, match="too many to write out"):
        problem = study.build()
    model, least = problem.model, Reference(study, TWO_DAYS).least_cost()
    assert own_optimum(model) < least * (1 - 1e-4)
    for _ in range(2):
        result = problem.solve(jobs=1)
        assert result.least_annual_cost == pytest.approx(least) and not result.added_constraints
        assert own_optimum(model) == pytest.approx(least, rel=1e-6)
    model.flow_limit.deactivate()  # the flows are now solved as written, and N-1 still holds
    assert problem.solve(jobs=1).least_annual_cost == pytest.approx(own_optimum(model), rel=1e-6)
    model.contingency_limit.deactivate()
    with pytest.raises(gr.InputError, match="would add its rows again"):
        problem.solve(jobs=1)


def test_the_documented_components_keep_their_names_and_indices():
    net = pandapower.networks.case9()
    pp.create_storage(net, 6, 0, 30, min_p_mw=-10, max_p_mw=10)
    candidates = {"buses": [4, 8], "hardening": [{"branch": "line:1", "cost": 1e6}]}
    days = make_days((1, [1, 0.8], [0, 0.5]))
    study = tiny_siting(network=net, days=days, candidates=candidates, method="served_energy")
    model = study.build().model

    def by_step(*labels):
        return [(label, step) for label in labels for step in (0, 1)]

    stores, units = [4, 8, "unit storage:0"], ["ext_grid:0", "gen:0", "gen:1"]
    expected = {
        "buses battery_mw battery_mwh pv_mw mean_stored_mwh": [4, 8],
        "steps step_year_hours": [0, 1],
        "stores": stores,
        "units": units,
        "lines is_hardened": ["line:1"],
        "charge_mw discharge_mw usable_mwh is_charging": by_step(*stores),
        "pv_output_mw": [(4, 1), (8, 1)],
        "shed_mw": by_step(4, 6, 8),
        "spill_mw": by_step(0, 1, 2),
        "output_mw": by_step(*units),
        "injection_mw angle_degrees nodal_balance": by_step(*range(9)),
        "flow_mw flow_limit": by_step(*(f"line:{number}" for number in range(9))),
        "annual_cost added_annual_cost goal": [None],
    }
    for names, indices in expected.items():
        for name in names.split():
            assert sorted(model.component(name), key=str) == sorted(indices, key=str), name
    assert ("line:0", "line:1", 1) in model.contingency_limit
    assert model.is_hardened["line:1"].is_binary()


@needs_cbc
@pytest.mark.parametrize(
    "keys",
    [
        {"method": "expected"},
        *(
            pytest.param(keys, marks=pytest.mark.thorough)
            for keys in (
                {"method": "averaged"},
                # Without a budget, plans that tie on the events of planning differ on fresh ones.
                {"method": "served_energy", "front": {"extra_budgets": [1e6, 2e6]}},
                {"candidates": CAPS | {"max_sites": 2}},
            )
        ),
    ],
)
def test_siting_runs_on_any_solver_of_pyomos(keys):
    study = tiny_siting(1, **{"operation": TIGHT, "candidates": CAPS} | keys)
    theirs, ours = (gr.run(study, solver=name, jobs=1) for name in ("cbc", "highs"))
    assert theirs.solver.startswith("cbc")
    assert theirs.least_annual_cost == pytest.approx(ours.least_annual_cost, rel=1e-6)
    if keys.get("method") == "served_energy":
        column, within = "avoided_unserved_mwh", 0.02
    else:
        column, within = "demand_access_mwh", 2e-3 if "candidates" in keys else 1e-4
    assert theirs.front[column].tolist() == pytest.approx(ours.front[column].tolist(), within, 1e-3)


@needs_cbc
def test_a_solver_of_pyomos_honours_additions_and_has_infeasibility_explained():
    problem = two_buses(circuits=2, solver="cbc").build()
    interface(problem.model)
    assert problem.solve(jobs=1).least_annual_cost == cost_with(9, 41)
    problem.model.wish = pyo.Constraint(expr=problem.model.output_mw["A", 0] >= 120)
    with pytest.raises(gr.InfeasibleError, match="wish is missed"):
        problem.solve(jobs=1)


def test_a_solver_that_is_unknown_missing_or_unused_is_named():
    with pytest.raises(gr.InputError, match="did you mean 'cbc'"):
        tiny_siting(solver="cbcc")
    with pytest.raises(gr.InputError, match="cannot find it"):
        gr.check(tiny_siting(solver="baron"))
    result = gr.run("rts24-contingencies", solver="cbc", jobs=1)
    assert "HiGHS was used in place of cbc" in "".join(result.warnings)


@pytest.mark.thorough
def test_a_users_solver_agrees_on_rts24_at_tight_ratings():
    keys = {"network": "rts24", "days": {"count": 2}, "operation": {"rating_factor": 0.6}}
    problem = gr.SitingStudy(**keys, events={"samples": 100}, front=LEAST).build()
    own = own_optimum(problem.model)
    assert problem.solve().least_annual_cost == pytest.approx(own, rel=1e-6)
