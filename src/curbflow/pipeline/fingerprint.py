"""Digests that tell Snakemake when something it cannot see has changed: code, templates, SUMO, files."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from curbflow._bundled import PACKAGE, TEMPLATES, WORKFLOW
from curbflow._store import versions

_RUNS = ["simulation/*.py", "_sumo.py", "config/roads.py", "templates:road.*", "templates:macros.j2"]
_DESIGN = ["sweep", "baseline", "grid", "sample", "uncertainty", "allocation", "design", "batch"]
# The files that each stage's results depend on.
_STAGES = {
    "simulation": [*_RUNS, *(f"calibration/{name}.py" for name in _DESIGN)],
    "fit": ["calibration/*.py", "latency.py"],
    "network": ["network/*.py", "_text.py"],
    "planning": ["planning/*.py", "cases/*.py", "network/*.py", "latency.py"],
    "replay": ["replay/*.py", "_sumo.py", "templates:replay.*", "templates:macros.j2"],
    "scorecard": ["report/scorecard.py", "workflow:published.csv"],
    "report": ["report/*.py", "report/assets/*"],
}


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:10]


@cache
def code(stage: str) -> str:
    texts = []
    for entry in _STAGES[stage]:
        place, _, pattern = entry.rpartition(":")
        folder = {"": PACKAGE, "templates": TEMPLATES, "workflow": WORKFLOW}[place]
        texts += [path.read_text(encoding="utf-8") for path in sorted(folder.glob(pattern))]
    return digest(texts, versions()["sumo_version"] if stage in ("simulation", "network", "replay") else None)


def stamps(files: list[str]) -> list[list[int]]:
    """Snakemake notices only a file that is newer than its results, not an older one put in its place."""
    return [[stat.st_size, stat.st_mtime_ns] for stat in (Path(file).stat() for file in files)]


def declarable(files: list[str]) -> list[str]:
    """Snakemake reads braces in an input's path as a wildcard. Such a file is tracked by its stamp alone."""
    return [file for file in files if "{" not in file]
