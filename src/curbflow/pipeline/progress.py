"""Say how far the simulations are, and how long they will take."""

import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from curbflow.pipeline.layout import FAILURES
from curbflow.pipeline.study import Study

_EVERY_S = 20


def watch(study: Study, jobs_to_run: Iterable[Any]) -> None:
    """Print a line now and then, until every batch that Snakemake is to make is there."""
    Path(FAILURES).unlink(missing_ok=True)
    for line in study.left_out_lines():
        print(line, file=sys.stderr)
    cost_s = {
        Path(jobs.folder, f"{name}.json"): jobs.batch_cost_s(name)
        for jobs in study.sweeps.values()
        for name in jobs.batches
    }
    outputs = {Path(path) for job in jobs_to_run for path in job.output}
    waiting = {path: cost for path, cost in cost_s.items() if path in outputs}
    threading.Thread(target=_report, args=(waiting,), daemon=True).start()


def _report(waiting: dict[Path, float]) -> None:
    began, told = time.monotonic(), len(waiting)
    while told:
        time.sleep(_EVERY_S)
        left = [cost for path, cost in waiting.items() if not path.exists()]
        if 0 < len(left) < told:
            minutes = (time.monotonic() - began) / 60 * sum(left) / max(sum(waiting.values()) - sum(left), 1e-9)
            done = f"{len(waiting) - len(left)} of {len(waiting)} batches"
            print(f"Simulated {done}; about {max(1, round(minutes))} min of simulation left", file=sys.stderr)
        told = len(left)
