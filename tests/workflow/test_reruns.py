"""What a change redoes, through real Snakemake."""

import os
import re
import sys

import pandas as pd
import pytest
from study import TINY, Study, copy_code

from curbflow._bundled import ROOT
from curbflow._store import read_metadata

pytestmark = pytest.mark.slow

TABLES = ("gather_calibration", "gather_cases", "check")
NEW_ROAD = "  bus_street: {lanes: 2, length_m: 150, dwell_s: 20}\n"


def test_config_changes(tmp_path):
    study = Study(tmp_path)
    assert "two_lane: ω_stop" in study.snakemake("--cores", "16")
    assert "Nothing to be done" in study.snakemake("--cores", "16")
    first, omega = study.stored(), study.table("calibration/omega")
    assert read_metadata(tmp_path / "results/calibration/omega.parquet")["sumo_version"] == "1.28.0"

    study.run(*TABLES, "--config", "cases.town.budget=150")
    assert study.stored() == first and study.table("cases/summary")["cost"].max() <= 150 + 1e-9

    study.edit("calibration:", NEW_ROAD + "calibration:")
    assert "bus_street: ω_stop" in study.run("calibrate", "bus_street", command=(sys.executable, "-m", "curbflow"))
    calibrated = study.stored()
    study.run(*TABLES)
    assert study.stored() == calibrated
    added = study.stored().items() - first.items()
    assert first.items() < study.stored().items() and all("bus_street" in str(path) for path, _ in added)
    assert study.table("calibration/omega")["road"].tolist() == ["two_lane", "bus_street"]

    study.edit(NEW_ROAD, "")
    study.edit("  town:", "  village:")
    study.run(*TABLES)
    pd.testing.assert_frame_equal(study.table("calibration/omega"), omega)
    assert set(study.table("cases/summary")["case"]) == {"village"}

    study.edit("batches: 1", "batches: 2")
    study.run(*TABLES)
    pd.testing.assert_frame_equal(study.table("calibration/omega"), omega)  # cpu_s too: no run was repeated

    study.edit("1,3,8", "1,3,9", "links.csv")
    os.utime(tmp_path / "links.csv", (0, 0))
    assert study.would_run(*TABLES) == {"network", "solve", "check", "gather_cases"}


def test_source_text_never_repeats_a_run_but_what_decides_its_numbers_does(tmp_path):
    code = copy_code(tmp_path / "code")
    study = Study(tmp_path / "study", TINY[: TINY.index("cases:")], edits_code=True, PYTHONPATH=code / "src")
    study.run("gather_calibration")
    first = study.stored()

    def change(path, old, new):
        text = (code / path).read_text()
        assert old in text
        (code / path).write_text(text.replace(old, new, 1))

    change("src/curbflow/simulation/measure.py", "import math", "# A remark.\nimport math")
    assert not study.would_run("gather_calibration")
    change("src/curbflow/simulation/measure.py", "import math", "import math, os")
    change("sumo_templates/road.rou.xml.j2", "    <route id=", "<!-- A remark. -->  <route  id=")
    assert "simulating again" not in study.run("gather_calibration") and study.stored() == first

    change("sumo_templates/road.rou.xml.j2", 'departLane="free"', 'departLane="random"')
    assert "again, because the files that SUMO is given changed" in study.run("gather_calibration")
    assert len(study.stored()) == 2 * len(first)

    built = "results/work/roads/corrected-two_lane/road.net.xml"
    change("src/curbflow/simulation/identity.py", "\n\ndef revisions", "_REVISIONS += [(bool, 'a fix')]\ndef revisions")
    assert "corrected-two_lane: simulating again, because a fix" in study.run(built)
    newer = code / "src/eclipse_sumo-9.0.dist-info"
    newer.mkdir()
    (newer / "METADATA").write_text("Name: eclipse-sumo\nVersion: 9.0\n")
    assert "because SUMO changed from 1.28.0 to 9.0" in study.run(built)


def test_stored_runs_are_listed_and_pruned(tmp_path):
    study, command = Study(tmp_path, TINY[: TINY.index("cases:")]), (sys.executable, "-m", "curbflow")
    study.run("gather_calibration")
    first = study.stored()
    assert "already simulated" in study.run("check", "config.yaml", command=command)
    output = study.run("gather_calibration", "--config", "roads.two_lane.length_m=160")
    assert "simulating again, because these settings changed: road.length_m" in output
    listed = study.run("runs", command=command)
    assert listed.count("MB, unused") == listed.count("MB, used by config.yaml") == 1 and study.stored() != first
    study.run("runs", "--prune", command=command)
    assert study.stored() == first


def test_lint_objects_only_to_the_lack_of_conda(tmp_path):
    process = Study(tmp_path).start("--lint")
    assert set(re.findall(r"^ +\* (.*)", process.communicate()[0], re.MULTILINE)) == {
        "Specify a conda environment or container for each rule.:"
    }


def test_a_config_file_stands_alone_and_mistakes_stop_the_run_early(tmp_path):
    study = Study(tmp_path / "a: b, #2 {x}")
    (study.folder / "other.yaml").write_text(TINY[TINY.index("cases:") :] + "    omega: published\n")
    study.snakemake("gather_cases", "gather_calibration", "--cores", "1", "--configfile", "other.yaml")
    assert not study.stored() and study.table("calibration/omega").empty
    assert "Nothing to be done" in study.run("--configfile", "other.yaml", "--", "gather_cases")
    assert "write KEY=VALUE" in study.run("--config", "cases..x", fails=True)
    assert "budget: 1 is too low" in study.run("check", "--config", "cases.town.budget=1", fails=True)

    study.edit("lanes: 2", "lane: 2")
    output = study.snakemake("--cores", "1", fails=True)
    assert (
        'config.yaml: roads.two_lane.lane: unknown key; did you mean "lanes"?' in output and "Traceback" not in output
    )

    study.edit("lane: 2", "lanes: 3")
    assert "add `lanes_2: {lanes: 2}` under `roads`" in study.run("--cores", "1", fails=True)
    assert not study.stored()


def test_the_full_grid_has_a_small_dag(tmp_path):
    study, config = Study(tmp_path), ROOT / "examples/full-grid.yaml"
    assert 16 < study.run("--dry-run", "--configfile", config).count("rule simulate:") < 1500
