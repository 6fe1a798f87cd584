"""`reproduce_paper` with no TNTP files. To save minutes, only its cheapest road and five of its cases run."""

import shutil

import pytest
import yaml
from study import TINY, Study, copy_code

from curbflow._bundled import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    folder = tmp_path_factory.mktemp("offline")
    copy_code(folder / "code")
    paper = yaml.safe_load((ROOT / "workflow/paper.yaml").read_text())
    wanted = ["figure5", "figure6", "figure7", "figure6_own_omega", "anaheim_convex_k5"]
    paper["cases"] = {f"paper_{name}": paper["cases"][f"paper_{name}"] for name in wanted}
    paper["roads"] = {"two_lane": paper["roads"]["two_lane"]}
    (folder / "code/workflow/paper.yaml").write_text(yaml.safe_dump(paper))
    config = TINY[: TINY.index("cases:")].replace("roads:\n", "roads:\n  three_lane: {lanes: 3, length_m: 150}\n")
    (folder / "data").mkdir()
    study = Study(
        folder / "study",
        config + "reproduce_paper: true",
        CURBFLOW_DATA=folder / "data",
        PYTHONPATH=folder / "code/src",
    )
    return study, study.run()


def statuses(study, items):
    card = study.table("paper/scorecard")
    return card["status"][card["item"].str.match(items)].tolist()


def test_figures_5_to_7_are_met_offline(offline):
    assert statuses(offline[0], "figure[567]") == ["met"] * 34
    assert set(offline[0].table("cases/summary")["omega_source"]) == {"published", "calibrated"}


def test_the_two_lane_road_is_met_by_simulation(offline):
    assert statuses(offline[0], ".*/two_lane") == ["met"] * 6


def test_missing_networks_are_named_and_picked_up_later(offline, tntp):
    study, output = offline
    assert "Left out: paper_anaheim_convex_k5" in output and "set CURBFLOW_DATA" in output
    assert statuses(study, "table3/anaheim/convex/k=5") == ["not run"] * 7
    assert "Left out: paper_anaheim_convex_k5" in (study.folder / "results/report.html").read_text()
    shutil.copytree(tntp / "Anaheim", study.folder.parent / "data/Anaheim", copy_function=shutil.copyfile)
    study.run("scorecard")
    assert statuses(study, "table3/anaheim/convex/k=5") == ["met"] * 7
