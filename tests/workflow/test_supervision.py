"""The hook into Snakemake, and the progress display."""

import inspect

import pytest
from snakemake.api import Workflow
from study import TINY, Study

from curbflow._errors import CurbflowError
from curbflow.pipeline.internals import around_graph
from curbflow.pipeline.progress import PendingJob, Progress


def test_snakemake_still_builds_its_graph_through_the_hook_and_before_its_scheduler():
    source = inspect.getsource(Workflow.execute)
    assert source.index("self._build_dag()") < source.index("JobScheduler(")


def test_without_the_hook_a_run_is_refused_with_the_cure():
    with pytest.raises(CurbflowError, match="install curbflow again"):
        around_graph(object(), before=None, after=None, guard=None)


def test_the_time_left_follows_the_pace_so_far():
    jobs = [
        PendingJob(id=1, stage="calibration", log=None, expected_s=21),
        PendingJob(id=2, stage="cities", log=None, expected_s=10),
        PendingJob(id=3, stage="cities", log=None, expected_s=89),
    ]
    progress = Progress(jobs, cores=2, began=0)
    progress.start([1, 2], now=0)
    progress.finish(1)
    # Done are 21 s and 9 of the overdue 10 s. The pace is (105 + 15) / (30 + 2 × 15) = 2, and 1 + 89 s are left.
    lines = [state.line for state in progress.states(now=105)]
    assert lines == ["calibration 1/1 jobs, done", "cities 0/2 jobs, about 3 min left"]


@pytest.mark.parametrize("arguments", [("--until", "network"), ("--omit-from", "solve")])
@pytest.mark.slow
def test_a_run_that_stops_early_reads_no_result_that_it_did_not_make(tmp_path, arguments):
    study = Study(tmp_path, TINY[TINY.index("cases:") :] + "    omega: published\n")
    assert study.run(*arguments).strip() == "Done." and not (tmp_path / "results/cases").exists()
