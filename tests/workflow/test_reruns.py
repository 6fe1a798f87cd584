"""What a change redoes, through real Snakemake."""

import os

import pandas as pd
from study import TINY, Study, copy_code

from curbflow._bundled import ROOT
from curbflow._store import read_metadata

TABLES = ("gather_calibration", "gather_cases", "check")
NEW_ROAD = "  bus_street: {lanes: 2, length_m: 150, dwell_s: 20}\n"


def test_config_changes(tmp_path):
    study = Study(tmp_path)
    assert "two_lane (corrected): ω_stop" in study.snakemake("--cores", "16")
    assert "Nothing to be done" in study.snakemake("--cores", "16")
    first, omega = study.batches(), study.table("calibration/omega")
    assert read_metadata(tmp_path / "results/calibration/omega.parquet")["sumo_version"] == "1.28.0"

    study.edit("budget: 200", "budget: 150")
    study.run(*TABLES)
    assert study.batches() == first and study.table("cases/summary")["cost"].max() <= 150 + 1e-9

    study.edit("calibration:", NEW_ROAD + "calibration:")
    study.run(*TABLES)
    added = study.batches().items() - first.items()
    assert first.items() < study.batches().items() and all("bus_street" in str(path) for path, _ in added)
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


def test_code_changes(tmp_path):
    code = copy_code(tmp_path / "code")
    study = Study(tmp_path / "study", PYTHONPATH=code / "src")
    study.run()

    def redone_after(path, addition):
        before = (code / path).read_text()
        (code / path).write_text(before + addition)
        rules = study.would_run()
        (code / path).write_text(before)
        return rules - {"all", "gather_calibration", "gather_cases"}

    everything = {"build_road", "simulate", "fit", "solve", "report"}
    assert redone_after("src/curbflow/report/assets/report.css", "\n") == {"report"}
    assert redone_after("src/curbflow/planning/solver.py", "\n") == {"solve", "report"}
    assert redone_after("src/curbflow/calibration/fit.py", "\n") == {"fit", "solve", "report"}
    assert redone_after("src/curbflow/simulation/measure.py", "\n") == everything
    assert redone_after("sumo_templates/road.rou.xml.j2", "\n") == everything

    (newer := code / "src/eclipse_sumo-9.0.dist-info").mkdir()
    (newer / "METADATA").write_text("Name: eclipse-sumo\nVersion: 9.0\n")
    assert study.would_run() >= everything


def test_a_config_file_stands_alone_and_mistakes_stop_the_run_early(tmp_path):
    study = Study(tmp_path / "study {x}")
    (study.folder / "other.yaml").write_text(TINY[TINY.index("cases:") :] + "    omega: published\n")
    study.snakemake("gather_cases", "gather_calibration", "--cores", "1", "--configfile", "other.yaml")
    assert not study.batches() and study.table("calibration/omega").empty

    study.edit("lanes: 2", "lane: 2")
    output = study.snakemake("--cores", "1", fails=True)
    assert (
        'config.yaml: roads.two_lane.lane: unknown key; did you mean "lanes"?' in output and "Traceback" not in output
    )

    study.edit("lane: 2", "lanes: 3")
    assert "add `lanes_2: {lanes: 2}` under `roads`" in study.run("--cores", "1", fails=True)
    assert not study.batches()


def test_the_full_grid_has_a_small_dag(tmp_path):
    study, config = Study(tmp_path), ROOT / "examples/full-grid.yaml"
    assert 16 < study.run("--dry-run", "--configfile", config).count("rule simulate:") < 1500
