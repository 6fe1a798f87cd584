"""The two promises, against the releases that brought cities, tours and districts."""

import json
import shutil
import sys

import pandas as pd
import pytest
import town
from study import Study, config_keys, released_code

from curbflow import CurbflowError, plan_district, plan_tours
from curbflow._bundled import ROOT
from curbflow._store import read_table
from curbflow.config.load import load_config

pytestmark = pytest.mark.slow
TOUR = f"""
tours:
  monday:
    city: town
    depots: [{town.degrees(75, -3)}]
    orders: orders.csv
    vans: {{count: 3, shift_min: 14}}
    bays: 1
    iterations: 100
    max_runs: 28
"""
CONFIGS = {
    "7ef82c9": "cities: {town: {scenario: sumo/town.sumocfg, max_runs: 20}}" + TOUR,
    "518e8b5": "cities: {town: {scenario: sumo/town.sumocfg, max_runs: 20}}\n"
    "districts: {centre: {city: town, businesses: 60, bays: 2, max_runs: 12}}" + TOUR,
}
STAGES = ("cities", "districts", "tours")
PROGRAM = """
import json, pathlib, curbflow

pathlib.Path("ring.csv").write_text(
    "from,to,time_min,capacity,flow,lanes\\n1,2,1,3000,900,2\\n2,3,1,3000,700,2\\n3,1,1,3000,100,2\\n"
)
pathlib.Path("nodes.csv").write_text("node,lon,lat\\n1,9.0,49.0\\n2,9.006,49.0\\n3,9.003,49.004\\n")
network = curbflow.load_network(links="ring.csv", nodes="nodes.csv")
depots = [{"lon": 9.001, "lat": 49.0}]
tours = curbflow.plan_tours(network, orders=6, depots=depots, omega="published", bays=1, iterations=50)
tours.write("day")
print(json.dumps({
    "columns": {name: list(getattr(tours, name)) for name in ("summary", "routes", "stops", "orders", "bays")},
    "config": list(tours.config),
    "files": [str(path) for path in pathlib.Path("day").rglob("*")],
    "unserved": int(tours.summary["unserved"].sum()),
}))
"""


@pytest.fixture(scope="module", params=[pytest.param(own, marks=pytest.mark.xdist_group(own)) for own in CONFIGS])
def commit(request):
    return request.param


@pytest.fixture(scope="module")
def release(commit, tmp_path_factory):
    return released_code(commit, tmp_path_factory.mktemp("release"))


def targets(config):
    district = ["results/districts/centre/summary.parquet"] if "districts" in config else []
    return [*district, "results/tours/monday/summary.parquet"]


@pytest.fixture(scope="module")
def old(commit, release, tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("old"), CONFIGS[commit], PYTHONPATH=release / "src")
    town.high_street(study.folder / "sumo", minutes=15)
    (study.folder / "orders.csv").write_text(town.orders(6))
    study.run(*targets(CONFIGS[commit]))
    return study


@pytest.fixture(scope="module")
def opened(commit, old, tmp_path_factory):
    """A copy of the old study, which today's code has brought up to date."""
    study = Study(shutil.copytree(old.folder, tmp_path_factory.mktemp("opened") / "study"), CONFIGS[commit])
    study.output = study.run(*targets(CONFIGS[commit]))
    return study


def results_of(study):
    """The files of its stages, as seen from its folder."""
    paths = [path for stage in STAGES for path in study.folder.glob(f"results/{stage}/**/*.*")]
    assert paths
    return {path.relative_to(study.folder) for path in paths}


def test_its_stored_runs_are_kept_and_none_is_made_twice(old, opened):
    assert len(old.stored()) >= len(old.table("cities/town/runs")) > 0
    assert old.stored().items() <= opened.stored().items()
    assert {store for store, _ in opened.stored()} == {store for store, _ in old.stored()}
    assert "simulating again" not in opened.output


def test_a_run_that_is_asked_for_again_comes_from_the_store(old, opened):
    then, now = (study.table("cities/town/runs").query("purpose == 'alone'") for study in (old, opened))
    # With cpu_s, which no second simulation would repeat.
    pd.testing.assert_frame_equal(now[then.columns], then)
    flows_then, flows_now = (
        study.table("cities/town/links")[["link", "flow", "car_time_min"]] for study in (old, opened)
    )
    pd.testing.assert_frame_equal(flows_now, flows_then)


def test_the_user_is_told_once_that_other_runs_are_asked_for(opened):
    assert "town: its stored runs are kept, but it may need further ones, because" in opened.output
    assert "further ones" not in opened.run("results/cities/town/curbs.parquet")


def test_its_result_files_open_and_keep_their_columns(old, opened):
    assert results_of(old) <= results_of(opened)
    for path in results_of(old):
        if path.suffix == ".parquet":
            assert set(read_table(old.folder / path)) <= set(read_table(opened.folder / path)), path


def test_tours_are_planned_on_a_city_as_it_was_priced(old):
    folder = old.folder / "results/cities/town"
    if (folder / "streets.parquet").exists():
        tours = plan_tours(folder, orders=4, depots=[town.degrees(75, -3)], iterations=20)
        assert not tours.summary["unserved"].any()
    else:
        with pytest.raises(CurbflowError, match="run"):
            plan_tours(folder, orders=4, depots=[town.degrees(75, -3)])


def test_a_district_is_planned_on_a_city_as_it_was_priced(old):
    folder = old.folder / "results/cities/town"
    if (folder / "streets.parquet").exists():
        assert plan_district(folder, businesses=60, bays=2).summary["car_hours_saved"][1] > 0
    else:
        with pytest.raises(CurbflowError, match="run"):
            plan_district(folder, businesses=60)


def test_its_program_still_plans_and_writes_tours(release, tmp_path):
    def outcome(study):
        return json.loads(study.run("-c", PROGRAM, command=[sys.executable]))

    then = outcome(Study(tmp_path / "then", PYTHONPATH=release / "src"))
    now = outcome(Study(tmp_path / "now"))
    for table, columns in then["columns"].items():
        assert set(columns) <= set(now["columns"][table]), table
    assert set(then["config"]) <= set(now["config"])
    assert "day/summary.parquet" in then["files"]
    assert set(then["files"]) <= set(now["files"])
    assert now["unserved"] == 0


def test_its_config_keys_are_kept(release):
    assert config_keys(release) <= config_keys(ROOT)
    assert load_config(release / "config.yaml").tours
    for path in release.glob("examples/*.yaml"):
        load_config(path)
