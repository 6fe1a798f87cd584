"""How a sweep is cut into jobs."""

import pytest

from curbflow._bundled import ROOT
from curbflow.calibration.design import REFINEMENTS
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
