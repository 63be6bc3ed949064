import os
import subprocess
import sys
import threading
import time
from functools import partial

import highspy
import odd_jobs
import psutil
import pytest
from support import CASES, ROOT, SMALL_CASES, assert_same, wait_for

import gridreach as gr
from gridreach import libraries
from gridreach.cases.registry import STUDIES
from gridreach.feedback import Record, recording
from gridreach.parallel import local, run_parts, working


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


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", True])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(gr.InputError, match="jobs must be a whole number from 1"):
        gr.run(CASES / "scoring.yaml", jobs=jobs)
