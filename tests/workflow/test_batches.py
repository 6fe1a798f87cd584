"""How a sweep is cut into jobs."""

import re

import pytest
import town
import yaml
from study import Study as StudyFolder

from curbflow._bundled import ROOT
from curbflow.calibration.design import REFINEMENTS
from curbflow.pipeline import cities
from curbflow.pipeline.calibration import roads
from curbflow.pipeline.study import Study


@pytest.mark.parametrize("settings", [{}, {"precision": 0.9}, {"precision": 0.001}, {"max_runs": 60}])
def test_every_step_has_a_job_whatever_it_is_expected_to_cost(settings):
    study = Study.load(ROOT / "config.yaml", {"calibration": settings, "reproduce_paper": False})
    for jobs in roads(study).values():
        assert {step for step, _, _ in jobs.batches.values()} == {"baseline", "pilot", *REFINEMENTS}


def test_the_default_run_fills_16_cores():
    sweeps = roads(Study.load(ROOT / "config.yaml")).values()
    assert sum(batch.step == "pilot" for jobs in sweeps for batch in jobs.batches.values()) >= 16


def test_a_large_city_is_spread_over_many_jobs_though_each_tile_gets_few_runs(tmp_path):
    town.grid(tmp_path)
    scenario = town.scenario(tmp_path, "\n" * 12_000_000)
    small = {"network": {"example": "berlin"}, "cars_veh_h": 500, "max_runs": 40}
    entries = {"small": small, "cut": small | {"tiles": 100}, "large": {"scenario": str(scenario), "max_runs": 40}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"cities": entries}))
    study = Study.load(tmp_path / "config.yaml")
    assert [cities.batch_count(study, name, "probe1") for name in entries] == [2, 64, 24]
    assert cities.batch_count(study, "large", "alone") == 1


@pytest.mark.slow
def test_a_city_takes_the_same_steps_with_and_without_max_runs(tmp_path):
    town.high_street(tmp_path)
    config = "cities: {free: {scenario: town.sumocfg}, capped: {scenario: town.sumocfg, max_runs: 20}}"
    jobs = StudyFolder(tmp_path, config).run("--dry-run")
    free, capped = (set(re.findall(rf"cities/{name}/(\w+)\.json", jobs)) for name in ("free", "capped"))
    assert free == capped and "fifths" in free
