"""Where results go, and the shape of a job."""

import json
from dataclasses import dataclass
from typing import Any

RESULTS = "results"
SWEEPS = f"{RESULTS}/work/sweeps"
NETWORKS = f"{RESULTS}/work/networks"
REPLAYS = f"{RESULTS}/work/replays"
# What each failed job of this run said. Snakemake buries it under the job's command line.
FAILURES = f"{RESULTS}/logs/failures"
SWEEP_TABLES = ("omega", "runs", "capacity", "outflow", "validation")
CASE_TABLES = ("summary", "links", "nodes", "routes", "tradeoff", "budget_sweep")


@dataclass(frozen=True)
class Job:
    """The files that a job reads, and the only settings that it gets to see."""

    inputs: list[str]
    settings: dict[str, Any]

    @property
    def json(self) -> str:
        return json.dumps(self.settings)
