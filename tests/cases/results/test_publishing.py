import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import CASES, assert_same

import gridreach as gr
from gridreach.cases.results.publishing import publish, restore

KILLED_AT_A_MOVE = """
import os, sys
from pathlib import Path
from gridreach.cases.results.publishing import publish

folder, moves = Path(sys.argv[1]), iter(range(int(sys.argv[2]), -1, -1))
sys.addaudithook(lambda event, _: event == "os.rename" and not next(moves) and os._exit(9))

def write(scratch):
    for name in "bcz":
        (scratch / name).write_text("new")
    return list("zba") if folder.exists() else [], list("bcz")

publish(folder, write)
"""


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("move", range(7))
def test_a_kill_at_any_move_loses_nothing(tmp_path, move):
    for name in ("a", "b", "z", "mine"):
        (tmp_path / name).write_text("old")
    before = contents(tmp_path)
    ended = subprocess.run([sys.executable, "-c", KILLED_AT_A_MOVE, tmp_path, str(move)])
    assert ended.returncode == 9
    visible = {name: data for name, data in contents(tmp_path).items() if name[0] != "."}
    assert "z" not in visible or visible == before
    restore(tmp_path)
    assert before.items() <= contents(tmp_path).items() and "c" not in contents(tmp_path)
    publish(tmp_path, lambda scratch: ([], []))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("move", "name"), [(4, "a"), (5, "b")])
def test_what_a_user_writes_after_a_kill_is_not_lost(tmp_path, move, name):
    for one in "abz":
        (tmp_path / one).write_text("old")
    subprocess.run([sys.executable, "-c", KILLED_AT_A_MOVE, tmp_path, str(move)])
    (tmp_path / name).write_text("my notes")
    with pytest.raises(gr.InputError, match="is in the way of the earlier result"):
        restore(tmp_path)
    (tmp_path / name).rename(tmp_path / "notes")
    restore(tmp_path)
    assert contents(tmp_path) == dict.fromkeys("abz", b"old") | {"notes": b"my notes"}


def test_runs_that_save_at_once_take_turns(tmp_path, serial):
    results = [serial(study) for study in ("scoring", "sensitivities", "scoring")]
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda result: result.save(tmp_path / "out"), results))
    saved = gr.load(tmp_path / "out")
    assert_same(saved, serial(saved.study))
    assert len(contents(tmp_path / "out")) == 3 + len(saved.tables) and len(contents(tmp_path)) == 1


def test_a_new_folder_appears_whole_or_not_at_all(tmp_path):
    command = [sys.executable, "-c", KILLED_AT_A_MOVE, tmp_path / "out"]
    assert subprocess.run([*command, "0"]).returncode == 9 and not (tmp_path / "out").exists()
    assert subprocess.run([*command, "9"]).returncode == 0
    assert contents(tmp_path) == {"out": False}
    assert contents(tmp_path / "out") == dict.fromkeys("bcz", b"new")


def test_a_full_disk_leaves_the_earlier_result(tmp_path, serial, command):
    resource = pytest.importorskip("resource")
    serial("scoring").save(tmp_path / "out")
    before, limits = contents(tmp_path / "out"), resource.getrlimit(resource.RLIMIT_FSIZE)
    serial("sensitivities").save(tmp_path / "warm")  # imports write files too
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, limits[1]))  # a report is larger
    try:
        ends = [
            command("run", CASES / "sensitivities.yaml", "--out", out) for out in ("out", "new")
        ]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert all(status == 2 and "free some space" in errors for status, _, errors in ends)
    assert contents(tmp_path / "out") == before and set(contents(tmp_path)) == {"out", "warm"}
    assert_same(gr.load(tmp_path / "out"), serial("scoring"))


@pytest.mark.parametrize("name", ["results.xlsx", "scores.csv"])
def test_a_file_that_the_user_changed_is_not_ours_to_replace(tmp_path, serial, command, name):
    edited = serial("scoring").save(tmp_path / "out") / name
    edited.write_bytes(b"my notes")
    status, _, errors = command("run", CASES / "sensitivities.yaml", "--out", "out")
    assert status == 2 and f"{name}, changed since gridreach wrote it" in errors
    assert edited.read_bytes() == b"my notes"
    edited.unlink()
    assert command("run", CASES / "sensitivities.yaml", "--out", "out")[0] == 0
