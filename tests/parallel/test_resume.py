import logging
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from support import CASES, SMALL_CASES, assert_same, make_grid, tiny_siting, wait_for

import gridreach as gr
from gridreach.cases.registry import STUDIES
from gridreach.feedback import showing_progress
from gridreach.parallel import checkpoints, parts
from gridreach.parallel.fingerprints import fingerprint


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """The finished parts on disk, in a cache of this test's own."""
    monkeypatch.setenv("GRIDREACH_CACHE", str(tmp_path / "cache"))
    return lambda: sorted((tmp_path / "cache").glob("parts/*-*.part"))


@pytest.fixture
def computed(monkeypatch):
    """Grows by one for each part that is computed."""
    calls, run = [], parts.local.Machine.run

    def counting(machine, job, waiting, *others):
        calls.extend(waiting)
        return run(machine, job, waiting, *others)

    monkeypatch.setattr(parts.local.Machine, "run", counting)
    return calls


@pytest.fixture
def never_finish(monkeypatch):
    monkeypatch.setattr(checkpoints.Checkpoints, "discard", lambda self: None)


@pytest.mark.thorough
def test_every_study_finds_the_parts_of_another_process(kept, computed, serial):
    code = (
        "import sys, gridreach as gr; from gridreach.parallel.checkpoints import Checkpoints\n"
        "Checkpoints.discard = lambda self: None\n"
        "for case in sys.argv[1:]: gr.run(case, jobs=1)\n"
        "gr.read_case(sys.argv[1]).build().solve(jobs=1)"
    )
    cases = [SMALL_CASES[study] for study in STUDIES]
    other_order_of_sets = os.environ | {"PYTHONHASHSEED": "7"}
    subprocess.run(
        [sys.executable, "-Wignore", "-c", code, *cases], env=other_order_of_sets, check=True
    )
    assert kept()
    for study, case in zip(STUDIES, cases, strict=True):
        expected = serial(study)
        before = {path: path.read_bytes() for path in kept()}
        computed.clear()
        assert_same(gr.run(case), expected)
        assert computed == [], study
        for path, data in before.items():  # some studies share parts
            path.write_bytes(data)
    gr.read_case(cases[0]).build().solve()
    assert computed == []


# A shell's background job ignores SIGINT, and so would every process that it starts.
HEARING_CTRL_C = (
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "import gridreach.__main__"
)


