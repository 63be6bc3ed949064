import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial
from itertools import product

import highspy
import odd_jobs
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASES, ROOT, SMALL_CASES, assert_same, wait_for

import gridreach as gr
from gridreach import libraries
from gridreach.cases.registry import STUDIES
from gridreach.feedback import Record, recording
from gridreach.impact.reliability import reliability
from gridreach.impact.transmission import stress
from gridreach.parallel import batches, get_ready, local, run_parts, tapered, working


@pytest.fixture(autouse=True)
def help_at_once(monkeypatch):
    monkeypatch.setattr(local, "HELP_AFTER_SECONDS", 0)
    monkeypatch.setattr(libraries, "_KNOWN", {*libraries._KNOWN, "odd_jobs"})


def test_answers_and_warnings_come_in_order_from_single_threaded_processes(tmp_path):
    with working(2), recording(Record()) as record:
        found = list(run_parts(partial(odd_jobs.square, tmp_path), range(9), "Squaring"))
    squares, processes, threads = zip(*found, strict=True)
    assert squares == (0, 1, 4, 9, 16, 25, 36, 49, 64)
    assert len(set(processes)) == 2 and set(threads) == {1}
    assert record.warnings == ["part 0", "part 1", "part 2"]
    assert not psutil.pid_exists((set(processes) - {os.getpid()}).pop())


@pytest.mark.thorough
def test_one_helper_serves_a_whole_block_from_before_its_first_part(tmp_path):
    before, seen = set(psutil.Process().children()), set()
    with working(2):
        get_ready(odd_jobs.square)
        wait_for(lambda: set(psutil.Process().children()) - before)
        (helper,) = set(psutil.Process().children()) - before
        list(run_parts(abs, range(2), "Over before the helper is ready"))
        for name in "abc":
            (tmp_path / name).mkdir()
            found = run_parts(partial(odd_jobs.square, tmp_path / name), range(4), "Squaring")
            seen |= {process for _, process, _ in found}
    assert seen == {os.getpid(), helper.pid} and not helper.is_running()


@pytest.mark.thorough
def test_a_block_goes_on_with_a_new_helper_after_an_error(tmp_path, caplog):
    (tmp_path / "after").mkdir()
    failing = partial(odd_jobs.fail_elsewhere, tmp_path, os.getpid(), "raise")
    with working(2):
        with pytest.raises(gr.InputError):
            list(run_parts(failing, range(6), "Failing"))
        found = list(run_parts(partial(odd_jobs.square, tmp_path / "after"), range(3), "Squaring"))
    assert [one[0] for one in found] == [0, 1, 4] and len({one[1] for one in found}) == 2
    assert "lost" not in caplog.text


@pytest.mark.thorough
def test_a_new_helper_leaves_the_last_moments_of_work_alone(monkeypatch):
    ready, take_on = threading.Event(), local.Helper.take_on
    monkeypatch.setattr(local, "_FIRST_PART_SECONDS", 1e9)
    monkeypatch.setattr(local.Helper, "do", lambda *_: pytest.fail("it was given a part"))
    monkeypatch.setattr(local.Helper, "take_on", lambda one, _: (take_on(one, abs), ready.set()))

    def job(number):
        if number:
            ready.wait()
            time.sleep(0.1)

    with closing(local.Machine(1)) as machine:
        assert dict(machine.run(job, dict(enumerate(range(4))), 2, False)).keys() == {0, 1, 2, 3}


@given(st.integers(0, 300), st.integers(1, 60))
def test_tapered_parts_hold_every_item_once_and_end_small(count, size):
    blocks = batches(range(count), size)
    parts = [blocks[number][some] for number, some in tapered([*map(len, blocks)], size)]
    assert [item for part in parts for item in part] == list(range(count)) and all(parts)
    assert all(len(part) <= size / 4 + 1 for part in parts[-1:])
    assert len(parts) <= len(blocks) + 9


