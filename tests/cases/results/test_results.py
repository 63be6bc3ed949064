import csv
import json
from pathlib import Path

import openpyxl
import pandapower
import pandas as pd
import pytest
from support import CASES, TWO_DAYS, assert_same, tiny_siting

import gridreach as gr
from gridreach.cases.registry import STUDIES

NAMES = [
    "=1+1",
    "</script><img src=x>",
    "007",
    "NA",
    "'quoted",
    "-a",
    "<r>&</r> ",
    "Süd [b]",
    12,
    'a,"b"\nc',
]


@pytest.fixture(scope="module")
def siting():
    front = {"extra_budgets": [0, 2e7], "demand_weights": 1}
    return gr.run(tiny_siting(network="rts24", days=TWO_DAYS, pv={"cost_per_kw": 300}, front=front))


@pytest.fixture(scope="module")
def odd_names():
    common = {"max_mw": 9, "black_start": True, "cranking_minutes": 5, "ramp_mw_per_minute": 1}
    units = [{"unit": name} | common for name in NAMES]
    return gr.run(gr.BlackStartStudy(units=units, title="<i>Plan</i>"))


@pytest.mark.parametrize("name", ["siting", "odd_names"])
def test_a_saved_result_loads_back_whole(request, tmp_path, name):
    result = request.getfixturevalue(name)
    loaded = gr.load(result.save(tmp_path / "out"))
    assert type(loaded) is type(result)
    assert loaded.summary == result.summary and loaded.files == result.files
    assert list(loaded.tables) == list(result.tables)
    for table in result.tables:
        pd.testing.assert_frame_equal(loaded.tables[table], result.tables[table], check_exact=True)
    assert list(loaded.figures()) == list(result.figures())


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_loads_back_as_it_was(study, serial, tmp_path):
    assert_same(gr.load(serial(study).save(tmp_path / "out")), serial(study))


def test_the_exports_agree(siting, tmp_path):
    siting.save(tmp_path)
    sheet = pd.read_excel(tmp_path / "results.xlsx", "front")
    pd.testing.assert_frame_equal(sheet, siting.front, check_dtype=False)
    points = json.loads((tmp_path / "front.json").read_text())
    assert points[1]["plan"] == siting.plan(2).to_dict("records")
    assert points[1]["annual_cost"] == siting.front.annual_cost[1]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["seed"]) == (1, 1)
    assert summary["case"]["battery"]["min_soc"] == 0.1 and "pyomo" in summary["versions"]


def test_a_plan_becomes_a_pandapower_net(siting, command, tmp_path):
    siting.save(tmp_path / "out")
    assert command("export", "out", "plan.json", "--point", 2)[0] == 0
    net, plan = pandapower.from_json(tmp_path / "plan.json"), siting.plan(2).set_index("bus")
    storage, pv = net.storage.set_index("bus"), net.sgen[net.sgen.type == "PV"].set_index("bus")
    assert len(storage) and len(pv)
    assert storage.max_e_mwh.to_dict() == pytest.approx(
        dict(plan.battery_mwh[plan.battery_mwh > 0])
    )
    assert pv.max_p_mw.to_dict() == pytest.approx(dict(plan.pv_mw[plan.pv_mw > 0]))
    pandapower.runpp(net)
    assert net.converged
    assert command("export", "out", "plan.json")[0] == 2
    assert "no point 9" in command("export", "out", "other.json", "--point", 9)[2]


def test_names_stay_text_everywhere(odd_names, tmp_path):
    odd_names.save(tmp_path)
    with (tmp_path / "sequence.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not any(row[0].startswith(("=", "-")) for row in csv.reader(file))
    cells = openpyxl.load_workbook(tmp_path / "results.xlsx")["sequence"]["A"][1:]
    assert [cell.value for cell in cells] == NAMES
    assert all(cell.data_type != "f" for cell in cells)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<img src=x>" not in page and "<i>Plan" not in page
    assert "&lt;img src=x&gt;" in odd_names.figures()["timeline"].data[0].y[1]


def test_saving_again_replaces_our_files_and_keeps_the_users(siting, odd_names, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    siting.save(tmp_path)
    odd_names.save(tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == {
        *("notes", "summary", "report", "results", "sequence", "power_curve", "assumptions")
    }
    (tmp_path / "days.csv").write_text("mine")
    with pytest.raises(gr.InputError, match=r"days\.csv, which is not part of a result"):
        siting.save(tmp_path)
    assert (tmp_path / "days.csv").read_text() == "mine"


def test_a_failed_save_leaves_the_earlier_result(siting, odd_names, tmp_path, monkeypatch):
    odd_names.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    rename = Path.rename

    def fail_late(path, target):
        if path.parent.name == "new" and path.name == "report.html":
            raise OSError(28, "No space left on device")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", fail_late)
    with pytest.raises(gr.InputError, match="No space left"):
        siting.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_damaged_or_newer_folder_is_refused(odd_names, tmp_path):
    with pytest.raises(gr.InputError, match="not a result folder"):
        gr.load(tmp_path)
    odd_names.save(tmp_path)
    table, summary = tmp_path / "power_curve.csv", tmp_path / "summary.json"
    table.write_text("\n".join(table.read_text().splitlines()[:5]))
    with pytest.raises(gr.InputError, match="has changed since it was saved"):
        gr.load(tmp_path)
    summary.write_text(summary.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(gr.InputError, match="newer gridreach"):
        gr.load(tmp_path)


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(gr.GridreachWarning, match="wrap round") as caught:
        gr.run(CASES / "outage_survival.yaml")
    assert {warning.filename for warning in caught} == {__file__}
