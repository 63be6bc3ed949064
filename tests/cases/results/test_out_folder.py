"""What saving would refuse is refused before the run."""

import pytest
from support import CASES, SMALL_CASES

import gridreach as gr
from gridreach.cases.registry import STUDIES
from gridreach.cases.results.names import result_names


@pytest.fixture
def refusal(monkeypatch):
    """The message that refuses a folder. A run that begins fails the test."""

    def refuse(case, out):
        study = gr.read_case(case)
        monkeypatch.setattr(type(study), "prepare", lambda _: pytest.fail("the run began"))
        with pytest.raises(gr.InputError) as caught:
            gr.run(study, out=out)
        return str(caught.value)

    return refuse


@pytest.mark.thorough
@pytest.mark.parametrize("study", STUDIES)
def test_a_users_file_in_the_way_of_any_of_a_results_is_found_first(
    study, serial, refusal, tmp_path
):
    result = serial(study)
    tables = [f"{name}.csv" for name in result.tables]
    for name in [*tables, *result.files, "summary.json", "report.html", "results.xlsx"]:
        (tmp_path / name).write_text("mine")
        assert f"holds {name}, which is not part" in refusal(SMALL_CASES[study], tmp_path)
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}
        (tmp_path / name).unlink()


def test_a_folder_that_cannot_be_made_is_found_first(refusal, tmp_path):
    case = CASES / "scoring.yaml"
    (tmp_path / "file").write_text("mine")
    assert "not a folder" in refusal(case, tmp_path / "file")
    assert "not a folder" in refusal(case, tmp_path / "file" / "results")
    for name in ("x" * 250, "x" * 300 + "/results"):
        assert "could not be written" in refusal(case, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_users_files_may_have_names_that_only_other_cases_write(tmp_path):
    (tmp_path / "plans.csv").write_text("mine")
    for _ in range(2):
        gr.run(CASES / "scoring.yaml", out=tmp_path)
    assert (tmp_path / "plans.csv").read_text() == "mine"
    assert "events.csv" in result_names(gr.StressTestStudy(network="rts24"))
    assert "events.csv" not in result_names(gr.read_case("rts24-storms"))
