"""The quick example from an installed package, outside the checkout; and through a cluster executor."""

import re
import shutil
import subprocess
import sys
from importlib import metadata

import pandas as pd
import pytest
from packaging.requirements import Requirement
from study import Study

from curbflow._bundled import ROOT

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def link_requirements(name, site_packages):
    """Put what a package requires into an environment, from this one. Whatever it fails to declare stays missing."""
    [package] = metadata.distributions(name=name, path=[str(site_packages)])
    waiting = [(text, "") for text in package.requires]
    seen = set()
    while waiting:
        text, extra = waiting.pop()
        wanted = Requirement(text)
        if text in seen or (wanted.marker and not wanted.marker.evaluate({"extra": extra})):
            continue
        seen.add(text)
        found = metadata.distribution(wanted.name)
        assert wanted.specifier.contains(found.version, prereleases=True), text
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (site_packages / top).exists():
                (site_packages / top).symlink_to(found.locate_file(top))
        waiting += [(own, extra) for own in found.requires or () for extra in ("", *wanted.extras)]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A wheel in an environment with only its requirements, and a study that has run the quick example with it."""
    folder = tmp_path_factory.mktemp("wheel") / "mon étude"
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    call(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    pip = (sys.executable, "-m", "pip", "--python", folder / "env/bin/python")
    call(*pip, "install", "--no-deps", "--no-compile", *folder.glob("*.whl"))
    link_requirements("curbflow", *folder.glob("env/lib/python*/site-packages"))
    curbflow = folder / "env/bin/curbflow"
    call(curbflow, "init", "study", cwd=folder)
    shutil.copy(folder / "study/examples/town.osm", folder / "study")
    study = Study(
        folder / "study", (folder / "study/examples/quick.yaml").read_text(), python=folder / "env/bin/python"
    )
    return study, study.run(command=(curbflow, "run"))


def test_the_quick_example_goes_through_every_stage(installed):
    study, output = installed
    assert all(part in output for part in ("three_lane: ω_stop", "(γ = 1)", "district centre: ", "tour morning: "))
    assert study.table("cases/summary")["gap_met"].all()
    assert (study.folder / "results/report.html").stat().st_size > 1e6
    for table, columns in {
        "calibration/runs": "protocol road stop_ratio flow seed weight outflow latency_min entry_delay_min steady",
        "calibration/capacity": "protocol road stop_ratio capacity_veh_h capacity_se",
        "calibration/validation": "road model length_factor rmse noise_floor",
        "cases/sioux_falls/links": "gamma from to truck_flow stop_flow latency_min nominal_latency_min",
        "cases/sioux_falls/nodes": "gamma node demand by_truck by_drone drone_latency_min",
        "cases/sioux_falls/routes": "gamma node nodes trucks_per_hour",
    }.items():
        assert set(columns.split()) <= set(study.table(table))


def test_every_result_column_is_in_the_docs(installed):
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/results.md").read_text()))
    for path in installed[0].folder.glob("results/ca*/**/*.parquet"):
        assert set(pd.read_parquet(path)) <= documented, path


def test_a_cluster_executor_gives_the_same_numbers(installed, tmp_path):
    """Each job there starts Snakemake again, so only the roads and the case run. All stages share one job runner."""
    study = Study(tmp_path, (ROOT / "examples/quick.yaml").read_text())
    shutil.copy(ROOT / "examples/town.osm", tmp_path)
    (submit := tmp_path / "submit").write_text('#!/bin/sh\nsh "$1" >>jobs.log 2>&1 &\necho $!\n')
    submit.chmod(0o755)
    executor = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit, "--jobs", "4"]
    study.run("gather_calibration", "gather_cases", *executor, "--seconds-between-status-checks", "1")
    assert "rule simulate" in (tmp_path / "jobs.log").read_text().lower().replace(":", "")
    local = installed[0].tables()
    assert study.tables() == {name: local[name] for name in local if name.startswith(("calibration/", "cases/"))}


def test_help_imports_nothing_heavy():
    code = "import sys, curbflow.cli; assert not {'numpy', 'pydantic', 'snakemake'} & set(sys.modules)"
    call(sys.executable, "-c", code)


def test_init_overwrites_nothing(write, tmp_path):
    from curbflow.cli import main

    mine = write("config.yaml", "# mine")
    assert main(["init", str(tmp_path)]) == 1 and mine.read_text() == "# mine"
