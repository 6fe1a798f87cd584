"""Kill a run, and see that nothing is lost or left behind."""

import os
import signal
import sys
from contextlib import suppress

import psutil
import pytest
from study import TINY, Study, wait_for

pytestmark = pytest.mark.slow

TABLES = ("gather_calibration", "gather_cases")
REFINED = TINY.replace("precision: null, batches: 1", "precision: 0.1, max_runs: 20, batches: 2")


def descendants(process, word):
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if any(part.endswith(word) for part in child.cmdline()):
                found.append(child)
    return found


def assert_ended(processes):
    for process in psutil.wait_procs(processes, timeout=30)[1]:
        assert process.status() == psutil.STATUS_ZOMBIE


def test_kill_9_and_resume_gives_the_numbers_of_an_unbroken_run(tmp_path):
    """The unbroken run also has other batches and another count of cores."""
    unbroken = Study(tmp_path / "unbroken", REFINED.replace("batches: 2", "batches: 1"))
    unbroken.run(*TABLES, "--cores", "1")

    study = Study(tmp_path / "broken", REFINED, warm=False)
    process = study.start(*TABLES)
    wait_for(lambda: list(study.folder.glob("results/work/roads/*/pilot*")), process)
    finished = study.stored()
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()

    process = study.start(*TABLES)
    jobs = wait_for(lambda: descendants(process, "cases/town.log"), process)
    jobs[0].suspend()  # Mostly before it has started far enough to tie its life to the run's.
    process.kill()
    assert "The last run was killed. Resuming" in process.communicate()[0]
    with suppress(psutil.NoSuchProcess):
        jobs[0].resume()
    assert_ended(jobs)
    assert not (study.folder / "results/cases/town/summary.parquet").exists()
    all_batches = study.stored()

    study.snakemake(*TABLES, "--cores", "2")
    assert finished and finished.items() <= all_batches.items() and study.stored() == all_batches
    assert study.tables() == unbroken.tables()


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_second_run_is_refused_and_a_stopped_one_leaves_no_sumo(tmp_path, send, number):
    study = Study(tmp_path, TINY.replace("measure_s: 300", "measure_s: 36000").replace("150", "5000"), warm=False)
    process = study.start()
    try:
        wait_for(lambda: descendants(process, "never"), process)
        assert "another run is at work" in study.run(fails=True)
        running = wait_for(lambda: descendants(process, "never"), process)
        send(process.pid, number)
        output = process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert process.returncode == 128 + number
    assert output.splitlines() == ["Stopped. Finished work is kept; run the same command to resume."]
    assert_ended(running)
    assert not list(tmp_path.glob("results/work/roads/*/*.json"))


def test_a_start_with_no_room_says_so_in_one_line(tmp_path):
    """A limit on the size of files fails a write as a full disk does."""
    limited = ("sh", "-c", 'ulimit -f 0; exec "$0" -m curbflow run', sys.executable)
    [line] = Study(tmp_path, warm=False).run(command=limited, fails=True).splitlines()
    assert "cannot be written" in line


def test_the_help_of_run_is_short(tmp_path):
    assert len(Study(tmp_path).run("--help").splitlines()) < 25
