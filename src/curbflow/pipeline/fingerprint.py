"""Digests that tell Snakemake when something it cannot see has changed: code, templates, SUMO."""

import hashlib
import json
from functools import cache
from typing import Any

from curbflow._bundled import PACKAGE, TEMPLATES, WORKFLOW
from curbflow._store import versions

_RUNS = ["simulation/*.py", "_sumo.py", "config/roads.py", "templates:road.*", "templates:macros.j2"]
_DESIGN = [
    f"calibration/{name}.py" for name in ("sweep", "baseline", "grid", "sample", "allocation", "design", "batch")
]
# The files that each stage's results depend on.
_STAGES = {
    "simulation": [*_RUNS, *_DESIGN],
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