def test_the_parts_of_a_helper_that_dies_are_done_here(tmp_path, caplog):
    work = partial(odd_jobs.fail_elsewhere, tmp_path, os.getpid(), "die")
    with working(2):
        assert list(run_parts(work, range(6), "Dying")) == [0, 1, 2, 3, 4, 5]
    assert "helper process was lost" in caplog.text


def test_a_helpers_error_is_raised_as_it_is(tmp_path):
    work = partial(odd_jobs.fail_elsewhere, tmp_path, os.getpid(), "raise")
    with working(2), pytest.raises(gr.InputError, match="a part's own error"):
        list(run_parts(work, range(6), "Failing"))


def test_a_busy_helper_ends_with_its_killed_parent(tmp_path):
    code = (
        "import os, sys, functools, odd_jobs; from gridreach.parallel import *\n"
        "from gridreach.libraries import _KNOWN; _KNOWN.add('odd_jobs')\n"
        "work = functools.partial(odd_jobs.fail_elsewhere, sys.argv[1], os.getpid(), 'hang')\n"
        "with working(2): list(run_parts(work, range(2), ''))"
    )
    parent = subprocess.Popen([sys.executable, "-c", code, tmp_path], cwd=ROOT / "tests")
    wait_for(lambda: len(list(tmp_path.glob("pid-*"))) == 2)
    (helper,) = psutil.Process(parent.pid).children()
    parent.kill()
    parent.wait()

    def is_gone():
        try:
            return helper.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(is_gone, 30)


@pytest.mark.parametrize(("jobs", "cores_a_part", "most"), [(1, 1, 1), (3, 1, 3), (4, 2, 2)])
def test_no_more_runs_at_once_than_the_cores_allow(jobs, cores_a_part, most):
    seen = set()

    def inner(_):
        seen.add(threading.get_ident())
        time.sleep(0.01)

    def outer(_):
        return list(run_parts(inner, range(2), "Inner", threads=True))

    with working(jobs, cores_a_part=cores_a_part):
        list(run_parts(outer, range(12), "Outer"))
    assert len(seen) <= most and (len(seen) > 1) == (most > 1)


def test_solvers_keep_to_their_threads_whatever_ran_before(monkeypatch):
    used, run = set(), highspy.Highs.run
    monkeypatch.setattr(
        highspy.Highs, "run", lambda self: used.add(self.getOptions().threads) or run(self)
    )
    # Two units compete for cranking power, so the solver is needed.
    unit = {"max_mw": 9, "cranking_minutes": 9, "ramp_mw_per_minute": 1}
    cranked = [unit | {"unit": mw, "black_start": False, "cranking_mw": mw} for mw in (5, 6)]
    units = [unit | {"unit": 0, "black_start": True, "cranking_mw": 0}, *cranked]
    study = gr.BlackStartStudy(units=units, solver="highs")
    wide = gr.run(study.replace(solver={"name": "highs", "threads": 2}), jobs=1)
    assert used == {2}
    used.clear()
    assert gr.run(study, jobs=1).pickup_energy_mwh == pytest.approx(wide.pickup_energy_mwh)
    assert used == {1}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.thorough
def test_any_number_of_jobs_gives_the_serial_result(study, serial):
    assert_same(gr.run(SMALL_CASES[study], jobs=3), serial(study))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("study", "module"), [("stress_test", stress), ("reliability", reliability)]
)
def test_cutting_a_block_changes_no_draw(study, module, monkeypatch):
    keys = {"events": {"samples": 40}} if module is stress else {"order": 1, "samples": 200}
    case, found = {"study": study, "network": "rts24"} | keys, []
    for cuts in ([slice(None)], [slice(7), slice(7, None)]):
        monkeypatch.setattr(
            module, "tapered", lambda sizes, _, cuts=cuts: [*product(range(len(sizes)), cuts)]
        )
        found.append(gr.run(case, jobs=1, resume=False).tables)
    for name, table in found[0].items():
        pd.testing.assert_frame_equal(table, found[1][name], rtol=1e-6, atol=1e-6, obj=name)


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", True])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(gr.InputError, match="jobs must be a whole number from 1"):
        gr.run(CASES / "scoring.yaml", jobs=jobs)
