"""Many days, a time limit, and the gap on the way."""

import logging
import threading
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from reference_siting import Reference
from scipy import sparse
from support import assert_same, make_days, tiny_siting

import gridreach as gr
from gridreach import feedback
from gridreach.planning.siting.search.best_plan import BestPlan
from gridreach.solver import Outcome, Program, SolverOptions
from gridreach.solver.algorithms import benders, column_generation

FRONT = {"extra_budgets": [0, 1e6], "demand_weights": 1}
CAPS = {"max_battery_mw": 5, "max_battery_mwh": 20, "max_pv_mw": 8}
COLUMNS = ["annual_cost", "demand_access_mwh", "unit_access_mwh"]


def many_days(seed):
    generator, count = np.random.default_rng(seed), column_generation.MANY_DAYS
    return make_days(
        *(
            (share, generator.uniform(0.3, 1, 3), [0, generator.random(), 0.1])
            for share in generator.dirichlet(np.ones(count))
        )
    )


@pytest.fixture
def handed(monkeypatch):
    """Grows by one for each solve that went by days."""
    calls, hand_to = [], benders.WarmStart.hand_to
    monkeypatch.setattr(benders.WarmStart, "hand_to", lambda *given: calls.append(hand_to(*given)))
    return calls


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.thorough) for n in (1, 2))]
)
def test_days_apart_give_the_papers_optimum(seed, handed):
    study = tiny_siting(seed, days=many_days(seed), front=FRONT, pv={"cost_per_kw": 500})
    result, reference = gr.run(study, jobs=1), Reference(study, many_days(seed))
    reference.integer = [False] * len(reference.integer)
    least, reach = reference.least_cost(), result.mean_reach.set_index("bus").demand_reach
    assert result.least_annual_cost == pytest.approx(least, rel=1e-7) and len(handed) >= 2
    best = reference.most_access(reach, least + 1e6)
    assert result.front.demand_access_mwh[1] == pytest.approx(best, rel=1e-5)


def test_a_large_model_gives_its_cores_to_its_days_and_the_same_result(handed, monkeypatch):
    monkeypatch.setattr(column_generation, "MANY_ENTRIES", 0)
    threads, solve = set(), benders.DaySubproblems.solve

    def watched(*given):
        threads.add(threading.current_thread().name.split("-")[0])
        return solve(*given)

    monkeypatch.setattr(benders.DaySubproblems, "solve", watched)
    study = tiny_siting(0, days=many_days(0), front=FRONT, pv={"cost_per_kw": 500})
    alone = gr.run(study, jobs=1)
    assert "ThreadPoolExecutor" not in threads
    assert_same(gr.run(study, jobs=2), alone)
    assert handed and "ThreadPoolExecutor" in threads


@pytest.mark.thorough
@pytest.mark.parametrize("joins_days", [False, True])
def test_a_users_constraint_holds_within_days_and_across_them(joins_days, handed, monkeypatch):
    problem = tiny_siting(days=many_days(3), front=FRONT).build()
    model, free = problem.model, problem.solve(jobs=1)
    unit = max(model.units, key=lambda one: sum(pyo.value(model.output_mw[one, :])))
    made = [model.output_mw[unit, step] for step in model.steps]
    most_mw = 0.7 * np.mean([one.value for one in made])
    model.cap = pyo.ConstraintList()
    for some in [made[:30], made[18:]] if joins_days else [[one] for one in made]:
        model.cap.add(sum(some) <= most_mw * len(some))
    handed.clear()
    apart = problem.solve(jobs=1)
    assert bool(handed) != joins_days and apart.least_annual_cost > free.least_annual_cost + 1
    assert min(one.uslack() for one in model.cap.values()) == pytest.approx(0, abs=1e-6)
    monkeypatch.setattr(column_generation, "MANY_DAYS", 1000)
    whole = problem.solve(jobs=1)
    assert apart.front[COLUMNS].to_numpy() == pytest.approx(whole.front[COLUMNS].to_numpy(), 1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"method": "served_energy"},
        {"candidates": CAPS | {"max_sites": 4}},
        {"days": many_days(0)},
    ],
)
def test_at_a_time_limit_the_plan_is_safe_and_its_gap_is_true(keys):
    keys = {"candidates": CAPS, "pv": {"cost_per_kw": 300}, "front": FRONT} | keys
    best = gr.run(tiny_siting(1, **keys), jobs=1)
    hurried = gr.run(tiny_siting(1, solver={"name": "highs", "time_limit_seconds": 1e-9}, **keys))
    assert hurried.status == "time_limit"
    assert "stopped at its time limit with a gap" in "".join(hurried.warnings)
    least, gap = hurried.least_annual_cost, hurried.front.gap[0]
    assert least * (1 - gap) <= best.least_annual_cost * (1 + 1e-9) < least
    assert (hurried.front.annual_cost <= least + hurried.front.extra_budget + 1).all()


@pytest.mark.parametrize("method", ["expected", "served_energy"])
def test_a_hurried_point_is_charged_only_for_what_it_builds(method):
    keys = {"candidates": CAPS, "front": {"extra_budgets": [1e6]}, "method": method}
    hurried = gr.run(tiny_siting(1, solver={"name": "highs", "time_limit_seconds": 1e-9}, **keys))
    assert hurried.status == "time_limit" and (hurried.front.gap <= 1).all()
    # What is built may stand idle, so running the grid costs no more with it than without.
    assert (hurried.front.operating_saving_per_year >= -1).all()


def test_a_hurried_point_is_never_worse_than_a_cheaper_one(monkeypatch):
    solve = BestPlan.solve

    def hurried(self):
        if self._optimiser.spare_thousands < 1e3:
            return solve(self)
        with self._optimiser.spending_at_most(0.0):
            return replace(solve(self), outcome=Outcome("time_limit", 1.0))

    monkeypatch.setattr(BestPlan, "solve", hurried)
    keys = {"candidates": CAPS, "front": {"extra_budgets": [5e5, 1e6]}, "method": "served_energy"}
    cheap, dear = gr.run(tiny_siting(1, **keys), jobs=1, resume=False).front.tail(2).itertuples()
    assert dear.status == "time_limit" and dear.battery_mwh == cheap.battery_mwh > 0


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_a_search_for_whole_numbers_reports_its_cost_and_bound(name):
    random, seen = np.random.default_rng(0), []
    weights, program = random.integers(10, 99, (5, 18)), Program(SolverOptions(name=name))
    program.set_columns(np.zeros(18), np.ones(18), np.ones(18, bool))
    program.set_cost(-weights.mean(axis=0) - random.random(18))
    program.add_rows(sparse.csr_array(1.0 * weights), np.full(5, -np.inf), weights.sum(axis=1) / 4)
    program.solve(lambda cost, bound: seen.append((cost, bound)))
    assert any(bound < cost < 0 for cost, bound in seen)
    assert all(bound - 1e-6 <= program.objective <= cost + 1e-6 for cost, bound in seen)


def test_a_long_search_logs_its_gap(monkeypatch, caplog):
    monkeypatch.setattr(feedback, "GAP_EVERY_SECONDS", 0)
    with caplog.at_level(logging.INFO, "gridreach"):
        gr.run(
            tiny_siting(1, method="served_energy", operation={"rating_factor": 0.4}),
            jobs=1,
            resume=False,
        )
    assert "The least cost: a gap of" in caplog.text
    assert "The plan for 2,000,000 a year: a gap of" in caplog.text
