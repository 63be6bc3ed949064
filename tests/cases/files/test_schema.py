import json
from typing import Annotated

import jsonschema
import pytest
import yaml
from pydantic import TypeAdapter, ValidationError
from support import CASES, ROOT, SHARED

import gridreach as gr
from gridreach.cases.examples import describe_examples, find_case
from gridreach.cases.files.yaml_file import YamlFile

PUBLISHED = (ROOT / "docs" / "case.schema.json").read_text("utf-8")
VALIDATOR = jsonschema.Draft7Validator(json.loads(PUBLISHED))


def faults(content):
    as_an_editor_has_it = json.loads(json.dumps(content))
    return [error.message for error in VALIDATOR.iter_errors(as_an_editor_has_it)]


def test_the_published_schema_is_sound_and_current(command):
    VALIDATOR.check_schema(VALIDATOR.schema)
    assert command("schema")[1] == PUBLISHED


def test_each_range_is_the_one_that_validation_enforces():
    def bounds(schema):
        found = [value for key, value in schema.items() if key.lower().endswith("imum")]
        return found + [bound for form in schema.get("anyOf", []) for bound in bounds(form)]

    def is_valid(adapter, value):
        try:
            adapter.validate_python(value)
        except ValidationError:
            return False
        return True

    tried, differences = 0, []
    for name, group in VALIDATOR.schema["definitions"].items():
        for key, schema in group.get("anyOf", [group])[0].get("properties", {}).items():
            field = getattr(gr, name).model_fields[key]
            adapter = TypeAdapter(Annotated[field.annotation, field]) if bounds(schema) else None
            for bound in bounds(schema):
                for value in (bound + step for step in (-1, -1e-4, 0, 1e-4, 1)):
                    tried += 1
                    if VALIDATOR.evolve(schema=schema).is_valid(value) != is_valid(adapter, value):
                        differences.append((name, key, value))
    assert tried > 1000
    # The study refuses no crews itself, to say what that would mean.
    assert differences == [("RecoveryStudy", "crews", 0)]


def test_it_accepts_every_case_that_gridreach_does():
    cases = [*map(find_case, describe_examples()), *CASES.glob("*.yaml")]
    for case in [*cases, *SHARED.glob("acceptance/*/*.yaml")]:
        try:
            gr.read_case(case)
        except gr.InputError:
            assert case not in cases
        else:
            assert faults(YamlFile(case).content) == [], case
    assert faults({"study": "siting", "network": "a.m", "front": {"extra_budgets": "5_000"}}) == []


@pytest.mark.parametrize(
    "text",
    [
        "network: rts24",
        "{study: sitting, network: rts24}",
        "{study: siting}",
        "{study: siting, network: rts24, batery: {}}",
        "{study: siting, network: rts24, battery: {min_soc: 10}}",
        "{study: siting, network: rts24, pv: {cost_per_kw: 0}}",
        "{study: siting, network: rts24, solver: {threads: 0}}",
        "{study: siting, network: rts24, front: {extra_budgets: [many]}}",
        "{study: outage_survival, load: {file: a.csv, colum: 2}}",
    ],
)
def test_it_refuses_what_gridreach_does(text):
    content = yaml.safe_load(text)
    assert faults(content)
    with pytest.raises(gr.InputError):
        gr.read_case(content)
