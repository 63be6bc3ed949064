import pytest

import gridreach as gr

START = "study: reachability\nnetwork: rts24\n"
BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{name}: &{name} [{', '.join(['*' + last] * 9)}]\n"
    for last, name in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            START + "events:\n  availabilty: 1",
            "line 4: events.availabilty: unknown key; did you mean 'availability'?",
        ),
        (
            START + "events: {availability: [0.5, 85]}",
            "availability[1]: must be a fraction from 0 to 1, not 85; write 85 % as 0.85",
        ),
        (START + "events: {samples: true}", "events.samples: needs a number"),
        (START + "events: {duration_hours: 1:30}", "events.duration_hours: must be a valid number"),
        (START + "events: {duration_hours: .nan}", "events.duration_hours"),
        (START + "events: {availability: [0.5, 0.5]}", "lists 0.5 twice"),
        (START + "events: {availability: [0.5], weights: [1, 2]}", "give one for each"),
        (START + "events: {branch_factors: {99: 0.5}}", "rts24 has no branch 99"),
        (START + "events: {branch_factors: gone.csv}", "gone.csv: no such file"),
        (START + "matrix: [25]", "matrix: rts24 has no bus 25"),
        (START + "network: rts24", "line 3: the key 'network' is given twice"),
        (START + "events: [", "not valid YAML"),
        (START + "events: 3", "needs keys and values"),
        (START + "title: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("study: siting\nnetwork: rts24\nfront: {extra_budgets: [20,000]}", "thousands separators"),
        ("study: siting\nnetwork: rts24\ndays: {cuont: 3}", "did you mean 'count'"),
        ("study: black_start\nnetwork: rts24\nstep_minutes: 11", "must be a multiple"),
        (START + "title: !!bool maybe", "line 3: not valid YAML: 'maybe' is not a !!bool; correct"),
        (START + "title: !!int ''", "is not a !!int"),
        ("study: black_start", "needs `network`, `units` or both"),
        ("study: reachability", "network: this key is required"),
        ("study: sitting", "did you mean 'siting'"),
        ("", "needs the key `study`"),
        (BOMB, "expands past the limit"),
        ("a: &a [*a]", "expands past the limit"),
        ("[" * 5000, "past the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_case_gets_one_message_and_status_2(command, tmp_path, text, message):
    (tmp_path / "case.yaml").write_text(text)
    status, _, errors = command("run", "case.yaml")
    assert status == 2
    assert message in errors and errors.startswith("Error: case.yaml") and errors.count("\n") == 1
    assert not (tmp_path / "case-results").exists()


DATED = {
    "detail.start": "study: facility_storage\nload: 100\ndetail: {start: DATE}",
    "events.storm.start": "study: priority_dispatch\nloads: {all: {weight: 1, profile: 9}}\n"
    "designs: {none: {}}\nevents: {storm: {pv: 0, start: DATE}}",
    "row 1: start": "study: stress_test\nnetwork: rts24\n"
    "events: {table: [{event: storm, branch: 1, start: DATE}]}",
}


@pytest.mark.parametrize("tag", ["", "!!timestamp "])
@pytest.mark.parametrize("key", DATED)
def test_an_impossible_date_gets_its_cause_and_remedy(tmp_path, key, tag):
    case = tmp_path / "case.yaml"
    case.write_text(DATED[key].replace("DATE", f"{tag}2023-02-30"))
    with pytest.raises(gr.InputError, match=f"{key}: .*(day is out of|no day).*; write a real day"):
        gr.check(case)
    case.write_text(DATED[key].replace("DATE", f"{tag}2023-02-28 06:00"))
    gr.check(case)


@pytest.mark.parametrize(
    ("date", "message"),
    [
        ("2023-13-01", "its month is out of range"),
        ("!!timestamp soon", "'soon' is not a date; write"),
        ("2023", "2023 is not a date; write"),
        ("9999-01-01", "the year must be from 1678 to 2260"),
        ("2023-02-28 06:00Z", "has a time zone"),
    ],
)
def test_other_bad_dates(tmp_path, date, message):
    (tmp_path / "case.yaml").write_text(DATED["detail.start"].replace("DATE", date))
    with pytest.raises(gr.InputError, match=f"line 3: detail.start: .*{message}"):
        gr.check(tmp_path / "case.yaml")


def test_paths_are_relative_to_the_case_and_numbers_are_as_people_write_them(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "factors.csv").write_text("branch,factor\n3,0.5")
    text = START + "title: no\nevents:\n\tsamples: 1e3\n\tbranch_factors: data\\factors.csv\n"
    (tmp_path / "case.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    study = gr.read_case(tmp_path / "case.yaml")
    assert (study.title, study.events.samples) == ("no", 1000)
    assert gr.check(study) == []


def test_python_objects_get_the_same_errors():
    with pytest.raises(gr.InputError, match=r"SitingStudy\.battery\.min_sco: unknown key"):
        gr.SitingStudy(network="rts24", battery={"min_sco": 0.1})


def test_every_public_name_exists():
    assert all(getattr(gr, name).__name__ == name for name in gr.__all__)


def test_a_key_for_one_value_or_a_list_takes_null_as_an_empty_list():
    sizing, dispatch = gr.read_case("community-generator"), gr.read_case("storm-dispatch")
    assert sizing.replace(battery=None).battery == []
    assert dispatch.replace(controllers="optimal").controllers == ["optimal"]
    for empty in (None, []):
        with pytest.raises(gr.InputError, match=r"controllers: .*at least 1"):
            dispatch.replace(controllers=empty)
