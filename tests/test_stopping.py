"""Ctrl-C in a user's script, sent to all of its processes as a terminal does."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import odd_jobs
import psutil
import pytest
from support import CASES, ROOT, assert_same, wait_for

import gridreach as gr
from gridreach.parallel import run_parts, working
from gridreach.stopping import stoppably

pytestmark = pytest.mark.skipif(os.name == "nt", reason="it has no process groups to signal")
needs_gurobi = pytest.mark.skipif(not find_spec("gurobipy"), reason="no Gurobi")
START = """
import functools, signal, sys, time, odd_jobs
from gridreach.libraries import _KNOWN
from gridreach.parallel import run_parts, working
_KNOWN.add("odd_jobs")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
def solve(kind, jobs=1, threads=False, seconds=None):
    work = functools.partial(odd_jobs.solve_for_long, sys.argv[1], jobs, kind, seconds)
    with working(jobs):
        return list(run_parts(work, range(jobs), "Solving", threads))
"""


@pytest.fixture
def interrupted(tmp_path):
    """Start a script, and press Ctrl-C once it is in some solves. Returns it and its helpers."""
    started = []

    def start(code, solves=1):
        script = subprocess.Popen(
            [sys.executable, "-u", "-c", START + code, tmp_path],
            cwd=ROOT / "tests",
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        started.append(script)
        wait_for(lambda: len(list(tmp_path.glob("solving-*"))) == solves or script.poll())
        time.sleep(0.5)
        helpers = psutil.Process(script.pid).children()
        os.killpg(script.pid, signal.SIGINT)
        return script, helpers

    yield start
    for script in started:
        script.kill()
        script.communicate()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kind", "jobs", "threads"),
    [
        ("linear", 1, False),
        ("mixed", 1, False),
        ("linear", 1, True),
        ("mixed", 1, True),
        ("linear", 2, True),
        ("mixed", 2, True),
        ("many", 2, True),
        ("mixed", 2, False),
        pytest.param("gurobi", 1, False, marks=needs_gurobi),
        pytest.param("gurobi", 1, True, marks=needs_gurobi),
        pytest.param("gurobi", 2, True, marks=needs_gurobi),
    ],
)
def test_ctrl_c_ends_a_script_whose_solves_would_not_end(interrupted, kind, jobs, threads):
    script, helpers = interrupted(f"solve({kind!r}, {jobs}, {threads})", jobs)
    said = script.communicate(timeout=20)[0]
    assert script.returncode == -signal.SIGINT and said.endswith("KeyboardInterrupt\n")
    assert "lost" not in said and "Stopped" not in said
    assert len(helpers) == (jobs - 1) * (not threads)
    assert not any(helper.is_running() for helper in helpers)


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "jobs"), [("linear", 1), ("linear", 2), ("many", 2)])
def test_no_thread_goes_on_in_a_script_that_does(interrupted, kind, jobs):
    code = f"""
import threading
try:
    solve({kind!r}, {jobs}, True)
except KeyboardInterrupt:
    time.sleep(1)
    print(threading.active_count())
"""
    assert interrupted(code, jobs)[0].communicate(timeout=20)[0] == "1\n"


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kind", "jobs"), [("mixed", 1), ("mixed", 2), pytest.param("gurobi", 1, marks=needs_gurobi)]
)
def test_a_users_handler_runs_during_the_solve_and_may_let_it_go_on(interrupted, kind, jobs):
    code = f"""
heard = []
signal.signal(signal.SIGINT, mine := lambda *_: heard.append(time.monotonic()))
print(*solve({kind!r}, {jobs}, seconds=3))
print(len(heard), time.monotonic() - heard[0] > 1, signal.getsignal(signal.SIGINT) is mine)
"""
    said = interrupted(code, jobs)[0].communicate(timeout=60)[0]
    assert said.split() == ["time_limit"] * jobs + ["1", "True", "True"]


@pytest.mark.thorough
def test_a_stopped_program_can_be_changed_and_solved_at_once(interrupted):
    code = """
import numpy as np, pathlib
program = odd_jobs.hard_program("mixed")
pathlib.Path(sys.argv[1], "solving-0").touch()
try:
    program.solve()
except KeyboardInterrupt:
    lower, upper, _, cost = program.columns()
    program.set_columns(lower, upper * (np.arange(len(upper)) < 2))
    print(program.solve().status, abs(program.objective - cost[:2].sum()) < 1e-9)
"""
    assert interrupted(code)[0].communicate(timeout=60)[0] == "optimal True\n"


def test_a_parts_error_stops_the_solve_of_another(tmp_path):
    def work(number):
        if number:
            wait_for(lambda: any(tmp_path.glob("solving-*")))
            raise gr.InputError("a part's own error")
        answers.append(odd_jobs.solve_for_long(tmp_path, 1, "linear", None, number))

    answers, before = [], set(threading.enumerate())
    with working(2), pytest.raises(gr.InputError, match="own error"):
        list(run_parts(work, range(2), "Failing", threads=True))
    wait_for(lambda: set(threading.enumerate()) <= before, 20)
    assert answers == []


def test_leaving_a_block_stops_parts_that_are_still_referred_to():
    def work(number):
        if number:
            stoppably(cancelled.wait, cancelled.set)

    cancelled, before = threading.Event(), set(threading.enumerate())
    with working(2):
        next(kept := run_parts(work, range(50), "Waiting", threads=True))
    wait_for(lambda: set(threading.enumerate()) <= before, 20)
    assert kept.gi_suspended


def test_a_solvers_error_reaches_the_main_thread():
    with pytest.raises(ZeroDivisionError):
        stoppably(lambda: 1 / 0, lambda: None)


@pytest.mark.thorough
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_study_runs_outside_the_main_thread(jobs, serial):
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(gr.run, CASES / "black_start.yaml", jobs=jobs).result()
    assert_same(result, serial("black_start"))
