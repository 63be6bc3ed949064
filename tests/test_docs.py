import re

import pytest
from api_reference import SUBJECTS, api_reference, definition, is_settings, public_names, sections
from interface import KEPT_METHODS, interface
from key_reference import key_reference
from support import ROOT

import gridreach as gr

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NAMES = [name for names in public_names().values() for name in names]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(("page", "write"), [("api.md", api_reference), ("keys.md", key_reference)])
def test_a_generated_page_is_current(page, write):
    assert (ROOT / "docs" / page).read_text("utf-8") == write(), "run scripts/build_docs.py"


def test_every_public_name_is_listed_once():
    assert sorted(name for name in NAMES if "." not in name) == sorted(gr.__all__)
    assert set(KEPT_METHODS) <= set(NAMES)
    with_keys = re.findall(r"^## (\w+)", key_reference(), re.MULTILINE)
    assert sorted(with_keys) == sorted(filter(is_settings, NAMES))


def test_a_name_of_no_subject_is_still_listed(monkeypatch):
    monkeypatch.delitem(SUBJECTS, "Series")
    others = api_reference().partition("## Other names")[2]
    assert "### `read_series`" in others
    assert "[`Profile`](keys.md#profile)" in others


def test_every_public_function_documents_its_parameters_and_its_return():
    faults = []
    for name in NAMES:
        if (function := definition(name)).is_function:
            parts = {section.kind.value: section.value for section in sections(name)}
            described = [one.name.lstrip("*") for one in parts.get("parameters", [])]
            if described != [one.name for one in function.parameters if one.name != "self"]:
                faults.append(f"{name}: Args")
            if "returns" not in parts:
                faults.append(f"{name}: Returns")
    assert faults == []


@pytest.mark.parametrize("name", ["Measurements", "SetPoints", "Reach", "StartUp"])
def test_a_record_documents_its_fields(name):
    (attributes,) = (part.value for part in sections(name) if part.kind.value == "attributes")
    assert [one.name for one in attributes] == list(getattr(gr, name).__annotations__)


@pytest.mark.parametrize(
    "row",
    [
        "| `inverter_efficiency` | `0.96` | > 0 and ≤ 1 |",
        "| `tax_rate` | `0.0` | ≥ 0 and < 1 |",
        "| `degradation_per_year` | `0.005` | ≥ 0 and ≤ 0.1 |",
        "| `factor` | required | ≥ 1 and ≤ 10 |",
        "| `year` |  | ≥ 1900 and ≤ 2200 |",
    ],
)
def test_a_range_has_only_its_tightest_bounds(row):
    assert row in key_reference()


def test_the_commands_and_flags_in_the_docs_exist():
    known = interface()
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    for name, rest in re.findall(r"(?:^|`|bin/)gridreach ([a-z]+)([^`\n#]*)", text, re.MULTILINE):
        if rest.startswith(" ") and not rest.endswith("."):
            flags = {f"*{flag}=" for flag in re.findall(r"--[\w-]+", rest)}
            assert flags <= set(known[f"gridreach {name}"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


@pytest.mark.thorough
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_cases_and_code_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "yaml"):
        if text.startswith("study:"):
            (tmp_path / "case.yaml").write_text(text, "utf-8")
            assert gr.read_case("case.yaml").study in text
            if not re.search(r"\w\.(csv|m|epw|xlsx)\b|-results", re.sub("#.*", "", text)):
                gr.check("case.yaml")
    exec("\n".join(blocks(page, "python")), {})
