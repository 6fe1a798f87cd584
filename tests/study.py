"""A study folder that tests run real Snakemake in."""

import atexit
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zlib
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from curbflow._bundled import ROOT
from curbflow._sumo import die_with_parent

WARM = Path(__file__).with_name("warm")
TINY = """
roads:
  two_lane: {lanes: 2, length_m: 150}
calibration: {ratios: 2, flows: 2, measure_s: 300, capacity_runs: 2, precision: null, batches: 1}
cases:
  town:
    network: {links: links.csv}
    hub: 1
    demand: 250
    budget: 200
    drones: {road_time_share: 0.8}
"""
LINKS = "from,to,time_min,capacity,flow,lanes\n1,2,3,3000,900,2\n2,3,4,3000,700,2\n1,3,8,3000,100,2\n"


@cache
def warm_server(python, path, *options):
    """Its address. It ends with the tests."""
    scratch = tempfile.mkdtemp(prefix="curbflow-")
    address = f"{scratch}/socket"
    server = subprocess.Popen(
        [python, "-P", "-X", "utf8", WARM / "server.py", address, *options],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        preexec_fn=die_with_parent,
    )
    atexit.register(shutil.rmtree, scratch)
    atexit.register(server.kill)
    assert server.stdout.readline() == b"ready\n"
    return address


class Study:
    def __init__(self, folder, config=TINY, *, warm=True, python=sys.executable, edits_code=False, **environment):
        """With `warm`, its processes skip their imports: see warm/server.py."""
        self.folder, self.environment = Path(folder), {key: str(value) for key, value in environment.items()}
        if warm and sys.platform == "linux":
            path = self.environment.get("PYTHONPATH", "")
            server = warm_server(python, path, *(["--libraries-only"] if edits_code else []))
            self.environment |= {"CURBFLOW_TEST_SERVER": server, "PYTHONPATH": f"{WARM}:{path}".rstrip(":")}
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "config.yaml").write_text(config)
        (self.folder / "links.csv").write_text(LINKS)

    def edit(self, old, new, name="config.yaml"):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def start(self, *arguments, command=(sys.executable, "-m", "curbflow", "run")):
        return subprocess.Popen(
            [*map(str, command), *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *arguments, fails=False, **options):
        process = self.start(*arguments, **options)
        output = process.communicate(timeout=800)[0]
        assert bool(process.returncode) == fails, output
        return output

    def snakemake(self, *arguments, **options):
        return self.run(*arguments, command=(sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile"), **options)

    def would_run(self, *arguments):
        return set(re.findall(r"^(?:local)?rule (\w+):", self.run("--dry-run", *arguments), re.MULTILINE))

    def table(self, name):
        return pd.read_parquet(self.folder / "results" / f"{name}.parquet")

    def stored(self):
        """Each stored run's line, by its store and key. A run that was simulated twice fails here."""
        found = {}
        for path in self.folder.glob("results/work/*/*/*.jsonl"):
            for line in path.read_bytes().split(b"\n"):
                checksum, _, entry = line.partition(b" ")
                if checksum == b"%08x" % zlib.crc32(entry):
                    key = path.parent.name, entry.partition(b" ")[0]
                    assert key not in found
                    found[key] = line
        return found

    def tables(self):
        """Every documented table, less the times that it took."""
        results = self.folder / "results"
        return {
            str(path.relative_to(results)): pd.read_parquet(path)
            .drop(columns=["cpu_s", "solve_s"], errors="ignore")
            .to_json(double_precision=10)
            for path in results.rglob("*.parquet")
            if path.relative_to(results).parts[0] not in ("work", "earlier")
        }


def copy_code(folder):
    """A checkout that a test may edit. Put its `src` on PYTHONPATH to run it."""
    for name in ("src", "sumo_templates", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    return folder


def released_code(commit, folder):
    """A released commit, unpacked. Put its `src` on PYTHONPATH to run it."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy has no git history back to {commit}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def config_keys(checkout):
    """Each key in a checkout's schema, with the name of its section."""
    schema = json.loads((checkout / "config.schema.json").read_text())
    keys = set()
    for name, model in (schema["$defs"] | {"": schema}).items():
        section = model["anyOf"][0] if "anyOf" in model else model
        keys.update((name, key) for key in section["properties"])
    return keys


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while True:
        found = condition()
        if found:
            return found
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.02)
