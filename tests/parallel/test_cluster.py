"""A real Dask scheduler and workers on loopback, started as a user starts them."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pyomo.environ as pyo
import pytest
from distributed import Client
from support import CASES, ROOT, SMALL_CASES, assert_same, wait_for

import gridreach as gr
from gridreach.cases.registry import STUDIES
from gridreach.parallel import cluster

pytestmark = [pytest.mark.thorough, pytest.mark.xdist_group("cluster")]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WITHOUT_PARTS = {"sensitivities", "adequacy", "scoring"}


@contextmanager
def dask(folder, *arguments):
    places = {"HIDDEN": str(CASES), "ORDERS": str(folder), "PYTHONPATH": str(ROOT / "tests")}
    with (folder / "log").open("a") as log:
        command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        process = subprocess.Popen(command, cwd=folder, env=os.environ | places, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(folder, address, name, threads=1):
    options = ["--no-nanny", "--nthreads", threads, "--name", name, "--preload", "odd_jobs"]
    return dask(folder, "worker", address, *options, "--local-directory", folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cluster")


@pytest.fixture(scope="module")
def address(folder):
    with ExitStack() as stack:
        file = folder / "scheduler.json"
        stack.enter_context(dask(folder, "scheduler", "--port", 0, "--scheduler-file", file))
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for threads, name in enumerate(["first", "second"], start=1):
            stack.enter_context(worker(folder, address, name, threads))
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def parts_done(folder):
    return sum(path.stat().st_size for path in folder.glob("done-by-*"))


@pytest.mark.parametrize("study", STUDIES)
def test_workers_without_the_users_files_give_the_serial_result(study, address, folder, serial):
    before = parts_done(folder)
    assert_same(gr.run(SMALL_CASES[study], scheduler=address), serial(study))
    assert (parts_done(folder) > before) == (study not in WITHOUT_PARTS)


def test_a_worker_may_die_partway(address, folder, serial, command, tmp_path):
    (folder / "kill-doomed").write_text("2")
    with worker(folder, address, "doomed", 2) as doomed, Client(address) as client:
        client.wait_for_workers(3, timeout=120)
        for _ in range(5):  # the scheduler chooses who gets the parts
            status, *_ = command("run", CASES / "siting.yaml", "--scheduler", address)
            assert status == 0
            assert_same(gr.load(tmp_path / "siting-results"), serial("siting"))
            if doomed.poll() is not None:
                break
        assert doomed.poll() == 1


def test_a_users_own_constraint_goes_to_workers_that_cannot_import_it(address):
    problem = gr.read_case(CASES / "siting.yaml").replace(compare=[]).build()
    model = problem.model
    model.least_mw = pyo.Param(initialize=7.0, mutable=True, validate=lambda _, mw: mw > 0)
    model.sunny = pyo.Set(initialize={2: 0, 4: 0}.keys())
    model.mandate = pyo.Constraint(model.sunny, rule=lambda m, bus: m.pv_mw[bus] >= m.least_mw)
    with Client(address, set_as_default=False) as client:
        result = problem.solve(scheduler=client)
        assert client.status == "running"
    assert result.plans.pv_mw.min() == pytest.approx(7)
    assert result.front.annual_cost[0] == pytest.approx(result.least_annual_cost)


def test_a_worker_of_another_version_is_refused(address, monkeypatch):
    ours = cluster.versions() | {"highspy": "0.1"}
    with (
        Client(address, set_as_default=False) as client,
        pytest.raises(gr.InputError, match=r"a worker has highspy [\d.]+, not 0\.1"),
    ):
        client.submit(cluster._do, ours, b"", b"").result()


def test_an_address_without_a_scheduler_gives_status_2(command, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for wrong in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "nonsense://127.0.0.1:x"):
            status, _, errors = command("run", CASES / "scoring.yaml", "--scheduler", wrong)
            assert status == 2 and f"no Dask scheduler answers at {wrong}" in errors


def test_without_dask_the_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, errors = command("run", CASES / "scoring.yaml", "--scheduler", "127.0.0.1:1")
    assert status == 2 and "extra `cluster`" in errors
