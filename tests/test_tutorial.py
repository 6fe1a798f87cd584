"""The tutorial's own snippets, in their order."""

import re
import shlex
import sys

import pytest
import town
from maps import high_street
from study import Study

from curbflow._bundled import ROOT

pytestmark = pytest.mark.slow


def snippets(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE)


def test_the_tutorial_leads_to_a_bay(tmp_path):
    study, said = Study(tmp_path), ""
    town.high_street(tmp_path)
    names = iter(["shops.csv", "city.yaml", "orders.csv"])
    for kind, text in snippets("your-city.md"):
        if kind == "sh":
            said += "".join(study.run(*shlex.split(line), command=(sys.executable, "-m")) for line in text.splitlines())
        elif kind == "python":
            said += study.run("-c", text, command=[sys.executable])
        elif text.startswith("tours:"):
            study.edit("districts:", f"{text}districts:", "city.yaml")
        else:
            (tmp_path / next(names)).write_text(text)
    assert "city.yaml is valid" in said and (tmp_path / "my_day/cheapest.xlsx").exists()
    assert len(study.table("districts/centre/bays")) == 2
    assert len(study.table("tours/monday/bays")) == 1 and not study.table("tours/monday/summary")["unserved"].any()


def test_the_districts_page_leads_to_a_judged_proposal(tmp_path):
    street = high_street({"highway": "secondary"})
    street.node(90, -8, {"shop": "supermarket"})
    street.write(tmp_path / "town.osm")
    (tmp_path / "counts.csv").write_text("lon,lat,aadt\n{},{},9000".format(*street.degrees(150, 0)))
    study, said = Study(tmp_path), ""
    for kind, text in snippets("your-district.md"):
        if kind == "sh":
            said += study.run(*shlex.split(text), command=(sys.executable, "-m"))
            study.folder = tmp_path / "town"
        elif kind == "csv":
            (study.folder / "proposal.csv").write_text(text)
        elif kind == "yaml":
            study.edit("    bays: 10\n", f"    bays: 10\n{text}")
        else:
            study.run("-c", text, command=[sys.executable])
    assert "Proposal “market” would save" in said and (study.folder / "four_bays/bays.geojson").exists()
    assert study.table("districts/district/summary").set_index("measure").at["market", "cost_year"] == 3000
