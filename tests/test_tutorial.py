"""The tutorial's own snippets, in their order."""

import re
import shlex
import sys

import pytest
import town
from study import Study

from curbflow._bundled import ROOT

pytestmark = pytest.mark.slow


def test_the_tutorial_leads_to_a_bay(tmp_path):
    study, said = Study(tmp_path), ""
    town.high_street(tmp_path)
    names = iter(["shops.csv", "city.yaml", "orders.csv"])
    for kind, text in re.findall(
        r"^```(\w+)\n(.*?)^```", (ROOT / "docs/your-city.md").read_text(), re.DOTALL | re.MULTILINE
    ):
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