@pytest.mark.thorough
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_command_goes_on_from_its_finished_parts(stop, kept, command, tmp_path):
    case = tmp_path / "case.yaml"
    case.write_text(
        f"study: stress_test\nnetwork: {CASES / 'grid.m'}\nsolver: highs\n"
        "events: {availability: 0.7, samples: 40000, load: 0.9}"
    )
    run = subprocess.Popen(
        [sys.executable, "-c", HEARING_CTRL_C, "run", case, "--jobs", "1"],
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_for(lambda: len(kept()) >= 2)
    run.send_signal(stop)
    errors = run.communicate()[1]
    assert run.returncode == (130 if stop == signal.SIGINT else -stop)
    assert ("Stopped." in errors) == (stop == signal.SIGINT) and "Traceback" not in errors
    assert not (tmp_path / "case-results").exists()
    status, _, errors = command("run", case)
    assert status == 0 and re.search(
        "([2-9]|1[0-2]) of 13 parts were finished by an earlier run", errors
    )
    assert kept() == []
    assert_same(gr.load(tmp_path / "case-results"), gr.run(case, resume=False))


@pytest.mark.parametrize(
    ("study", "file", "old", "new"),
    [
        ("siting", "days.csv", "16,1.0", "16,0.9"),
        ("siting", "siting.yaml", "max_battery_mw: 20", "max_battery_mw: 19"),
        ("reachability", "factors.csv", "0.9", "0.5"),
        ("reachability", "reachability.yaml", "samples: 2000", "samples: 2000, seed: 2"),
        ("black_start", "units.csv", "6,30", "6,40"),
        ("stress_test", "plan.csv", "10,30", "11,30"),
        ("reliability", "grid.m", "0.10 0 70", "0.10 0 40"),
        ("facility_storage", "meter.csv", "06:00,60.3", "06:00,99.9"),
        ("outage_survival", "outage_survival.yaml", "fuel_stock: 150", "fuel_stock: 100"),
        ("generator_sizing", "feeder.m", "0.15 0.04", "0.16 0.04"),
        ("priority_dispatch", "priority_dispatch.yaml", "weight: 5", "weight: 4"),
    ],
)
@pytest.mark.thorough
def test_a_part_whose_inputs_changed_is_not_reused(
    study, file, old, new, kept, never_finish, tmp_path
):
    folder = shutil.copytree(CASES, tmp_path / "mine", copy_function=shutil.copy2)
    case, changed = folder / f"{study}.yaml", folder / file
    first, times = gr.run(case, jobs=1), changed.stat()
    assert kept() and old in changed.read_text()
    changed.write_text(changed.read_text().replace(old, new))
    os.utime(changed, ns=(times.st_atime_ns, times.st_mtime_ns))
    second = gr.run(case, jobs=1)
    assert_same(second, gr.run(case, jobs=1, resume=False))
    assert any(not table.equals(first.tables[name]) for name, table in second.tables.items())


def test_the_order_of_tied_tiers_is_an_input(kept, never_finish):
    study, tier = gr.read_case(CASES / "priority_dispatch.yaml"), {"weight": 1, "profile": 20}
    for names in ("ab", "ba"):
        result = gr.run(study.replace(loads=dict.fromkeys(names, tier), controllers="rules"))
        served_kwh = result.served.groupby("tier").served_kwh.sum()
        assert served_kwh[names[0]] > served_kwh[names[1]]


def test_a_users_own_class_stays_in_this_process_and_is_not_kept(kept, never_finish):
    class Mine(gr.SolverOptions):
        pass

    grid = make_grid({1: 5, 2: 5}, [(1, 2)])
    study = gr.StressTestStudy(network=grid, events={"availability": 1, "load": 1}, solver=Mine())
    assert gr.run(study).overall.unserved_mwh.tolist() == [20] and kept() == []


def test_other_code_reuses_nothing(kept, computed, never_finish, monkeypatch):
    gr.run(CASES / "reachability.yaml")
    count = len(computed)
    monkeypatch.setattr(checkpoints, "versions", lambda: {"gridreach": "another"})
    gr.run(CASES / "reachability.yaml")
    assert len(computed) == 2 * count == len(kept())


def test_a_damaged_part_is_computed_again(kept, never_finish, serial):
    gr.run(CASES / "reachability.yaml")
    torn, flipped, *_ = kept()
    torn.write_bytes(torn.read_bytes()[:100])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    assert_same(gr.run(CASES / "reachability.yaml"), serial("reachability"))


def test_parts_outlast_a_result_that_cannot_be_saved(kept, computed, tmp_path):
    (tmp_path / "out").mkdir()
    with (
        showing_progress(lambda *_: (tmp_path / "out" / "mean_reach.csv").write_text("mine")),
        pytest.raises(gr.InputError, match="would be overwritten"),
    ):
        gr.run(CASES / "reachability.yaml", out=tmp_path / "out")
    assert computed and (tmp_path / "out" / "mean_reach.csv").read_text() == "mine"
    computed.clear()
    gr.run(CASES / "reachability.yaml", out=tmp_path / "other")
    assert computed == [] and kept() == []


@pytest.mark.parametrize("fault", ["full", "barred"])
def test_a_run_goes_on_without_a_cache(fault, kept, serial, monkeypatch, tmp_path, caplog):
    if fault == "full":
        monkeypatch.setattr(checkpoints, "SPARE_BYTES", 10**18)
    else:
        (tmp_path / "cache").write_text("a file")
    assert_same(gr.run(CASES / "reachability.yaml"), serial("reachability"))
    (warning,) = [one for one in caplog.records if one.levelno == logging.WARNING]
    assert "could not be resumed" in warning.message


def test_old_parts_expire_and_no_resume_keeps_none(kept, never_finish):
    gr.run(CASES / "reachability.yaml", resume=False)
    assert kept() == []
    gr.run(CASES / "reachability.yaml")
    old, *others = kept()
    os.utime(old, (0, 0))
    gr.run(CASES / "scoring.yaml")
    assert kept() == others


def test_what_is_cached_is_no_part_of_a_fingerprint():
    inputs, other = (tiny_siting(seed).prepare()[1].access.inputs for seed in (1, 2))
    before = fingerprint(inputs)
    assert inputs.when and fingerprint(inputs) == before != fingerprint(other)
