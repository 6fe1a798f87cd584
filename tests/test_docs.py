"""The docs say what the code does."""

import json
import re
import runpy

import jsonschema
import pytest
import yaml

from curbflow._bundled import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_schema_and_the_reference_are_up_to_date():
    for name, make in runpy.run_path(str(ROOT / "docs/generate.py"))["FILES"].items():
        assert (ROOT / name).read_text() == make(), "run python docs/generate.py"


def test_the_schema_takes_the_shipped_configs_and_refuses_a_typo():
    from curbflow.config.yaml_file import read_yaml

    schema = json.loads((ROOT / "config.schema.json").read_text())
    for path in [ROOT / "config.yaml", ROOT / "workflow/paper.yaml", *ROOT.glob("examples/*.yaml")]:
        jsonschema.validate(read_yaml(path), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load("roads: {a: {lanes: 2, lane: 2}}"), schema)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
