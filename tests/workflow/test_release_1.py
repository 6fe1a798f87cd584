"""The two promises, against the released commit itself: its programs keep working, and its studies open whole."""

import json
import re
import shutil
import sys

import pandas as pd
import pytest
from study import TINY, Study, config_keys, released_code

from curbflow._bundled import ROOT
from curbflow.config.load import load_config

pytestmark = pytest.mark.slow

RELEASE = "4835648"
TARGETS = ("gather_calibration", "gather_cases")
CONFIG = TINY.replace("calibration:", "  one: {lanes: 1, length_m: 100, dwell_s: 20, passing: true}\ncalibration:")
WRONG = """
roads: {bays: {lanes: 1, length_m: 100, bay_share: 1}, two_way: {lanes: 1, passing: true, oncoming_veh_h: 100}}
calibration: {ratios: 2, flows: 2, measure_s: 120, capacity_runs: 2, precision: null, batches: 1}
"""
PROGRAM = """
import json, curbflow
from curbflow import CurbflowError, Network, Result, load_network, solve

network = load_network(links="links.csv", lanes=2, flow_factor=1.5)
again = Network(network.links, network.nodes, network.crs, network.car_trips, network.flow_source)
plan = solve(again, hub=1, demand=250, drones={"road_time_share": 0.8}, omega="published", tradeoff=3, budget_sweep=2)
tables = [getattr(plan, name) for name in ("summary", "links", "nodes", "routes", "tradeoff", "budget_sweep")]
Result(*tables, plan.crs, plan.config).write("plan")
try:
    load_network(links="absent.csv")
except CurbflowError:
    frames = [network.links, network.nodes, *tables]
    print(json.dumps([json.loads(frame.to_json(double_precision=6)) for frame in frames]))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return released_code(RELEASE, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def old(release, tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("old"), WRONG, PYTHONPATH=release / "src")
    study.run("gather_calibration")
    (study.folder / "config.yaml").write_text(CONFIG)
    study.run(*TARGETS)
    return study


@pytest.mark.parametrize("left_out", [".snakemake", "nothing"])
def test_its_runs_are_taken_over_and_its_columns_kept(old, tmp_path, left_out):
    shutil.copytree(old.folder, tmp_path / "study", ignore=shutil.ignore_patterns(left_out))
    study = Study(tmp_path / "study", CONFIG)
    output = study.run(*TARGETS) if left_out == "nothing" else study.snakemake(*TARGETS, "--cores", "2")
    assert "simulating again" not in output
    for path in old.folder.glob("results/ca*/**/*.parquet"):
        then, now = pd.read_parquet(path), pd.read_parquet(study.folder / path.relative_to(old.folder))
        # With cpu_s, which no second simulation would repeat. The errors of ω were too small, and are corrected.
        same = then.columns.difference(["solve_s", "omega_stop_se", "omega_total_se"])
        assert set(then) <= set(now)
        pd.testing.assert_frame_equal(now[same], then[same])
    for path in old.folder.glob("results/work/sweeps/*/*"):
        assert (study.folder / path.relative_to(old.folder)).read_bytes() == path.read_bytes()
    assert "2 unused" in study.run("runs", command=(sys.executable, "-m", "curbflow"))


def test_its_wrong_runs_are_made_again_with_the_reason(old, tmp_path):
    shutil.copytree(old.folder, tmp_path / "study")
    output = Study(tmp_path / "study", WRONG).run("results/work/roads/corrected-bays/road.net.xml")
    assert "bays: simulating again, because in the stored runs a truck waited in the lane" in output
    assert "two_way: simulating again, because the stored runs counted oncoming traffic" in output


def test_its_program_gives_the_same_tables(old, tmp_path):
    then, now = (json.loads(s.run("-c", PROGRAM, command=[sys.executable])) for s in (old, Study(tmp_path)))
    for before, after in zip(then, now, strict=True):
        before.pop("solve_s", None)
        assert {column: after[column] for column in before} == before


def test_its_config_keys_flags_and_rules_are_kept(release, old, tmp_path):
    for path in [release / "config.yaml", *release.glob("examples/*.yaml")]:
        assert load_config(path).roads

    def words(study):
        command = (sys.executable, "-m", "curbflow")
        helps = {name: study.run(name, "--help", command=command) for name in ("init", "check", "solve", "trace")}
        targets = set(re.findall(r"^\w+", study.run("--list-target-rules"), re.MULTILINE))
        return {(name, flag) for name, text in helps.items() for flag in re.findall(r"--[\w-]+", text)} | (
            targets & {"all", "replay", "check", "scorecard", "report", *TARGETS}
        )

    assert config_keys(release) <= config_keys(ROOT) and words(old) <= words(Study(tmp_path))
