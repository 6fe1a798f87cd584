"""A SUMO that crashes or hangs, and a disk that is full."""

import os
import resource
import signal
import subprocess
import threading
from contextlib import contextmanager, suppress

import pandas as pd
import psutil
import pytest

from curbflow import CurbflowError
from curbflow._store import read_table, write_table
from curbflow.calibration.batch import run_batch
from curbflow.calibration.sweep import Run, Sweep
from curbflow.config.root import Config
from curbflow.simulation.scenario import build_road

pytestmark = pytest.mark.slow

RUN = Run("grid", 0, 0, 0.05, 1500.0)


def prepared(folder, **settings):
    config = Config(roads={"a": {"lanes": 2}}, calibration={"measure_s": 7200} | settings)
    sweep = Sweep(protocol="corrected", name="a", street=config.street("a"), settings=config.calibration)
    return sweep, build_road(sweep.street, sweep.settings, folder)


def sumo_children():
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            found += [child] * (child.name() == "sumo")
    return found


@pytest.mark.parametrize(
    ("sent", "message"), [(signal.SIGSEGV, "crashed"), (signal.SIGSTOP, "did not finish within 5 s")]
)
def test_a_failed_run_is_named_and_can_be_repeated(tmp_path, monkeypatch, sent, message):
    sweep, net = prepared(tmp_path)
    monkeypatch.setenv("CURBFLOW_SUMO_TIMEOUT_S", "5")

    def strike():
        while not (running := sumo_children()):
            pass
        running[0].send_signal(sent)

    threading.Thread(target=strike, daemon=True).start()
    with pytest.raises(CurbflowError) as error:
        list(run_batch(sweep, [RUN], net, tmp_path))
    cause, repeat = str(error.value).splitlines()
    assert f"flow 1500 veh/h, stop ratio 0.05, seed {sweep.scenario(RUN).seed}" in cause and message in cause
    assert not sumo_children()
    assert subprocess.run(repeat.removeprefix("repeat it with: "), shell=True).returncode == 0


def test_raw_output_is_kept_only_on_request(tmp_path):
    for keep in (False, True):
        sweep, net = prepared(tmp_path, keep_raw=keep, measure_s=60)
        list(run_batch(sweep, [RUN], net, tmp_path))
        assert bool(list(tmp_path.glob("raw/*/vehicles.xml"))) == keep


@contextmanager
def files_limited_to(size):
    """Writes past the size fail, as they do on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_failed_write_keeps_the_old_result(tmp_path):
    path = tmp_path / "t.parquet"
    write_table(path, pd.DataFrame({"a": [1]}), {})
    with pytest.raises(CurbflowError, match="cannot be written"), files_limited_to(10_000):
        write_table(path, pd.DataFrame({"a": range(100_000)}), {})
    assert read_table(path)["a"].tolist() == [1] and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("size", ["100k", "600k"], ids=["input", "output"])
def test_a_full_disk_under_sumo(tmp_path, monkeypatch, size):
    sweep, net = prepared(tmp_path)
    small = tmp_path / "small"
    small.mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", small]).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        monkeypatch.setattr("tempfile.tempdir", str(small))
        with pytest.raises(CurbflowError, match=r"[Nn]o space left|disk full"):
            list(run_batch(sweep, [RUN], net, tmp_path))
    finally:
        subprocess.run(["umount", small], check=True)
