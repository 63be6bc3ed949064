"""What was stored with each release, in `released/`, must work in every later one."""

import json
import shutil

import pandas as pd
import pytest
from interface import breaks, interface
from support import CASES, RELEASES, SMALL_CASES, assert_same

import gridreach as gr
from gridreach.cases.registry import STUDIES

STORED = [case for release in RELEASES for case in sorted(release.glob("*.yaml"))]
# The last release's cases are those that the other tests run anyway.
each_stored = pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[pytest.mark.thorough] * (case.parent != CASES)) for case in STORED],
    ids=lambda case: f"{case.parent.name}-{case.stem}",
)
# Another optimum may be chosen among ties, and another NumPy may draw other samples.
FIRM = {
    "siting": ("front", "annual_cost"),
    "sensitivities": ("branches", "flow_mw"),
    "black_start": ("pickup", "pickup_energy_mwh"),
    "stress_test": ("contingencies", "unserved_mwh"),
    "reliability": ("reliability", "eens_mwh"),
    "facility_storage": ("designs", "alol_percent"),
    "outage_survival": ("survival", "probability"),
    "bill_savings": ("front", "life_cycle_cost"),
    "exposure": ("branch_exposure", "failure_probability"),
    "recovery": ("overall", "unserved_mwh"),
    "unbalanced_feeder": ("steps", "served_kw"),
    "generator_sizing": ("days", "objective"),
    "scoring": ("scores", "score_percent"),
    "priority_dispatch": ("resilience", "resilience"),
    "feeder_restoration": ("steps", "served_kw"),
    "vulnerability": ("worst_cases", "unserved_mw"),
    "customer_outages": ("areas", "peak_customers_out"),
}
# Figures that a release had wrong, and that the upgrade notes explain. Each has a test by hand.
CORRECTED = {
    ("0.1.0", "siting"): [21560359.1, 21560359.1, 23560359.1, 23560359.1],  # a quadratic cost
    ("0.1.0", "reliability"): [22562.461, 9838.225],  # a state lasts until its first repair
}


def test_every_study_has_a_case_to_store():
    assert set(SMALL_CASES) == set(STUDIES)


@each_stored
def test_a_stored_result_opens_whole_and_saves_again(case, tmp_path):
    folder = shutil.copytree(case.with_suffix(""), tmp_path / "out")
    written = json.loads((folder / "summary.json").read_text("utf-8"))
    contents, result = written.pop("contents"), gr.load(folder)
    assert written.items() <= result.summary.items() and list(result.files) == contents["files"]
    for name, table in contents["tables"].items():
        assert len(result.tables[name]) == table["rows"]
        assert set(table["columns"]) <= set(result.tables[name])
    assert_same(gr.load(result.save(folder)), result)
    if "network.json" in result.files:
        assert len(result.to_pandapower(1).bus) == len(result.tables["buses"])


@each_stored
def test_a_stored_case_still_gives_its_keys_columns_and_figures(case, serial):
    stored = gr.load(case.with_suffix(""))
    fresh = serial(case.stem) if case in SMALL_CASES.values() else gr.run(case)
    assert set(stored.summary) <= set(fresh.summary) and set(stored.files) <= set(fresh.files)
    for name, table in stored.tables.items():
        assert set(table) <= set(fresh.tables[name])
    if case.stem in FIRM:
        name, column = FIRM[case.stem]
        expected = stored.tables[name][column].copy()
        expected[:] = CORRECTED.get((case.parent.name, case.stem), expected)
        pd.testing.assert_series_equal(fresh.tables[name][column], expected)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_released_name_argument_key_and_flag_is_kept(release):
    assert breaks(json.loads((release / "interface.json").read_text()), interface()) == []


def test_a_break_would_be_seen():
    released = {"run": ["case", "solver=", "*out="], "gone": []}
    assert breaks(released, released | {"run": ["case=", "solver=", "jobs=", "*out="]}) == []
    assert breaks(released, {"run": ["solver=", "case", "*folder"]}) == [
        "gone is gone",
        "run has another order",
        "run lost *out=",
        "run needs *folder",
    ]
