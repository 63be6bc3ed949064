import re

import pytest
from interface import interface
from support import ROOT

import gridreach as gr
from gridreach.cases.files.reference import key_reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_the_key_reference_is_current():
    assert (ROOT / "docs" / "keys.md").read_text("utf-8") == key_reference()


def test_every_public_name_is_listed():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in gr.__all__ if f"`{name}" not in page] == []
    assert set(re.findall(r"^## (\w+)", key_reference(), re.MULTILINE)) <= set(gr.__all__)


def test_the_commands_and_flags_in_the_docs_exist():
    known = interface()
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    for name, rest in re.findall(r"(?:^|`|bin/)gridreach ([a-z]+)([^`\n#]*)", text, re.MULTILINE):
        if rest.startswith(" ") and not rest.endswith("."):
            flags = {f"*{flag}=" for flag in re.findall(r"--[\w-]+", rest)}
            assert flags <= set(known[f"gridreach {name}"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
