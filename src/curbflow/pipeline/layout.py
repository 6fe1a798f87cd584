"""Where results go, and the shape of a job."""

import json
import string
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from curbflow._store import write_text
from curbflow.pipeline.fingerprint import digest

RESULTS = "results"
SWEEPS = f"{RESULTS}/work/sweeps"
NETWORKS = f"{RESULTS}/work/networks"
REPLAYS = f"{RESULTS}/work/replays"
# What each failed job of this run said. Snakemake buries it under the job's command line.
FAILURES = f"{RESULTS}/logs/failures"
SWEEP_TABLES = ("omega", "runs", "capacity", "outflow", "validation")


@dataclass(frozen=True)
class Job:
    """The files that a job reads, and the only settings that it gets to see."""

    inputs: list[str]
    settings: dict[str, Any]

    @property
    def json(self) -> str:
        """The settings or, where they would overrun a command line, the name of a file that holds them."""
        if len(text := json.dumps(self.settings)) < 20_000:
            return text
        path = Path(RESULTS, "work", "settings", f"{digest(text)}.json")
        if not path.exists():
            write_text(path, text)
        return str(path)


def read_settings(text: str) -> Any:
    return json.loads(text if text.startswith("{") else Path(text).read_text())


def other_batches(batch: Path, inputs: list[Path]) -> list[Path]:
    """Batches of the same kind from another `precision`, `max_runs` or `batches`, whose runs need no repeating.

    A batch is named STEP-IofN.json, or STEP-DIGEST-IofN.json where the step has settings of its own.
    """
    step, count = batch.stem.rsplit("-", 1)[0], batch.stem.rsplit("of", 1)[1]
    same_kind = batch.parent.glob(f"{step.split('-')[0].rstrip(string.digits)}*.json")
    return [path for path in same_kind if path not in inputs and not path.match(f"{step}-*of{count}.json")]
