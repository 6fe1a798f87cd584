"""Whatever is edited, deleted, damaged or copied, a run ends in the tables of a fresh one."""

import os
import random
import shutil

import pytest
from study import TINY, Study

pytestmark = pytest.mark.slow

EDITS = [
    ("config.yaml", "budget: 200", "budget: 150"),
    ("config.yaml", "length_m: 150", "length_m: 170"),
    ("config.yaml", "town:", "village:"),
    ("config.yaml", "batches: 1", "batches: 2"),
    ("config.yaml", "ratios: 2", "fit_up_to: 0.7, ratios: 2"),
    ("links.csv", "1,3,8", "1,3,5"),
]
FOLDERS = [".snakemake", "results/calibration", "results/cases", "results/figures", "results/work/receipts"]


def files_of(study):
    return sorted(path for path in (study.folder / "results").rglob("*.*") if "logs" not in path.parts)


def disturb(study, rng):
    kind = rng.choice(["edit", "edit", "delete", "damage", "remove", "copy"])
    if kind == "edit":
        name, old, new = rng.choice(EDITS)
        if new in (study.folder / name).read_text():
            old, new = new, old
        study.edit(old, new, name)
        os.utime(study.folder / name, (1, 1))
    elif kind == "delete":
        rng.choice(files_of(study)).unlink()
    elif kind == "damage":
        path = rng.choice(files_of(study))
        data = path.read_bytes()
        at = rng.randrange(len(data) + 1)
        path.write_bytes(rng.choice([b"", data[:at], data[:at] + b"7" + data[at + 1 :]]))
    elif kind == "remove":
        shutil.rmtree(study.folder / rng.choice(FOLDERS), ignore_errors=True)
    else:
        ignored = shutil.ignore_patterns(rng.choice([".snakemake", "nothing"]))
        copy = study.folder.with_name(f"{study.folder.name} #")
        study.folder = shutil.copytree(study.folder, copy, ignore=ignored, copy_function=shutil.copyfile)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CURBFLOW_TEST_SEQUENCES", 1))))
def test_random_disturbances_end_in_a_fresh_runs_tables(tmp_path, seed):
    rng, study = random.Random(seed), Study(tmp_path / "study")
    assert len(study.run().splitlines()) <= 30
    for run in (study.run, study.snakemake):
        for _ in range(5):
            disturb(study, rng)
        run("--cores", "2")
        assert study.stored()  # and none of them twice
    fresh = Study(tmp_path / "fresh", (study.folder / "config.yaml").read_text())
    shutil.copy(study.folder / "links.csv", fresh.folder)
    fresh.run()
    assert study.tables() == fresh.tables()
    ours, theirs = ({path.name for path in each.folder.glob("results/figures/*")} for each in (study, fresh))
    assert ours == theirs
    assert (study.folder / "results/report.html").read_text().endswith("</html>")


def test_damage_is_named_and_only_lost_runs_are_made_again(tmp_path):
    study, targets = Study(tmp_path), ("gather_calibration", "gather_cases")
    study.run(*targets)
    tables, stored = study.tables(), study.stored()
    journal = min(tmp_path.glob("results/work/sweeps/*/*.jsonl"))
    journal.write_text(journal.read_text().replace('"cars":', '"cars":1', 1))
    fitted = next(tmp_path.glob("results/work/roads/*/runs.parquet"))
    fitted.write_bytes(b"")
    shutil.rmtree(tmp_path / "results/cases")
    output = study.run(*targets)
    assert all(str(path.relative_to(tmp_path)) in output for path in (journal, fitted))
    assert study.tables() == tables and len(stored.items() - study.stored().items()) == 1


def test_the_results_of_a_case_that_is_gone_are_set_aside(tmp_path):
    study = Study(tmp_path, TINY[TINY.index("cases:") :] + "    omega: published\n")
    study.run("gather_cases")
    before = (tmp_path / "results/cases/town/links.parquet").read_bytes()
    study.edit("town:", "village:")
    assert "moved to results/earlier/" in study.run() and not (tmp_path / "results/cases/town").exists()
    assert [path.read_bytes() for path in tmp_path.glob("results/earlier/*/cases-town/links.parquet")] == [before]
