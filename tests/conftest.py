import sys
from functools import cache

import pytest
from hypothesis import settings
from support import SMALL_CASES

import gridreach as gr
from gridreach.cases import study as study_module
from gridreach.cases.results.names import result_names
from gridreach.cli import main

NO_EVENTS = ("profiles", "meters", "tables", "solver", "feeder", "black_start", "files", "readers")

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """One worker compiles the code of events, while the others take tests that need none of it."""

    def turn(item):
        if item.name == "test_every_study_loads_back_as_it_was[siting]":
            return -1
        folder = item.path.parent.name
        return NO_EVENTS.index(folder) if folder in NO_EVENTS else len(NO_EVENTS)

    items.sort(key=turn)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDREACH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def every_file_is_foreseen():
    """Any result of any test holds only files that `--out` is checked for before a run."""
    kind_of = study_module.result_class

    def checked(name):
        # A wrapper of `Study.result` itself would stand between a warning and the user's line.
        caller = sys._getframe(1).f_locals
        written = {*(f"{table}.csv" for table in caller["tables"]), *caller["findings"].files}
        assert not written - {*result_names(caller["self"])}, "list these in results/names.py"
        return kind_of(name)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study_module, "result_class", checked)
        yield


@pytest.fixture(scope="session")
def rts24():
    return gr.read_network("rts24")


@pytest.fixture(scope="session")
def serial():
    """The result of a study's small case, on one core and with no kept parts."""
    return cache(lambda study: gr.run(SMALL_CASES[study], jobs=1, resume=False))


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run `gridreach` in a scratch folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridreach", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run
